"""`tocsin scan`: a spatial or space-time scan of plain files, with no project."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.terminal import EXISTING_FILE, NEW_FILE, Day, format_option, note, show, warn
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    from detectors.scan.cases import ScanResult
    from tocsin.reading.places import Place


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
    help="[default: poisson with a population, else permutation]",
)
@click.option(
    "--shape", type=click.Choice(["circles", "rectangles", "boxes", "subsets"]), default="circles"
)
@click.option(
    "--prospective/--retrospective", default=None, help="[default: prospective, except poisson]"
)
@click.option("--max-radius-km", type=float)
@click.option(
    "--max-days", type=int, help="[default: half the period; 7 for expectation and bayesian]"
)
@click.option("--max-share", type=float, default=0.5, help="Of the population at risk.")
@click.option("--from", "first", type=Day(), help="The start of the study period.")
@click.option("--to", "last", type=Day(), help="Its end.")
@click.option("--replicas", type=int, default=999)
@click.option("--early-stop", is_flag=True, help="Stop the replicas once the result is hopeless.")
@click.option("--emerging", is_flag=True, help="With expectation: a risk that rises by the day.")
@click.option(
    "--baseline", type=click.Choice(["ewma", "ewlr"]), default="ewma", help="With expectation."
)
@click.option("--covariate", multiple=True, metavar="COL", help="Of a case file with a header.")
@click.option(
    "--option", "options", metavar="NAME=VALUE", multiple=True, help="Any other, such as grid=32."
)
@click.option("--date-order", type=click.Choice(["day-first", "month-first", "year-first"]))
@format_option("table", "json", "geojson", "csv")
@click.option("--map", "page", type=NEW_FILE, help="Write a page with a map of each cluster.")
@click.option("--posteriors", type=NEW_FILE, help="With bayesian: write each location's, as CSV.")
def scan(cases: Path, coordinates: Path, population: Path | None, form: str, **given: Any) -> None:
    """Find clusters of cases in space and time. Files are SaTScan's, or tables with a header."""
    import pandas as pd

    from detectors import scan_clusters
    from orchestration.cli.detect import parse_options
    from tocsin.names import fold
    from tocsin.reading.cells import column_key
    from tocsin.reading.places import read_places
    from tocsin.reading.satscan import one_spelling, read_counts

    order, page, posteriors, named = (
        given.pop(k) for k in ("date_order", "page", "posteriors", "covariate")
    )
    options = parse_options(given.pop("options"))
    table, unit = read_counts(cases, ("location", "count", "date"), order, warn)
    if "date" not in table:
        if not population:
            raise TocsinError(f"{cases} has no dates. Add a date column, or give --population.")
        table["date"] = pd.Timestamp(given["last"] or given["first"] or "2000-01-01")
    places = read_places(coordinates, set(map(fold, table["location"].unique())), warn)
    points = pd.DataFrame(
        [(p.name, p.latitude, p.longitude) for p in places.values()],
        columns=["location", "latitude", "longitude"],
    )
    tables = [table]
    if population:
        people, precision = read_counts(population, ("location", "date", "population"), order, warn)
        if precision != "day":  # a census is taken in the middle of its year or month
            people["date"] += (
                pd.DateOffset(months=6) if precision == "year" else pd.DateOffset(days=14)
            )
        tables.append(people)
    wanted = {column_key(name): name for name in named}
    tables = [t.rename(columns=lambda name: wanted.get(column_key(name), name)) for t in tables]
    covariates = [
        n for n in tables[0] if n in named or (n.startswith("covariate ") and n in tables[-1])
    ]
    for name in set(named) - set.intersection(*map(set, tables)):
        raise TocsinError(
            f"The covariate {name!r} has to be a column of the cases and of any population."
        )
    one_spelling([points, *tables], ["location"])
    one_spelling(tables, covariates)
    options |= {
        name: value for name, value in given.items() if value is not None and name not in options
    }
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            result = scan_clusters(
                tables[0], points, *tables[1:], covariates=covariates, unit=unit, **options
            )
    except (ValueError, TypeError) as error:
        raise TocsinError(str(error)) from None
    for warning in caught:
        warn(str(warning.message))
    _print(result, places, form)
    _write(result, places, cases.name, page, posteriors)


def _print(result: "ScanResult", places: "dict[str, Place]", form: str) -> None:
    import pyarrow as pa

    from tocsin.reporting.maps import cluster_features

    rows = [asdict(cluster) for cluster in result.clusters]
    if form in ("json", "geojson"):
        value = rows if form == "json" else cluster_features(result.clusters, places)
        click.echo(json.dumps(value, default=str, ensure_ascii=False))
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
