"""Reading the published alerts."""

from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from detectors.patterns.words import terms
from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.scoring.patterns import RECORD_NAME
from tocsin.storage.published import TABLES, reading
from tocsin.storage.warehouse import arrow


@dataclass(frozen=True)
class Alert:
    """Related signals: the thing that a person reviews. docs/alerts.md describes each field."""

    alert_id: str
    first_day: date
    last_day: date
    substance: str
    region: str
    observed: int
    expected: float
    excess: float
    severity: str
    status: str
    since: date
    until: date
    recurrence_days: float | None
    p_value: float | None
    signal_days: int
    detectors: str
    subgroup: str
    description: str
    regions: list[str]
    features: list[str]
    terms: list[str]
    records: list[str]

    @property
    def is_series(self) -> bool:
        """Whether its records are all those of a substance in some regions."""
        return not (self.features or self.terms or self.records)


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
        rows = arrow(
            db,
            f"""from records
                where day between $since and $until
                    and day not in (select day from data_issues where blocking)
                    and ($substance = 'all' or list_contains(substances, $substance))
                    and (len($regions::varchar[]) = 0 or list_contains($regions, region))
                    and (len($records::varchar[]) = 0 or list_contains($records, {RECORD_NAME}))
                    and list_has_all(features, $features::varchar[])
                order by {TABLES["records"]}""",
            {
                name: getattr(alert, name)
                for name in ("since", "until", "substance", "regions", "records", "features")
            },
        )
    if alert.terms:
        rows = rows.filter(
            [not set(alert.terms).isdisjoint(terms(text)) for text in rows["text"].to_pylist()]
        )
    return rows
