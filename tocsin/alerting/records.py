"""The records that an alert counts."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.alerting.alerts import Alert
from tocsin.project import Project
from tocsin.reading.cells import each_distinct
from tocsin.scoring.selection import TABLES_READ, Selection
from tocsin.settings.records import Records
from tocsin.storage.published import TABLES, reading, require_columns
from tocsin.watching.watchlist import Watchlist

_APART = "\x1f"


def line_list(project: Project, alert: Alert) -> pa.Table:
    """An alert's records, in order of time, with their files' other columns."""
    with reading(project, *TABLES_READ, days=alert.days) as db:
        records = Selection.of(alert).read(db, Watchlist.of(project), alert.days)
    return as_columns(in_order(records), project.settings.records)


def in_order(records: pa.Table) -> pa.Table:
    """Sort records by their time."""
    return records.sort_by([(name, "ascending") for name in TABLES["records"].split(", ")])


def as_columns(records: pa.Table, mapping: Records) -> pa.Table:
    """Give the records a column for each name among their `cells`, and then one for each feature.

    A feature in bands has its number among the cells, and its band in a column like `age band`.
    """
    require_columns(records, ["cells"])
    cells = records["cells"].combine_chunks()
    records = records.drop_columns("cells")
    for name in sorted(cells.keys.filter(cells.items.is_valid()).unique().to_pylist()):
        shown = f"{name} (in the file)" if name in records.column_names else name
        records = records.append_column(shown, pc.map_lookup(cells, name, "first"))
    features = pc.binary_join(records["features"].combine_chunks(), _APART).fill_null("")
    for name, feature in mapping.features.items():
        shown = f"{name} band" if feature.bands else name
        shown = f"{shown} (feature)" if shown in records.column_names else shown
        values = each_distinct(features, partial(_values_of, f"{name}="), pa.string())
        records = records.append_column(shown, values)
    return records


def _values_of(prefix: str, features: str) -> str:
    return ";".join(
        one.removeprefix(prefix) for one in features.split(_APART) if one.startswith(prefix)
    )
