"""`tocsin detect`: one detector on a plain file, with no project."""

import tomllib
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.terminal import (
    DATE_ORDER,
    EXISTING_FILE,
    NEW_FILE,
    Day,
    format_option,
    show,
    warn,
)
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd

    from detectors.series.panel import Period
    from tocsin.reading.series_file import Spelling
    from tocsin.settings.records import DateOrder


def parse_options(pairs: tuple[str, ...]) -> dict[str, Any]:
    """NAME=VALUE pairs, with values as in TOML or else as plain text."""
    options = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise TocsinError(f"Write --option as NAME=VALUE, not {pair!r}.")
        options[name.strip().replace("-", "_")] = _toml_or_text(text.strip())
    return options


def _toml_or_text(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--method",
    metavar="M",
    help="The detector. [default: counts for counts, surprisal for measurements]",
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
@click.option(
    "--option", "option_pairs", metavar="NAME=VALUE", multiple=True, help="An option of the method."
)
@click.option(
    "--period",
    type=click.Choice(["hour", "day", "week", "month", "year"]),
    help="The length of a step. Guessed if not given.",
)
@click.option("--holidays", metavar="CODE|FILE", help="Such as US or GB-ENG, or a file of dates.")
@click.option(
    "--absent", type=click.Choice(["gap", "zero"]), default="gap", help="A date with no row."
)
@DATE_ORDER
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of the values.")
@click.option("--encoding", help="Of a file that is not Unicode, such as cp1250.")
def detect(
    file: Path,
    method: str | None,
    time: str | None,
    value: str | None,
    by: tuple[str, ...],
    first: date | None,
    form: str,
    plot: Path | None,
    retrospective: bool,
    option_pairs: tuple[str, ...],
    period: "Period | None",
    holidays: str | None,
    absent: str,
    date_order: "DateOrder | None",
    decimal: str | None,
    encoding: str | None,
) -> None:
    """Score the series in a file of counts or measurements.

    Methods: counts, stl, stl-hierarchical, stl-published, hourly-profile, cross-substance,
    fixed-threshold, rolling-z, rolling-z-centred, rolling-z-ewma, rolling-z-multivariate, surprisal,
    ears-c1, ears-c2, ears-c3, farrington, cusum, essence, historical-limits.
    """
    import pyarrow as pa

    import detectors
    from detectors.series.registry import series_detector
    from tocsin.reading.series_file import TIME, VALUE, Spelling
    from tocsin.settings import validate_settings

    options = parse_options(option_pairs)
    if retrospective:
        method = method or "surprisal"
        options["centred" if method.startswith("rolling-z") else "retrospective"] = True
    if encoding:
        validate_settings({"records": {"time": "", "encoding": encoding}}, "--encoding")
    if plot:
        from tocsin.reporting import plots

        plots.check_plot_name(plot)
    spelling = Spelling(encoding=encoding, date_order=date_order, decimal=decimal)
    frame = _read(file, time, value, list(by), spelling)
    has_values = VALUE in frame
    if not period and method == "hourly-profile" and not has_values:
        period = "hour"
    years = range(frame[TIME].min().year, frame[TIME].max().year + 1)
    try:
        if method and series_detector(method, **options).looks_ahead:
            warn("this is retrospective: each score depends on later data too.")
        scores = detectors.detect(
            frame,
            method,
            date=TIME,
            value=VALUE if has_values else None,
            by=by,
            period=period,
            holidays=_holidays(holidays, years, spelling),
            absent_is_zero=absent == "zero",
            start=first,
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
    show(pa.Table.from_pandas(scores, preserve_index=False), form)


def _read(
    file: Path, time: str | None, value: str | None, by: list[str], spelling: "Spelling"
) -> "pd.DataFrame":
    from tocsin.reading.series_file import read_series

    def notify(message: str) -> None:
        warn(f"{file.name}: {message}")

    try:
        return read_series(file, time, value, by, spelling, notify)
    except TocsinError as error:
        raise TocsinError(f"{file} cannot be read: {error}") from None


def _holidays(source: str | None, years: range, spelling: "Spelling") -> list[date]:
    from tocsin.reading.series_file import TIME, read_series
    from tocsin.settings import validate_settings

    if not source:
        return []
    if Path(source).is_file():
        try:
            frame = read_series(
                Path(source), time=None, value=None, by=[], spelling=spelling, notify=lambda _: None
            )
        except TocsinError as error:
            raise TocsinError(f"{source} cannot be read: {error}") from None
        return list(frame[TIME].dt.date)
    country, _, subdivision = source.partition("-")
    calendar = {"country": country, "subdivision": subdivision or None}
    settings = validate_settings({"records": {"time": ""}, "calendar": calendar}, "--holidays")
    return list(settings.calendar.holiday_names(years))
