"""Any substance in any region."""

from datetime import date, timedelta
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response

from detectors.series.count_filter.forecast import CountFilter
from detectors.series.panel import Panel
from tocsin.console import charts, comparisons, figures
from tocsin.console.names import alphabetical, choices, counted_days, series_names
from tocsin.console.pages import Current, page
from tocsin.console.roles import ANALYST, open_to
from tocsin.names import ALL, value_key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.estimates import provisional_sentence, published_filling, with_nowcast
from tocsin.reporting.history import series_rows
from tocsin.settings import Settings
from tocsin.storage.cache import until_republished
from tocsin.storage.published import reading
from tocsin.storage.warehouse import scalar
from tocsin.watching.watchlist import Watchlist

router = APIRouter()

_SPANS = {3: "3 months", 6: "6 months", 12: "1 year", 36: "3 years", 120: "10 years"}
_USUAL_MONTHS = {"day": 6, "week": 36, "month": 120}
_MOST_MONTHS = 600
_MONTH_DAYS = 30.44
_LONG_SPAN_DAYS = 270  # beyond this, the time axis names years
_FEWEST_STEPS_READ = 60  # the heat map and the hours may reach back before a short span
_WARM_UP_STEPS = 120  # over two cycles of any period
_PARTS = ("trend", "cycle", "remainder")
_TABLES = ("baselines", "signals", "substance_hour", "records", "completeness")

_years = until_republished("baselines")(comparisons.years_over_each_other)
_places = until_republished("baselines")(comparisons.places_over_each_other)


@router.get("/explore")
@open_to(ANALYST)
def explore(
    request: Request,
    project: Current,
    substance: str = ALL,
    region: str = ALL,
    until: str = "",
    months: Annotated[int | None, Query(ge=1, le=_MOST_MONTHS)] = None,
    beside: Annotated[list[str] | None, Query()] = None,
) -> Response:
    """Its baseline, decomposition and hours, other years and places over it, and the region's heat map."""
    settings = project.settings
    span = counted_days(project)
    try:
        requested = date.fromisoformat(until) if until else span.last
    except ValueError:
        raise HTTPException(400, "Write the last day like 2024-01-31.") from None
    last = min(max(requested, span.first), span.last)
    months = months or _USUAL_MONTHS[settings.period]
    days = Days(max(last - timedelta(days=_MONTH_DAYS * months), span.first), last)
    names = series_names(project)
    substances = [ALL, *alphabetical(names.substances)]
    regions = [ALL, *alphabetical(names.regions)]
    substance = _known(substance, substances)
    # An alert's `region` joins several by semicolons.
    is_one = value_key(region) in map(value_key, regions)
    chosen = [_known(name, regions) for name in ([region] if is_one else region.split(";"))]
    region = ";".join(chosen)
    others = [_known(name, regions) for name in dict.fromkeys(filter(None, beside or ()))]
    others = [name for name in others if name not in chosen][: comparisons.MOST_LINES - 1]
    return page(
        request,
        "explore.html",
        project,
        others=choices([ALL, *names.regions], others),
        most_others=comparisons.MOST_LINES - 1,
        year_lines=_years(project, substance, chosen, last),
        place_lines=_places(project, substance, chosen, others, days) if others else None,
        substance=substance,
        region=region,
        substances=substances,
        regions=regions if is_one else [region, *regions],
        days=days,
        span=span,
        months=months,
        spans=_SPANS,
        parts_of_series=_PARTS,
        period=settings.period,
        profile_weeks=figures.PROFILE_WEEKS,
        most_substances=figures.HEAT_SUBSTANCES,
        specs=_specs(settings, years=days.size > _LONG_SPAN_DAYS),
        **_figures(project, substance, [] if ALL in chosen else chosen, days),
    )


def warm_up(settings: Settings) -> None:
    """Build the charts, and compile the kernels."""
    for years in (False, True):
        _specs(settings, years=years)
    counts_chart(settings)
    panel = Panel.of(np.ones((1, _WARM_UP_STEPS)), date(2024, 1, 1), period=settings.period)
    count_filter = CountFilter(panel)
    count_filter.advance(count_filter.start(1), panel, np.zeros(panel.values.shape, bool))
    figures.decomposition([{"day": "", "observed": 1}] * _WARM_UP_STEPS, settings)


def _specs(settings: Settings, *, years: bool) -> dict[str, Any]:
    return {part: charts.part_chart(part, years=years) for part in _PARTS} | {
        "series": counts_chart(settings, years=years),
        "years": charts.lines_chart("%b"),
        "places": charts.lines_chart("%b %Y" if years else "%d %b"),
        "hours": charts.profile_chart(),
        "heat": charts.heat_chart(years=settings.period != "day"),
    }


def _known(name: str, names: list[str]) -> str:
    for known in names:
        if value_key(known) == value_key(name):
            return known
    raise HTTPException(404, f"There are no records of {name}.")


@until_republished(*_TABLES)
def _figures(project: Project, substance: str, regions: list[str], days: Days) -> dict[str, Any]:
    settings = project.settings
    watchlist = Watchlist.of(project)
    reach = timedelta(days=_FEWEST_STEPS_READ * settings.period_days)
    widest = Days(min(days.first, days.last - reach), days.last)
    has_own_hours = not regions and not watchlist.is_group(substance)
    hours_table = "substance_hour" if has_own_hours else "records"
    with reading(project, "baselines", "signals", hours_table, days=widest) as db:
        query = """select list(day) from signals
                   where substance = $1
                       and (len(regions) + len($2::varchar[]) = 0 or list_has_any(regions, $2))"""
        signal_days = scalar(db, query, substance, regions) or []
        rows = series_rows(db, project, substance, regions, days, set(signal_days))
        mix = {(substance, region): 1.0 for region in regions or [ALL]}
        rows = with_nowcast(rows, published_filling(project), mix, settings.cycle)
        condition = None if has_own_hours else watchlist.selecting([substance], regions)
        return {
            "rows": rows,
            "estimate": provisional_sentence(rows, settings),
            "decomposed": figures.decomposition(rows, settings),
            "hours": figures.hour_profile(db, substance, condition, days),
            "heat": figures.heat_map(db, project, regions or [ALL], days),
        }
