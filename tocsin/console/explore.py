"""Any substance in any region."""

from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from tocsin.console import charts, figures
from tocsin.console.cache import until_republished
from tocsin.console.pages import Current, page
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.history import series_rows
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import Connection, scalar

router = APIRouter()

_SPANS = {3: "3 months", 6: "6 months", 12: "1 year", 36: "3 years", 120: "10 years"}
_USUAL_MONTHS = {"day": 6, "week": 36, "month": 120}
_MOST_MONTHS = 600
_MONTH_DAYS = 30.44
_LONG_SPAN_DAYS = 270  # beyond this, the time axis names years
_FEWEST_STEPS_READ = 60  # the heat map and the hours may reach back before a short span
_WARM_UP_STEPS = 120  # over two cycles of any period
_PARTS = ("trend", "cycle", "remainder")
_TABLES = ("baselines", "signals", "substance_hour", "records")


@router.get("/explore")
def explore(
    request: Request,
    project: Current,
    substance: str = ALL,
    region: str = ALL,
    until: str = "",
    months: Annotated[int | None, Query(ge=1, le=_MOST_MONTHS)] = None,
) -> Response:
    """Its baseline, decomposition and hours, and the region's heat map."""
    settings = project.settings
    span = read_span(project)
    if not span:
        raise HTTPException(409, "There are no records yet.")
    try:
        requested = date.fromisoformat(until) if until else span.last
    except ValueError:
        raise HTTPException(400, "Write the last day like 2024-01-31.") from None
    last = min(max(requested, span.first), span.last)
    months = months or _USUAL_MONTHS[settings.period]
    days = Days(max(last - timedelta(days=_MONTH_DAYS * months), span.first), last)
    substances, regions = _names(project)
    substance = _known(substance, substances)
    region = _known(region, regions)
    return page(
        request,
        "explore.html",
        project,
        substance=substance,
        region=region,
        substances=substances,
        regions=regions,
        days=days,
        span=span,
        months=months,
        spans=_SPANS,
        parts_of_series=_PARTS,
        period=settings.period,
        profile_weeks=figures.PROFILE_WEEKS,
        most_substances=figures.HEAT_SUBSTANCES,
        specs=_specs(settings, years=days.size > _LONG_SPAN_DAYS),
        **_figures(project, substance, region, days),
    )


def warm_up(settings: Settings) -> None:
    """Build the charts, and compile the kernels."""
    for years in (False, True):
        _specs(settings, years=years)
    counts_chart(settings.period)
    figures.decomposition([{"day": "", "observed": 1}] * _WARM_UP_STEPS, settings)


def _specs(settings: Settings, *, years: bool) -> dict[str, Any]:
    return {part: charts.part_chart(part, years=years) for part in _PARTS} | {
        "series": counts_chart(settings.period, years=years),
        "hours": charts.profile_chart(),
        "heat": charts.heat_chart(years=settings.period != "day"),
    }


def _known(name: str, names: list[str]) -> str:
    for known in names:
        if fold(known) == fold(name):
            return known
    raise HTTPException(404, f"There are no records of {name}.")


@until_republished("substance_day", "region_positions")
def _names(project: Project) -> tuple[list[str], list[str]]:
    with reading(project, "substance_day", "region_positions") as db:
        substances = _choices(db, "substance_day", "substance")
        regions = _choices(db, "region_positions", "region")
    return substances, regions


def _choices(db: Connection, table: str, column: str) -> list[str]:
    rows = db.sql(f"select distinct {column} from {table} where {column} <> 'all'").fetchall()
    return [ALL, *sorted((name for (name,) in rows), key=fold)]


@until_republished(*_TABLES)
def _figures(project: Project, substance: str, region: str, days: Days) -> dict[str, Any]:
    settings = project.settings
    reach = timedelta(days=_FEWEST_STEPS_READ * settings.period_days)
    widest = Days(min(days.first, days.last - reach), days.last)
    hours_table = "substance_hour" if region == ALL else "records"
    with reading(project, "baselines", "signals", hours_table, days=widest) as db:
        query = """select list(day) from signals
                   where substance = ? and if(len(regions) = 0, ? = 'all', list_contains(regions, ?))"""
        signal_days = scalar(db, query, substance, region, region) or []
        rows = series_rows(db, [substance], [region], days, set(signal_days))
        return {
            "rows": rows,
            "decomposed": figures.decomposition(rows, settings),
            "hours": figures.hour_profile(db, substance, region, days),
            "heat": figures.heat_map(db, settings, region, days),
        }
