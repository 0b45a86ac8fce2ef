"""Reading the published alerts."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.published import TABLES, reading


@dataclass(frozen=True)
class Alert:
    """Related signals: the thing that a person reviews."""

    alert_id: str
    first_day: date
    """The day on which it was first raised."""
    last_day: date
    substance: str
    region: str
    observed: int
    """Records from `since` to `last_day`."""
    expected: float
    since: date
    """The first day of the evidence."""
    p_value: float | None
    recurrence_days: float | None
    """How seldom chance alone gives a signal this strong, anywhere in the project."""
    signal_days: int
    detectors: str


def alert_table(project: Project) -> pa.Table:
    """All alerts, oldest first."""
    with reading(project, "alerts") as db:
        return db.sql(f"from alerts order by {TABLES['alerts']}").to_arrow_table()


def read_alerts(project: Project) -> list[Alert]:
    """The project's alerts, oldest first."""
    return [Alert(**row) for row in alert_table(project).to_pylist()]


def line_list(project: Project, alert_id: str) -> pa.Table:
    """The records that an alert counts."""
    alert = next((alert for alert in read_alerts(project) if alert.alert_id == alert_id), None)
    if alert is None:
        raise TocsinError(f"There is no alert {alert_id!r}. List them with: tocsin alerts DIR")
    with reading(project, "records", "data_issues") as db:
        return db.execute(
            f"""from records
                where day between ? and ? and day not in (select day from data_issues where blocking)
                    and list_contains(substances || ['all'], ?) and ? in (region, 'all')
                order by {TABLES["records"]}""",
            [alert.since, alert.last_day, alert.substance, alert.region],
        ).to_arrow_table()
