"""The flags that say how a file is read, which `init`, `detect` and `nowcast` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orchestration.cli.terminal import DATE_ORDER, EXISTING_FILE, warn

if TYPE_CHECKING:
    from tocsin.reading.guessing.choices import Choices

_OPTIONS = (
    click.option("--date", metavar="COL", help="The column of dates, or dates and times."),
    click.option("--clock", metavar="COL", help="The column of times of day, or none."),
    click.option("--year", metavar="COL", help="The column of years, beside weeks or months."),
    click.option("--month", metavar="COL", help="The column of months."),
    click.option("--day", metavar="COL", help="The column of days of the month."),
    click.option("--week", metavar="COL", help="The column of weeks, such as 40 or 202440."),
    click.option(
        "--week-system",
        type=click.Choice(["iso", "mmwr", "first-monday", "first-sunday"]),
        help="How the weeks are numbered.",
    ),
    click.option(
        "--season-starts",
        type=click.IntRange(1, 53),
        help="The first week or month of a season such as 2021-22.",
    ),
    DATE_ORDER,
    click.option(
        "--columns-are",
        type=click.Choice(["substances", "regions"]),
        help="What the several columns of counts stand for.",
    ),
    click.option(
        "--sheets-are",
        type=click.Choice(["regions", "substances", "parts", "versions"]),
        help="What sheets, or files in a zip, with the same dates stand for.",
    ),
    click.option(
        "--reported",
        metavar="COL",
        help="The column of the days on which rows became known, or none.",
    ),
    click.option(
        "--revised", metavar="COL", help="The column that dates a row's versions, or none."
    ),
    click.option(
        "--empty-count",
        type=click.Choice(["missing", "zero", "suppressed"]),
        help="What an empty cell, or a dash, among the counts means.",
    ),
    click.option(
        "--denominator", metavar="COL", help="The column of all visits or tests, or none."
    ),
    click.option(
        "--running-totals/--no-running-totals",
        default=None,
        help="Whether each count includes those of earlier dates.",
    ),
    click.option(
        "--suppressed",
        metavar="TEXT",
        multiple=True,
        help="A further mark of a hidden small count, such as -1; or none.",
    ),
    click.option(
        "--total",
        metavar="NAME",
        multiple=True,
        help="A row or column that is a sum of others, such as Citywide; or none.",
    ),
    click.option("--exclude", metavar="COL=VALUE", multiple=True, help="Rows to leave out."),
    click.option(
        "--substance",
        metavar="COL",
        multiple=True,
        help="The column of substances, or none. Repeat it for numbered columns or flags.",
    ),
    click.option(
        "--substance-text", metavar="COL", multiple=True, help="A cause of death that names drugs."
    ),
    click.option("--region", metavar="COL", help="The column of regions, or none."),
    click.option(
        "--feature", metavar="COL", multiple=True, help="A column that describes records."
    ),
    click.option("--unused", metavar="COL", multiple=True, help="A column that gets no role."),
    click.option("--id", metavar="COL", help="The column that identifies a record, or none."),
    click.option(
        "--merge-rows/--no-merge-rows",
        default=None,
        help="Whether an id's rows make one record. Otherwise its last row stands.",
    ),
    click.option(
        "--id-days",
        type=click.IntRange(0),
        help="Rows of one id that are more days apart are different cases.",
    ),
    click.option(
        "--aliases", type=EXISTING_FILE, help="A table of other names for substances and regions."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", help="Of a file that is not Unicode, such as cp1250."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command. All but `aliases` are fields of `Choices`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def choices_of(flags: dict[str, Any]) -> "Choices":
    """The flags that were given. One with an empty value was not."""
    from tocsin.reading.guessing.choices import Choices
    from tocsin.settings import validate_settings

    given = {name: value for name, value in flags.items() if value not in (None, "", ("",))}
    checked = {name: given[name] for name in given.keys() & {"timezone", "encoding"}}
    validate_settings({"records": {"time": ""} | checked}, "the options")
    return Choices(**given)


def warning_about(file: Path) -> Callable[[str], None]:
    """A function that prints each warning about a file once."""
    said = set()

    def notify(message: str) -> None:
        if message not in said:
            said.add(message)
            warn(f"{file.name}: {message}")

    return notify
