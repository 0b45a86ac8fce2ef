"""`tocsin scan`: a spatial or space-time scan of plain files, with no project."""

import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.terminal import (
    DATE_ORDER,
    EXISTING_FILE,
    NEW_FILE,
    Day,
    format_option,
    note,
    say,
    show,
    warn,
)
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd

    from detectors.scan.cases import Cluster, ScanResult
    from tocsin.reading.places import Place
    from tocsin.reading.satscan import Times
    from tocsin.settings.records import DateOrder

_ANY_DAY = "2000-01-01"  # for cases with no dates, which make a purely spatial scan


@click.command()
@click.option(
    "--cases", required=True, type=EXISTING_FILE, help="Location, count, date, covariates."
)
@click.option(
    "--coordinates",
    required=True,
    type=EXISTING_FILE,
    help="Location, latitude, longitude; or GeoJSON.",
)
@click.option("--population", type=EXISTING_FILE, help="Location, year, people, covariates.")
@click.option(
    "--model",
    type=click.Choice(["poisson", "expectation", "permutation", "bayesian"]),
    help="How cases are expected to fall. [default: poisson with a population, else permutation]",
)
@click.option(
    "--shape",
    type=click.Choice(["circles", "rectangles", "boxes", "subsets"]),
    default="circles",
    help="Of the zones that are searched.",
)
@click.option(
    "--prospective/--retrospective",
    default=None,
    help="Whether a cluster has to reach the last day. [default: prospective, except poisson]",
)
@click.option("--max-radius-km", type=float, help="The radius of the largest cluster.")
@click.option(
    "--max-days",
    type=int,
    help="The longest cluster. [default: half the period; 7 for expectation and bayesian]",
)
@click.option("--max-share", type=float, default=0.5, help="Of the population at risk.")
@click.option("--from", "first", type=Day(), help="The start of the study period.")
@click.option("--to", "last", type=Day(), help="The end of the study period.")
@click.option("--replicas", type=int, default=999, help="Simulations behind the p-value.")
@click.option("--early-stop", is_flag=True, help="Stop the replicas once the result is hopeless.")
@click.option("--emerging", is_flag=True, help="With expectation: a risk that rises by the day.")
@click.option(
    "--baseline",
    type=click.Choice(["ewma", "ewlr"]),
    default="ewma",
    help="With expectation: how each place's past is smoothed.",
)
@click.option(
    "--covariate",
    "named_covariates",
    multiple=True,
    metavar="COL",
    help="Of a case file with a header.",
)
@click.option(
    "--option",
    "option_pairs",
    metavar="NAME=VALUE",
    multiple=True,
    help="Any other, such as grid=32.",
)
@DATE_ORDER
@click.option(
    "--times",
    type=click.Choice(["years", "generic"]),
    help="What whole numbers for dates are. Generic times are numbered steps.",
)
@click.option(
    "--cartesian",
    is_flag=True,
    help="Coordinates are x and y on a plane, and --max-radius-km is in their unit.",
)
@format_option("table", "json", "geojson", "csv")
@click.option("--map", "page", type=NEW_FILE, help="Write a page with a map of each cluster.")
@click.option("--posteriors", type=NEW_FILE, help="With bayesian: write each location's, as CSV.")
def scan(
    cases: Path,
    coordinates: Path,
    population: Path | None,
    named_covariates: tuple[str, ...],
    option_pairs: tuple[str, ...],
    date_order: "DateOrder | None",
    times: "Times | None",
    cartesian: bool,
    form: str,
    page: Path | None,
    posteriors: Path | None,
    **flags: Any,
) -> None:
    """Find clusters of cases in space and time. Files are SaTScan's, or tables with a header."""
    import pandas as pd

    from detectors import scan_clusters
    from orchestration.cli.detect import parse_options
    from tocsin.names import fold
    from tocsin.reading.satscan import one_spelling, read_counts

    options = parse_options(option_pairs)
    for name, value in flags.items():
        if value is not None:
            options.setdefault(name, value)
    table, precision = read_counts(cases, ("location", "count", "date"), date_order, times, warn)
    is_generic = precision == "generic"
    unit = "day" if precision == "generic" else precision
    if is_generic and (flags["first"] or flags["last"]):
        raise TocsinError("--from and --to take dates, and these times are generic.")
    if cartesian and form == "geojson":
        raise TocsinError("GeoJSON needs latitudes and longitudes. Choose another --format.")
    if "date" not in table:
        if not population:
            raise TocsinError(f"{cases} has no dates. Add a date column, or give --population.")
        table["date"] = pd.Timestamp(flags["last"] or flags["first"] or _ANY_DAY)
    known = set(map(fold, table["location"].unique()))
    places, km_a_unit = _read_places(coordinates, known, is_cartesian=cartesian)
    if isinstance(options.get("max_radius_km"), int | float):
        options["max_radius_km"] *= km_a_unit
    points = pd.DataFrame(
        [(place.name, place.latitude, place.longitude) for place in places.values()],
        columns=["location", "latitude", "longitude"],
    ).drop_duplicates()
    tables = [table]
    if population:
        tables.append(
            _read_population(population, date_order, "generic" if is_generic else "years")
        )
    tables = _spell_columns_as(named_covariates, tables)
    covariates = _covariates(named_covariates, tables)
    one_spelling([points, *tables], ["location"])
    one_spelling(tables, covariates)
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            result = scan_clusters(
                tables[0], points, *tables[1:], covariates=covariates, unit=unit, **options
            )
    except (ValueError, TypeError) as error:
        raise TocsinError(str(error)) from None
    for warning in caught:
        warn(str(warning.message))
    if is_generic:
        result = replace(result, clusters=list(map(_in_steps, result.clusters)))
    _print(result, places, form)
    _write(result, places, cases.name, page, posteriors)


def _read_places(
    path: Path, known: set[str], *, is_cartesian: bool
) -> "tuple[dict[str, Place], float]":
    """The places, and the kilometres that one unit of a radius stands for."""
    from tocsin.reading.places import NotDegreesError, on_equator, read_places, seem_cartesian

    try:
        places = read_places(path, known, warn, is_cartesian=is_cartesian)
    except NotDegreesError as error:
        raise TocsinError(f"{error} For x and y on a plane, add --cartesian.") from None
    if is_cartesian:
        return on_equator(places)
    if seem_cartesian(places):
        warn(f"{path.name} is read as degrees. For x and y on a plane, add --cartesian.")
    return places, 1.0


def _in_steps(cluster: "Cluster") -> "Cluster":
    """With generic times in place of the days that stood for them."""
    from tocsin.reading.satscan import GENERIC_START

    steps: dict[str, Any] = {
        name: (getattr(cluster, name) - GENERIC_START).days for name in ("first_day", "last_day")
    }
    return replace(cluster, **steps)


def _read_population(path: Path, date_order: "DateOrder | None", times: "Times") -> "pd.DataFrame":
    """A census is taken in the middle of its year or month."""
    import pandas as pd

    from tocsin.reading.satscan import read_counts

    people, precision = read_counts(
        path, ("location", "date", "population"), date_order, times, warn
    )
    if precision == "year":
        people["date"] += pd.DateOffset(months=6)
    elif precision == "month":
        people["date"] += pd.DateOffset(days=14)
    return people


def _spell_columns_as(names: tuple[str, ...], tables: "list[pd.DataFrame]") -> "list[pd.DataFrame]":
    from tocsin.reading.cells import column_key

    spellings = {column_key(name): name for name in names}
    return [
        table.rename(columns=lambda column: spellings.get(column_key(column), column))
        for table in tables
    ]


def _covariates(named: tuple[str, ...], tables: "list[pd.DataFrame]") -> list[str]:
    """Those that were named, and the unnamed ones of SaTScan's files that every table has."""
    shared = set.intersection(*map(set, tables))
    for name in named:
        if name not in shared:
            raise TocsinError(
                f"The covariate {name!r} has to be a column of the cases and of any population."
            )
    return [
        column
        for column in tables[0]
        if column in shared and (column in named or column.startswith("covariate "))
    ]


def _print(result: "ScanResult", places: "dict[str, Place]", form: str) -> None:
    import pyarrow as pa

    from tocsin.reporting.maps import cluster_features

    rows = [asdict(cluster) for cluster in result.clusters]
    if form in ("json", "geojson"):
        value = rows if form == "json" else cluster_features(result.clusters, places)
        say(json.dumps(value, default=str, ensure_ascii=False))
    elif rows:
        names = [
            name
            for name in rows[0]
            if name != "locations" and any(row[name] not in (None, ()) for row in rows)
        ]
        show(pa.Table.from_pylist(rows).select([*names, "locations"]), form)
    else:
        note("No place has more cases than expected.")


def _write(
    result: "ScanResult",
    places: "dict[str, Place]",
    name: str,
    page: Path | None,
    posteriors: Path | None,
) -> None:
    import pyarrow as pa

    from tocsin.reporting.exports import write_csv
    from tocsin.reporting.maps import region_map
    from tocsin.storage.files import write_text

    if page:
        from tocsin.reporting.pages import render

        drawn = [(cluster, region_map(places, cluster.locations)) for cluster in result.clusters]
        write_text(page, render("clusters.html", name=name, clusters=drawn, specs={}))
    if posteriors:
        table = pa.table(
            {"location": list(result.posteriors), "posterior": list(result.posteriors.values())}
        )
        with posteriors.open("w", encoding="utf-8") as file:
            write_csv(table.to_reader(), file)
