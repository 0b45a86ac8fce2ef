"""Handing what is watched to dbt, which counts it."""

from functools import partial

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.reading.trees import read_tree
from tocsin.storage.warehouse import Connection, append, fingerprint, scalar, transaction
from tocsin.watching.clashes import MARK, series_name_sql
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.patterns import literal, literals
from tocsin.watching.watchlist import Watchlist, check_columns, project_fields

_NAMES = """
    select distinct coalesce(name, spelling) from raw.spellings
    left join (select kind, alias as spelling, name from raw.aliases) using (kind, spelling)
    where kind = ? order by all
"""
_MOST_NAMES = 5
_LOOKUP = "(select any_value(branches) from raw.branches where kind = '{kind}' and key = {key})"


def store_watchlist(db: Connection, project: Project, notify: Notify | None = None) -> None:
    """As macros of DuckDB, so that no text of a user's passes through dbt's templates."""
    watchlist = Watchlist.of(project)
    _check_names(watchlist)
    if notify and watchlist != Watchlist() and scalar(db, "select 1 from raw.files"):
        _warn_of_columns(db, project, watchlist, notify)
        _warn_of_names(db, project, watchlist, notify)
    reads = {column for found in watchlist.definitions.values() for column in found.reads}
    reads |= {"features"} if watchlist.features else set()
    columns = ", ".join(sorted(reads or ["day"]))
    is_counted = watchlist.definitions or watchlist.rules or watchlist.features
    hierarchies = {"substance": watchlist.substances, "region": watchlist.regions}
    watched = [kind for kind, hierarchy in hierarchies.items() if hierarchy]
    with transaction(db):
        db.execute("delete from raw.branches; delete from raw.watching")
        db.execute(
            "insert into raw.watching values (?, ?)",
            [columns if is_counted else "", ",".join(watched)],
        )
        db.execute(
            f"create or replace macro raw.conditions_met({columns}) as {watchlist.met_sql()}"
        )
        for kind, hierarchy in hierarchies.items():
            _store_hierarchy(db, kind, hierarchy)
            name = series_name_sql("counted_as", partial(_is_group_sql, watchlist, kind))
            db.execute(f"create or replace macro raw.{kind}_series(counted_as) as {name}")


def _is_group_sql(watchlist: Watchlist, kind: str, name: str) -> str:
    """Write `Watchlist.is_group` in SQL, for the name of a substance or of a region."""
    hierarchy = watchlist.regions if kind == "region" else watchlist.substances
    if hierarchy.lengths:
        tests = [f"(ends_with({name}, '*') and length({name}) - 1 in {list(hierarchy.lengths)})"]
    else:
        tests = [f"{name} in (select unnest(branches) from raw.branches where kind = '{kind}')"]
    if kind == "substance":
        tests.append(
            f"list_contains({literals([*watchlist.definitions, *watchlist.rules])}, {name})"
        )
        prefixes = (literal(f"{feature}=") for feature in watchlist.features)
        tests += [f"(starts_with({name}, {prefix}) and {name} <> {prefix})" for prefix in prefixes]
    return " or ".join(tests)


def _store_hierarchy(db: Connection, kind: str, hierarchy: Hierarchy) -> None:
    if hierarchy.lengths:
        branches = hierarchy.holding_sql("counted_as")
    else:
        branches = _LOOKUP.format(kind=kind, key=hierarchy.key_sql("counted_as"))
    db.execute(f"create or replace macro raw.{kind}_branches(counted_as) as {branches}")
    if keys := hierarchy.by_key:
        lists = pa.array(keys.values(), pa.list_(pa.string()))
        rows = {"kind": [kind] * len(keys), "key": list(keys), "branches": lists}
        append(db, "raw.branches", pa.table(rows))


def _check_names(watchlist: Watchlist) -> None:
    """Refuse settings that give two series one name."""
    for name in [*watchlist.definitions, *watchlist.rules]:
        if watchlist.substances.is_branch(name) or name.endswith(MARK):
            raise TocsinError(
                f"Fix [definitions.{name}] in tocsin.toml: that name is kept for a branch of "
                "watch.substances, or for a substance. Give the definition another."
            )
    branches = {branch for above in watchlist.substances.above.values() for branch in above}
    for branch in sorted(filter(watchlist.condition, branches)):
        raise TocsinError(
            f"Rename the branch {branch!r} of watch.substances: a feature's value has that name."
        )


def _warn_of_columns(
    db: Connection, project: Project, watchlist: Watchlist, notify: Notify
) -> None:
    """A column that no file has had may be misspelled, or may be still to come."""
    fields = project_fields(project)
    columns = scalar(db, "select list_distinct(flatten(list(column_names))) from raw.files")
    for name, condition in {**watchlist.definitions, **watchlist.rules}.items():
        try:
            check_columns(condition, fields, columns)
        except TocsinError as error:
            notify(f"[definitions.{name}] in tocsin.toml has no count: {error}")


def _warn_of_names(db: Connection, project: Project, watchlist: Watchlist, notify: Notify) -> None:
    kinds = {
        "substance": (watchlist.substances, watchlist.substance_series),
        "region": (watchlist.regions, watchlist.region_series),
    }
    for kind, (hierarchy, series_of) in kinds.items():
        names = [name for (name,) in db.execute(_NAMES, [kind]).fetchall()]
        clashes = [name for name in names if series_of(name) != name]
        if _is_new(db, f"{kind} clashes", clashes) and clashes:
            notify(
                f"a {kind} has the name of a definition, a branch or a feature's value "
                f"({_examples(clashes)}). Both are counted, and the {kind}'s own series is named "
                f"like {series_of(clashes[0])!r}."
            )
        if hierarchy and _is_new(db, f"{kind} hierarchy", hierarchy):
            if isinstance(setting := getattr(project.settings.watch, f"{kind}s"), str):
                read_tree(project.root / setting, notify)
            named = (name for name in names if name not in (ALL, UNKNOWN))
            if outside := [name for name in named if not hierarchy.holding(name)]:
                notify(
                    f"watch.{kind}s has no branch for {len(outside):,} of the records' {kind}s, "
                    f"such as {_examples(outside)}."
                )


def _examples(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_MOST_NAMES]))


def _is_new(db: Connection, key: str, value: object) -> bool:
    """Say whether a value has changed since this was last asked, so that people are told once."""
    state = [key, fingerprint(value)]
    if scalar(db, "select 1 from raw.state where key = ? and value = ?", *state):
        return False
    db.execute("delete from raw.state where key = ?", state[:1])
    db.execute("insert into raw.state values (?, ?)", state)
    return True
