"""`tocsin detect`: one detector on a plain file, with no project."""

import tomllib
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.reading import choices_of, reading_options, warning_about
from orchestration.cli.terminal import (
    EXISTING_FILE,
    NEW_FILE,
    Day,
    format_option,
    show,
    warn,
)
from tocsin.errors import TocsinError

if TYPE_CHECKING:
    from detectors.series.occasions import Holidays
    from detectors.series.panel import Period
    from tocsin.reading.guessing.choices import Choices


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
    help="The detector, by its name or its Python file. "
    "[default: counts for counts, surprisal for measurements]",
)
@click.option(
    "--value",
    "count",
    metavar="COL",
    multiple=True,
    help="The column of values, or none to count rows. Repeat it for several columns of counts.",
)
@click.option(
    "--by",
    metavar="COL",
    multiple=True,
    help="A column that tells the series apart, or substance or region.",
)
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
@reading_options
def detect(
    file: Path,
    method: str | None,
    first: date | None,
    form: str,
    plot: Path | None,
    retrospective: bool,
    option_pairs: tuple[str, ...],
    period: "Period | None",
    holidays: str | None,
    absent: str,
    aliases: Path | None,
    **flags: Any,
) -> None:
    """Score the series in a file of counts or measurements.

    Methods: counts, epidemics, stl, stl-hierarchical, stl-published, hourly-profile, cross-substance,
    fixed-threshold, rolling-z, rolling-z-centred, rolling-z-ewma, rolling-z-multivariate, surprisal,
    ears-c1, ears-c2, ears-c3, farrington, cusum, essence, historical-limits, regression, prophet.
    """
    import pyarrow as pa

    import detectors
    from detectors.series.panel import are_counts
    from detectors.series.registry import series_detector
    from tocsin.reading.aliases import read_aliases
    from tocsin.reading.series_file import TIME, read_series
    from tocsin.reading.series_values import DENOMINATOR, VALUE

    options = parse_options(option_pairs)
    if retrospective:
        method = method or "surprisal"
        options["centred" if method.startswith("rolling-z") else "retrospective"] = True
    choices = choices_of(flags)
    if plot:
        from tocsin.reporting import plots

        plots.check_plot_name(plot)
    other_names = read_aliases(aliases, choices.encoding, warn) if aliases else {}
    try:
        series = read_series(file, choices, other_names, warning_about(file))
    except TocsinError as error:
        raise TocsinError(f"{file} cannot be read: {error}") from None
    frame = series.frame
    has_values = VALUE in frame
    if not period and method == "hourly-profile" and (series.has_clock_column or not has_values):
        period = "hour"
    # Counts are by the day unless the user asks for hours, wherever their clock is written apart.
    has_counts = has_values and are_counts(frame[VALUE].to_numpy())
    if has_counts and series.has_clock_column and period != "hour" and not choices.clock:
        frame[TIME] = frame[TIME].dt.normalize()
    years = range(frame[TIME].min().year - 1, frame[TIME].max().year + 2)
    chosen = _own_or_named(method) if method else None
    try:
        if chosen and series_detector(chosen, **options).looks_ahead:
            warn("this is retrospective: each score depends on later data too.")
        if (
            chosen
            and DENOMINATOR in frame
            and not series_detector(chosen, **options).uses_denominators
        ):
            warn(
                f"{method} takes no notice of the denominator, so more visits can look like a rise."
            )
        scores = detectors.detect(
            frame,
            chosen,
            date=TIME,
            value=VALUE if has_values else None,
            by=series.by,
            period=period,
            holidays=_holidays(holidays, years, choices),
            denominator=DENOMINATOR if DENOMINATOR in frame else None,
            absent_is_zero=absent == "zero",
            start=first,
            **options,
        )
    except (ValueError, TypeError) as error:
        raise TocsinError(str(error)) from None
    if scores["score"].isna().all():
        warn("there is too little history to score any step.")
    if plot:
        plots.write_plot(scores, series.by, file.name, plot)
    if not scores["day"].dt.hour.any():
        scores["day"] = scores["day"].dt.date
    show(pa.Table.from_pandas(scores, preserve_index=False), form)


def _own_or_named(method: str) -> str | type:
    from detectors.series.registry import SERIES_DETECTORS
    from tocsin.extensions.detectors import detector_in, own_detectors

    if method.endswith(".py"):
        return detector_in(Path(method)).path
    found = {} if method in SERIES_DETECTORS else own_detectors(None, [method])
    return found[method].path if found else method


def _holidays(source: str | None, years: range, choices: "Choices") -> "Holidays":
    from tocsin.reading.guessing.choices import NONE, Choices
    from tocsin.reading.series_file import TIME, read_series
    from tocsin.settings import validate_settings

    if not source:
        return []
    if Path(source).is_file():
        dates = Choices(
            count=(NONE,), id=NONE, date_order=choices.date_order, encoding=choices.encoding
        )
        try:
            series = read_series(Path(source), dates, aliases={}, notify=lambda _: None)
        except TocsinError as error:
            raise TocsinError(f"{source} cannot be read: {error}") from None
        return list(series.frame[TIME].dt.date)
    country, _, subdivision = source.partition("-")
    calendar = {"country": country, "subdivision": subdivision or None}
    settings = validate_settings({"records": {"time": ""}, "calendar": calendar}, "--holidays")
    return settings.calendar.holiday_names(years)
