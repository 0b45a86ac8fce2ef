"""Results on stdout; progress and warnings on stderr."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tocsin.errors import printable

if TYPE_CHECKING:
    import pyarrow as pa

FOLDER = click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)
DATE_ORDER = click.option(
    "--date-order",
    type=click.Choice(["day-first", "month-first", "year-first"]),
    help="How to read dates like 01/02/03.",
)


class Day(click.ParamType):
    """A date, as YYYY-MM-DD."""

    name = "day"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        """Parse the date, or fail with an example."""
        try:
            return datetime.strptime(str(value).replace("/", "-"), "%Y-%m-%d").date()
        except ValueError:
            self.fail(f"{value!r} is not a date. Write it like 2024-01-31.", param, ctx)


def format_option(*choices: str) -> Callable[[Any], Any]:
    """The --format option, whose first choice is the default."""
    return click.option(
        "--format",
        "form",
        type=click.Choice(choices),
        default=choices[0],
        help="How to print the result.",
    )


def say(message: str = "") -> None:
    """Print a result."""
    click.echo(printable(message))


def note(message: str) -> None:
    """Print progress."""
    click.echo(printable(message), err=True)


def warn(message: str) -> None:
    """Print a warning."""
    note(f"Warning: {message}")


class WarningPrinter(logging.Handler):
    """Prints what Tocsin logs."""

    def emit(self, record: logging.LogRecord) -> None:
        """As a warning."""
        warn(record.getMessage())


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that announces each step; at a terminal, a spinner shows it at work."""
    from rich.console import Console

    began = time.monotonic()
    console = Console(stderr=True, highlight=False, markup=False)

    def announce(step: str) -> None:
        console.print(f"[{time.monotonic() - began:4.0f} s] {printable(step)}", soft_wrap=True)

    with console.status("", spinner="dots") if console.is_terminal else nullcontext():
        yield announce


def show(table: "pa.Table", form: str) -> None:
    """Print a table in the chosen format."""
    from tocsin.reporting.exports import write_csv, write_json

    if form == "table":
        _show_aligned(table)
    elif form == "csv":
        write_csv(table.to_reader(), sys.stdout)
    else:
        write_json(table.to_reader(), sys.stdout)


def _show_aligned(table: "pa.Table") -> None:
    from tocsin.reporting.exports import cell_text

    def short(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
        return re.sub(r"\r?\n|\t", " ", cell_text(value))

    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        values = column.to_pylist()
        cells = [name, *map(short, values)]
        is_numeric = any(type(value) in (int, float) for value in values)
        align = str.rjust if is_numeric else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    for row in zip(*columns, strict=True):
        say("  ".join(row).rstrip())
