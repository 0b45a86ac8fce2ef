"""The records that an alert counts."""

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.alerting.alerts import Alert
from tocsin.project import Project
from tocsin.scoring.selection import TABLES_READ, Selection
from tocsin.storage.published import TABLES, reading, require_columns
from tocsin.watching.watchlist import Watchlist


def line_list(project: Project, alert: Alert) -> pa.Table:
    """An alert's records, in order of time, with their files' other columns."""
    with reading(project, *TABLES_READ, days=alert.days) as db:
        records = Selection.of(alert).read(db, Watchlist.of(project), alert.days)
    return as_columns(in_order(records))


def in_order(records: pa.Table) -> pa.Table:
    """Sort records by their time."""
    return records.sort_by([(name, "ascending") for name in TABLES["records"].split(", ")])


def as_columns(records: pa.Table) -> pa.Table:
    """Give the records a column for each name among their `cells`."""
    require_columns(records, ["cells"])
    cells = records["cells"].combine_chunks()
    records = records.drop_columns("cells")
    for name in sorted(cells.keys.filter(cells.items.is_valid()).unique().to_pylist()):
        shown = f"{name} (in the file)" if name in records.column_names else name
        records = records.append_column(shown, pc.map_lookup(cells, name, "first"))
    return records
