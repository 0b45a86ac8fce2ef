"""Handing what is watched to dbt, which counts it."""

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.reading.trees import read_tree
from tocsin.storage.warehouse import Connection, append, scalar, transaction
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist, check_columns, project_fields

_NAMES = """
    select distinct coalesce(name, spelling) from raw.spellings
    left join (select kind, alias as spelling, name from raw.aliases) using (kind, spelling)
    where kind = ? order by all
"""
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
        for doubt in condition.doubts:
            notify(f"definitions.{name}: {doubt}")
    watch = project.settings.watch
    for kind, setting, hierarchy in (
        ("substance", watch.substances, watchlist.substances),
        ("region", watch.regions, watchlist.regions),
    ):
        if isinstance(setting, str):
            read_tree(project.root / setting, notify)
        if hierarchy and not any(map(hierarchy.holding, names(kind))):
            notify(f"watch.{kind}s holds none of the records' {kind}s.")
        if both := [
            name for name in (names(kind) if hierarchy else []) if hierarchy.is_branch(name)
        ]:
            notify(
                f"{both[0]!r} is a branch of watch.{kind}s, so the records that name it count with those "
                "under it. To watch them apart too, add a row that gives it itself as its parent."
            )
