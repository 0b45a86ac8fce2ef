"""What the page of one alert shows."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from detectors.arrays import Floats
from tocsin.alerting.alerts import Alert
from tocsin.alerting.records import in_order
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting import history
from tocsin.reporting.at_risk import age_sql
from tocsin.reporting.breakdown import Breakdown, band_order
from tocsin.reporting.estimates import Rows, published_filling
from tocsin.reporting.maps import Map
from tocsin.reporting.rated import Rates, rates_of
from tocsin.reporting.sparse_rows import whole_baselines
from tocsin.reporting.whereabouts import records_map
from tocsin.scoring.selection import Selection
from tocsin.settings.records import Records
from tocsin.storage.published import reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

TABLES = (*history.TABLES, "signals", "region_positions", "region_feature_day", "alert_features")
MOST_RECORDS = 50  # that a page lists
_MOST_VALUES = 8  # of each feature
_MOST_REGIONS = 6
_FEWEST_RISEN_RECORDS = 3
_RISEN_STANDARD_ERRORS = 3
_YEAR = timedelta(weeks=52)
_SIGNALS = """
    select detector, count(distinct day) over by_detector as days, min(day) over by_detector as first_day,
           day, substance, regions, description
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

    rows: Rows
    map: Map
    rates: Rates | None
    regions: list[tuple[str, int, float]]
    """For an alert about everywhere: where the excess is, with observed and expected."""
    drivers: dict[str, list[Driver]]
    signals: list[dict[str, Any]]
    """Each detector's strongest."""
    records: list[dict[str, Any]]
    """The latest, newest first."""
    who: Breakdown
    last_year: int | None
    """The count of the same weekdays a year before, if the records reach back so far."""


def evidence_for(project: Project, alert: Alert, suppress_below: int = 0) -> Evidence:
    """From the published files. Only its map and its rates leave out small counts."""
    days = history.around(project.settings, alert)
    watchlist = Watchlist.of(project)
    span = read_span(project)
    filling = published_filling(project)
    selection = Selection.of(alert)
    earlier = Days(alert.since - _YEAR, alert.until - _YEAR)
    has_last_year = span and span.first <= earlier.first and earlier.last < alert.since
    with reading(project, *TABLES, days=Days(min(days.first, earlier.first), days.last)) as db:
        records = in_order(selection.read(db, watchlist, alert.days))
        kinds = f"substances, features, region, {age_sql(project.settings)}, sum(count)::bigint"
        who = Breakdown.of(db.from_arrow(records).aggregate(kinds).fetchall())
        is_everywhere = alert.is_series and not alert.regions
        regions = _excess_by_region(db, project, watchlist, alert) if is_everywhere else []
        withheld = who.withheld_regions(suppress_below)
        rates = rates_of(db, project, who, _people_of(project, alert), alert.days, withheld)
        before = selection.count(db, watchlist, earlier)
        rows = history.alert_rows(db, project, alert, days)
        return Evidence(
            rows=history.with_alerts_nowcast(rows, alert, filling, project.settings.cycle),
            map=records_map(
                db,
                project,
                alert.days,
                who,
                lambda: _points(records),
                rates,
                alert.regions,
                suppress_below,
            ),
            rates=rates,
            regions=regions,
            drivers=_drivers(db, alert, project.settings.records),
            signals=arrow(db, _SIGNALS, [alert.alert_id]).to_pylist(),
            records=records[-MOST_RECORDS:].to_pylist(maps_as_pydicts="strict")[::-1],
            who=who,
            last_year=before if has_last_year and not alert.records else None,
        )


def _people_of(project: Project, alert: Alert) -> str:
    """Write what an alert asks of a record's region and features as a condition."""
    selection = Selection(regions=tuple(alert.regions), features=tuple(alert.features))
    if alert.substance.partition("=")[0] in project.settings.watch.features:
        selection = replace(selection, features=(*selection.features, alert.substance))
    question = selection.as_question(Watchlist())
    definition = project.settings.definitions.get(alert.substance)
    parts = [question and question.where(), definition and definition.where]
    return " and ".join(f"({part}\n)" for part in parts if part)


def _points(records: pa.Table) -> Floats:
    located = records.select(["longitude", "latitude", "count"]).drop_null()
    return np.column_stack([column.to_numpy() for column in located.columns]).astype(float)


def _excess_by_region(
    db: Connection, project: Project, watchlist: Watchlist, alert: Alert
) -> list[tuple[str, int, float]]:
    baselines = whole_baselines(db, project, alert.days, substances=[alert.substance])
    query = f"""
        select region, sum(observed)::bigint as seen, coalesce(sum(expected), 0) as due from {baselines}
        where substance = ? and region <> 'all' and day between ? and ? and observed is not null
        group by region
    """
    found = db.execute(query, [alert.substance, alert.since, alert.until]).fetchall()
    found = [row for row in found if not watchlist.regions.is_branch(row[0])]
    if (
        history.daily_level(db, alert) is not None
    ):  # the baselines then give only the regions' shares
        scale = alert.expected / max(sum(due for _, _, due in found), 1e-9)
        found = [(region, seen, due * scale) for region, seen, due in found]
    risen = (row for row in found if row[1] > row[2])
    return sorted(risen, key=lambda row: (row[2] - row[1], row[0]))[:_MOST_REGIONS]


def _drivers(db: Connection, alert: Alert, mapping: Records) -> dict[str, list[Driver]]:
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
        name: sorted(drivers, key=lambda driver: band_order(driver.value))
        if name in mapping.features and mapping.features[name].bands
        else sorted(drivers, key=_largest_rise_first)[:_MOST_VALUES]
        for name, drivers in sorted(drivers_by_name.items())
    }


def _largest_rise_first(driver: Driver) -> tuple[float, str]:
    return (driver.usual or 0) - driver.share, driver.value
