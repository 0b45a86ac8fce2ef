"""Any substance in any region."""

from datetime import date, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from tocsin.console import charts, views
from tocsin.console.memory import until_republished
from tocsin.console.pages import Current, page
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.charts import counts_chart
from tocsin.reporting.history import series_rows
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import scalar

router = APIRouter()

_SPANS = {3: "3 months", 6: "6 months", 12: "1 year", 36: "3 years", 120: "10 years"}
_PARTS = ("trend", "cycle", "remainder")
_TABLES = ("baselines", "signals", "substance_hour", "records")


@router.get("/explore")
def explore(
    request: Request,
    project: Current,
    substance: str = ALL,
    region: str = ALL,
    until: str = "",
    months: Annotated[int | None, Query(ge=1, le=600)] = None,
) -> Response:
    """Its baseline, decomposition and hours, and the region's heat map."""
    span, settings = read_span(project), project.settings
    if not span:
        raise HTTPException(409, "There are no records yet.")
    try:
        last = min(max(date.fromisoformat(until) if until else span.last, span.first), span.last)
    except ValueError:
        raise HTTPException(400, "Write the last day like 2024-01-31.") from None
    months = months or {"day": 6, "week": 36, "month": 120}[settings.period]
    days = Days(max(last - timedelta(days=30.44 * months), span.first), last)
    substances, regions = _names(project)
    substance, region = _known(substance, substances), _known(region, regions)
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
        profile_weeks=views.PROFILE_WEEKS,
        most_substances=views.HEAT_SUBSTANCES,
        specs=_specs(settings, years=days.size > 270),
        **_figures(project, substance, region, days),
    )


def warm_up(settings: Settings) -> None:
    """Build the charts, and compile the kernels."""
    for years in (False, True):
        _specs(settings, years=years)
    counts_chart(settings.period)
    views.decomposition([{"day": "", "observed": 1}] * 120, settings)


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
        lists = [
            db.sql(f"select distinct {column} from {table} where {column} <> 'all'").fetchall()
            for column, table in (("substance", "substance_day"), ("region", "region_positions"))
        ]
    substances, regions = ([ALL, *sorted((name for (name,) in own), key=fold)] for own in lists)
    return substances, regions


@until_republished(*_TABLES)
def _figures(project: Project, substance: str, region: str, days: Days) -> dict[str, Any]:
    settings = project.settings
    widest = Days(min(days.first, days.last - timedelta(days=60 * settings.period_days)), days.last)
    hours = "substance_hour" if region == ALL else "records"
    with reading(project, "baselines", "signals", hours, days=widest) as db:
        query = """select list(day) from signals
                   where substance = ? and if(len(regions) = 0, ? = 'all', list_contains(regions, ?))"""
        signals = scalar(db, query, substance, region, region) or []
        rows = series_rows(db, substance, [region], days, set(signals))
        return {
            "rows": rows,
            "decomposed": views.decomposition(rows, settings),
            "hours": views.hour_profile(db, substance, region, days),
            "heat": views.heat_map(db, settings, region, days),
        }
