"""`tocsin detect`: one detector on a plain file, with no project."""

import tomllib
from datetime import date
from pathlib import Path
from typing import Any

import click

from orchestration.cli.terminal import EXISTING_FILE, NEW_FILE, Day, format_option, show, warn
from tocsin.errors import TocsinError


def parse_options(pairs: tuple[str, ...]) -> dict[str, Any]:
    """NAME=VALUE pairs, with values as in TOML or else as plain text."""
    options = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise TocsinError(f"Write --option as NAME=VALUE, not {pair!r}.")
        try:
            options[name.replace("-", "_")] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[name.replace("-", "_")] = text
    return options


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--method", metavar="M", help="[default: counts for counts, surprisal for measurements]"
)
@click.option("--date", "time", metavar="COL", help="The column of dates. Guessed if not given.")
@click.option(
    "--value", metavar="COL", help="The column of values. If there is none, rows are counted."
)
@click.option("--by", metavar="COL", multiple=True, help="A column that tells the series apart.")
@click.option("--from", "first", type=Day(), help="Print from this day. Earlier ones are history.")
@format_option("table", "csv", "json")
@click.option("--plot", type=NEW_FILE, help="Write a chart: .html, .svg, .png or .pdf.")
@click.option(
    "--retrospective", is_flag=True, help="With surprisal: pool all steps, after the fact."
)
@click.option("--option", "options", metavar="NAME=VALUE", multiple=True, help="Of the method.")
@click.option("--period", type=click.Choice(["hour", "day", "week", "month", "year"]))
@click.option("--holidays", metavar="CODE|FILE", help="Such as US or GB-ENG, or a file of dates.")
@click.option(
    "--absent", type=click.Choice(["gap", "zero"]), default="gap", help="A date with no row."
)
@click.option("--date-order", type=click.Choice(["day-first", "month-first", "year-first"]))
@click.option("--decimal", type=click.Choice([".", ","]))
@click.option("--encoding", help="Of a file that is not Unicode, such as cp1250.")
def detect(
    file: Path, method: str | None, by: tuple[str, ...], plot: Path | None, **given: Any
) -> None:
    """Score the series in a file of counts or measurements.

    Methods: counts, stl, stl-hierarchical, stl-published, hourly-profile, cross-substance,
    fixed-threshold, rolling-z, rolling-z-centred, rolling-z-ewma, rolling-z-multivariate, surprisal,
    ears-c1, ears-c2, ears-c3, farrington, cusum, essence, historical-limits.
    """
    import pyarrow as pa

    import detectors
    from detectors.series.registry import series_detector
    from tocsin.reading.series_file import TIME, VALUE, Spelling, read_series
    from tocsin.settings import validate_settings

    options = parse_options(given["options"])
    if given["retrospective"]:
        method = method or "surprisal"
        options["centred" if method.startswith("rolling-z") else "retrospective"] = True
    if given["encoding"]:
        validate_settings({"records": {"time": "", "encoding": given["encoding"]}}, "--encoding")
    if plot:
        from tocsin.reporting import plots

        plots.check_plot_name(plot)
    spelling = Spelling(given["encoding"], given["date_order"], given["decimal"])
    try:
        frame = read_series(
            file,
            given["time"],
            given["value"],
            list(by),
            spelling,
            lambda m: warn(f"{file.name}: {m}"),
        )
    except TocsinError as error:
        raise TocsinError(f"{file} cannot be read: {error}") from None
    years = range(frame[TIME].min().year, frame[TIME].max().year + 1)
    try:
        if method and series_detector(method, **options).looks_ahead:
            warn("this is retrospective: each score depends on later data too.")
        scores = detectors.detect(
            frame,
            method,
            date=TIME,
            value=VALUE if VALUE in frame else None,
            by=by,
            period=given["period"]
            or ("hour" if method == "hourly-profile" and VALUE not in frame else None),
            holidays=_holidays(given["holidays"], years, spelling),
            absent_is_zero=given["absent"] == "zero",
            start=given["first"],
            **options,
        )
    except (ValueError, TypeError) as error:
        raise TocsinError(str(error)) from None
    if scores["score"].isna().all():
        warn("there is too little history to score any step.")
    if plot:
        plots.write_plot(scores, list(by), file.name, plot)
    if not scores["day"].dt.hour.any():
        scores["day"] = scores["day"].dt.date
    show(pa.Table.from_pandas(scores, preserve_index=False), given["form"])


def _holidays(source: str | None, years: range, spelling: Any) -> list[date]:
    from tocsin.reading.series_file import TIME, read_series
    from tocsin.settings import validate_settings

    if not source:
        return []
    if Path(source).is_file():
        try:
            return list(
                read_series(Path(source), None, None, [], spelling, lambda _: None)[TIME].dt.date
            )
        except TocsinError as error:
            raise TocsinError(f"{source} cannot be read: {error}") from None
    country, _, subdivision = source.partition("-")
    calendar = {"country": country, "subdivision": subdivision or None}
    settings = validate_settings({"records": {"time": ""}, "calendar": calendar}, "--holidays")
    return list(settings.calendar.holiday_names(years))
