"""What the page of one alert shows."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, NamedTuple

from markupsafe import Markup

from tocsin.alerting.alerts import Alert
from tocsin.alerting.records import TABLES_READ, select_records
from tocsin.console.cache import until_republished
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.maps import region_map
from tocsin.scoring.geography import Geography
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

_TABLES = (*history.TABLES, *TABLES_READ, "signals", "region_positions", "alert_features")
_MOST_VALUES = 8  # of each feature
_MOST_REGIONS = 6
_FEWEST_RISEN_RECORDS = 3
_RISEN_STANDARD_ERRORS = 3
_LONGEST_PERIOD = timedelta(days=31)
_SIGNALS = """
    select detector, count(distinct day) over by_detector as days, min(day) over by_detector as first_day,
           day, since, substance, regions, description, observed, expected, p_value, recurrence_days
    from signals where alert_id = ? window by_detector as (partition by detector)
    qualify row_number() over (partition by detector order by recurrence_days desc, day) = 1
    order by recurrence_days desc, detector
"""


class Driver(NamedTuple):
    """One value of a feature, among the alert's records and among the usual ones."""

    value: str
    records: int
    share: float
    usual: float | None

    @property
    def has_risen(self) -> bool:
        """By over three standard errors of a binomial share."""
        if self.usual is None or self.records < _FEWEST_RISEN_RECORDS:
            return False
        variance = self.usual * (1 - self.usual) * self.share / self.records
        return self.share - self.usual > _RISEN_STANDARD_ERRORS * variance**0.5


@dataclass(frozen=True)
class Evidence:
    """Everything but the review, which changes without a run."""

    rows: history.Rows
    map: Markup
    regions: list[tuple[str, int, float]]
    """For an alert about everywhere: where the excess is, with observed and expected."""
    drivers: dict[str, list[Driver]]
    signals: list[dict[str, Any]]
    """Each detector's strongest."""
    linked: list[dict[str, Any]]


@until_republished(*_TABLES)
def evidence_for(project: Project, alert: Alert) -> Evidence:
    """From the published files."""
    days = history.around(project.settings, alert)
    with reading(project, *_TABLES, days=days) as db:
        regions = _excess_by_region(db, alert) if alert.is_series and not alert.regions else []
        places = Geography.of(db, project).places(alert.last_day + _LONGEST_PERIOD)
        linked = (
            select_records(db, Watchlist.of(project), alert).to_pylist() if alert.records else []
        )
        return Evidence(
            rows=history.alert_rows(db, alert, days),
            map=region_map(places, alert.regions or [name for name, *_ in regions]),
            regions=regions,
            drivers=_drivers(db, alert),
            signals=arrow(db, _SIGNALS, [alert.alert_id]).to_pylist(),
            linked=sorted(linked, key=lambda record: (record["day"], record["line"])),
        )


def _excess_by_region(db: Connection, alert: Alert) -> list[tuple[str, int, float]]:
    query = f"""
        select region, sum(observed)::bigint as seen, coalesce(sum(expected), 0) as due from baselines
        where substance = ? and region <> 'all' and day between ? and ? and observed is not null
        group by region having seen > due order by seen - due desc, region limit {_MOST_REGIONS}
    """
    return db.execute(query, [alert.substance, alert.since, alert.until]).fetchall()


def _drivers(db: Connection, alert: Alert) -> dict[str, list[Driver]]:
    query = "select feature, observed, usual from alert_features where alert_id = ? and day = ?"
    stored = db.execute(query, [alert.alert_id, alert.last_day]).fetchall()
    drivers_by_name = defaultdict(list)
    for feature, observed, usual in stored:
        name, _, value = feature.partition("=")
        share = observed / max(alert.observed, 1)
        drivers_by_name[name].append(
            Driver(value=value, records=observed, share=share, usual=usual)
        )
    return {
        name: sorted(drivers, key=_largest_rise_first)[:_MOST_VALUES]
        for name, drivers in sorted(drivers_by_name.items())
    }


def _largest_rise_first(driver: Driver) -> tuple[float, str]:
    return (driver.usual or 0) - driver.share, driver.value
