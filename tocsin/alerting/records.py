"""The records that an alert counts."""

import pyarrow as pa
import pyarrow.compute as pc

from detectors.patterns.words import terms
from tocsin.alerting.alerts import Alert
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reading.cells import each_distinct
from tocsin.scoring.evidence import RECORD_NAME
from tocsin.scoring.scores import Score
from tocsin.storage.published import TABLES, reading, require_columns
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

TABLES_READ = ("records", "data_issues")


def select_records(
    db: Connection, watchlist: Watchlist, alert: Alert | Score, columns: str = "*"
) -> pa.Table:
    """Some columns of the records that an alert or a score counts, in no order."""
    conditions = {
        "since": "day >= $since",
        "until": "day <= $until",
        "records": f"{RECORD_NAME} in $records",
        "features": "list_has_all(features, $features)",
    }
    scope = vars(alert) | {"until": alert.until if isinstance(alert, Alert) else alert.day}
    values = {name: scope[name] for name in conditions if scope[name]}
    rows = arrow(
        db,
        f"""select {"text" if alert.terms else "''"} as searched, {columns} from records
            where day not in (select day from data_issues where blocking)
                and {" and ".join(conditions[name] for name in values)}
                and {watchlist.selecting(alert.spellings or [alert.substance], alert.regions)}""",
        values,
    )
    if alert.terms:
        wanted = set(alert.terms)
        texts = rows["searched"].combine_chunks()
        rows = rows.filter(
            each_distinct(texts, lambda t: not wanted.isdisjoint(terms(t)), pa.bool_())
        )
    return rows.drop_columns("searched")


def line_list(project: Project, alert: Alert) -> pa.Table:
    """An alert's records, in order of time, with their files' other columns."""
    with reading(project, *TABLES_READ, days=Days(alert.since, alert.until)) as db:
        return as_columns(in_order(select_records(db, Watchlist.of(project), alert)))


def in_order(records: pa.Table) -> pa.Table:
    """Of time."""
    return records.sort_by([(name, "ascending") for name in TABLES["records"].split(", ")])


def as_columns(records: pa.Table) -> pa.Table:
    """With a column for each name among their `cells`."""
    require_columns(records, ["cells"])
    cells = records["cells"].combine_chunks()
    records = records.drop_columns("cells")
    for name in sorted(cells.keys.filter(cells.items.is_valid()).unique().to_pylist()):
        shown = f"{name} (in the file)" if name in records.column_names else name
        records = records.append_column(shown, pc.map_lookup(cells, name, "first"))
    return records
