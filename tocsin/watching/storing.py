"""Handing what is watched to dbt, which counts it."""

from collections.abc import Iterator

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.reading.trees import read_tree
from tocsin.storage.warehouse import Connection, append, fingerprint, scalar, transaction
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist, check_columns, project_fields

_NAMES = """
    select distinct coalesce(name, spelling) from raw.spellings
    left join (select kind, alias as spelling, name from raw.aliases) using (kind, spelling)
    where kind = ? order by all
"""
_MOST_NAMES = 5
_LOOKUP = "(select any_value(branches) from raw.branches where kind = '{kind}' and key = {key})"


def store_watchlist(db: Connection, project: Project, notify: Notify) -> None:
    """As macros of DuckDB, so that no text of a user's passes through dbt's templates."""
    watchlist = Watchlist.of(project)
    if scalar(db, "select 1 from raw.files"):
        _check(db, project, watchlist, notify)
    reads = {column for found in watchlist.definitions.values() for column in found.reads}
    reads |= {"features"} if watchlist.features else set()
    columns = ", ".join(sorted(reads or ["day"]))
    is_counted = watchlist.definitions or watchlist.features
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


def _check(db: Connection, project: Project, watchlist: Watchlist, notify: Notify) -> None:
    def names(kind: str) -> list[str]:
        return [name for (name,) in db.execute(_NAMES, [kind]).fetchall()]

    fields = project_fields(project)
    columns = scalar(db, "select list_distinct(flatten(list(column_names))) from raw.files")
    conditions = {**watchlist.definitions, **watchlist.rules}
    substances = set(names("substance")) if conditions else set()
    for name, condition in conditions.items():
        try:
            check_columns(condition, fields, columns)
            if name in substances or watchlist.substances.is_branch(name):
                raise TocsinError("a substance has that name. Give the definition another.")
        except TocsinError as error:
            raise TocsinError(f"Fix [definitions.{name}] in tocsin.toml: {error}") from None
    for kind, hierarchy in {"substance": watchlist.substances, "region": watchlist.regions}.items():
        setting = getattr(project.settings.watch, f"{kind}s")
        if hierarchy and _is_new(db, kind, hierarchy):
            if isinstance(setting, str):
                read_tree(project.root / setting, notify)
            for doubt in _doubts(hierarchy, names(kind), kind):
                notify(f"watch.{kind}s {doubt}")


def _is_new(db: Connection, kind: str, hierarchy: Hierarchy) -> bool:
    """Whether it has changed since this was last asked. People are told of its gaps once."""
    state = [f"{kind} hierarchy", fingerprint(hierarchy)]
    if scalar(db, "select 1 from raw.state where key = ? and value = ?", *state):
        return False
    db.execute("delete from raw.state where key = ?", state[:1])
    db.execute("insert into raw.state values (?, ?)", state)
    return True


def _doubts(hierarchy: Hierarchy, names: list[str], kind: str) -> Iterator[str]:
    named = [name for name in names if name not in (ALL, UNKNOWN)]
    if outside := [name for name in named if not hierarchy.holding(name)]:
        examples = ", ".join(map(repr, outside[:_MOST_NAMES]))
        yield f"has no branch for {len(outside):,} of the records' {kind}s, such as {examples}."
    for name in list(filter(hierarchy.is_branch, named))[:1]:
        yield (
            f"has the branch {name!r}, so the records of that name count with those under it. "
            "To watch them apart too, add a row with that name twice."
        )
