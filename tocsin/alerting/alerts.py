"""Reading the published alerts."""

import json
from dataclasses import asdict, dataclass, field
from datetime import date

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.published import TABLES, is_published, reading
from tocsin.storage.warehouse import arrow

SEVERITIES = ("low", "medium", "high")
WITHDRAWN = "withdrawn"
SAME_RECORDS = "the same records have"  # in a description, before the names
_DATE_FIELDS = ("first_day", "last_day", "since", "until", "raised_at", "reported_on")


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
    provisional: bool = False
    replaced_by: str | None = None
    spellings: list[str] = field(default_factory=list)
    part_of: str | None = None
    trend: str = ""
    caveat: str = ""
    steepest: list[str] = field(default_factory=list)
    harmed: int | None = None
    raised_at: date | None = None
    reported_on: date | None = None
    doubling_days: float | None = None
    doubling_low: float | None = None
    doubling_high: float | None = None
    earlier_years: int | None = None
    earlier_most: int | None = None
    intensity: str = ""

    @property
    def days(self) -> Days:
        """The days whose records the alert counts."""
        return Days(self.since, self.until)

    @property
    def is_series(self) -> bool:
        """Whether its records are all those of a substance in some regions."""
        return not (self.features or self.terms or self.records or self.spellings or self.is_rule)

    @property
    def is_rule(self) -> bool:
        """Whether a fixed rule raised it."""
        return self.detectors == "rule"


def to_json(alert: Alert) -> str:
    """An alert as the journal stores it. A field added later needs a default."""
    return json.dumps(asdict(alert), default=str)


def from_json(text: str) -> Alert:
    """An alert that the journal stored."""
    values = json.loads(text)
    dates = {name: date.fromisoformat(values[name]) for name in _DATE_FIELDS if values.get(name)}
    return Alert(**values | dates)


def alert_table(project: Project) -> pa.Table:
    """All alerts, oldest first."""
    with reading(project, "alerts") as db:
        return db.sql(f"from alerts order by {TABLES['alerts']}").to_arrow_table()


def read_alerts(project: Project) -> list[Alert]:
    """The project's alerts, oldest first."""
    return [Alert(**row) for row in alert_table(project).to_pylist()]


def find_alert(project: Project, alert_id: str) -> Alert:
    """The alert with this id."""
    with reading(project, "alerts") as db:
        rows = arrow(db, "from alerts where alert_id = ?", [alert_id]).to_pylist()
    if not rows:
        raise TocsinError(f"There is no alert {alert_id!r}. List them with: tocsin alerts DIR")
    return Alert(**rows[0])


def signalled_substances(project: Project) -> dict[str, list[str]]:
    """List, by alert, the substances and definitions that signalled in it. It is named for just one."""
    if not is_published(project, "signals"):
        return {}
    with reading(project, "signals") as db:
        query = "select alert_id, list(distinct substance) from signals where substance <> ? group by all"
        return dict(db.execute(query, [ALL]).fetchall())
