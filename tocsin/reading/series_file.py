"""A plain file of series as a data frame, for `tocsin detect`. Counts are read as a project reads them."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Bools
from tocsin.errors import TocsinError
from tocsin.periods import Dates
from tocsin.reading import categories
from tocsin.reading.aliases import Aliases
from tocsin.reading.cell_errors import CellErrors
from tocsin.reading.cells import column_key
from tocsin.reading.dates import FUTURE_MARGIN, SWAPPED_NOTICE
from tocsin.reading.guessing.choices import Choices
from tocsin.reading.series_guess import SeriesGuess, guess_series
from tocsin.reading.series_values import DENOMINATOR, VALUE, measurements, own_counts, records
from tocsin.reading.strays import STRAY_REASON, are_strays
from tocsin.reading.table import NOTE, Notify, Rows, read_table
from tocsin.reading.time_columns import by_report_notice, event_times

TIME = "\0time"  # a name that no file's column has

_MAX_LINES_NAMED = 10
_MAX_FUTURE_SHARE = 0.05  # with more, the series is simulated or a forecast


@dataclass(frozen=True)
class Series:
    """A file's rows, ready for `detectors.detect`."""

    frame: pd.DataFrame
    """The `by` columns, TIME, and VALUE unless the rows are records to be counted; perhaps DENOMINATOR."""
    by: list[str]
    has_clock_column: bool


def read_series(path: Path, choices: Choices, aliases: Aliases, notify: Notify) -> Series:
    """The series that `choices.by` tells apart. In a wide file each column is one too."""
    rows, times, guess = usable_rows(path, choices, notify)
    if guess.measurement:
        frame = measurements(rows, guess, aliases)
    elif guess.mapping.count_columns:
        frame = own_counts(rows, times, guess, aliases, notify)
    else:
        frame = records(rows, times, guess, aliases)
    by = [name for name in frame if name not in (VALUE, DENOMINATOR)]
    frame[TIME] = times[frame.index]
    return Series(
        frame=frame.reset_index(drop=True),
        by=by,
        has_clock_column=bool(guess.mapping.time_columns.clock),
    )


def usable_rows(
    path: Path, choices: Choices, notify: Notify, *, with_totals: bool = False
) -> tuple[Rows, Dates, SeriesGuess]:
    """Read the rows that count, with their times and the guess at what their columns are.

    `with_totals` keeps a total in one of the `by` columns, where it is a series and adds to no other.
    """
    wanted = choices.time_column or next((name for name in choices.count if name != "none"), None)
    rows = read_table(path, wanted, choices.encoding, notify)
    guess = guess_series(rows, choices, notify)
    errors = CellErrors()
    for name in filter(None, [*guess.mapping.columns(), guess.measurement]):
        errors.add(name, rows.column(name))
    errors.check_calculated()
    errors.report(notify)
    rows, times = _dated(guess.standing or rows, guess, notify)
    apart = set(map(column_key, choices.by)) if with_totals and not choices.total else set()
    apart -= {column_key(pair.partition("=")[0]) for pair in choices.exclude}
    rules = tuple(rule for rule in guess.mapping.exclude if column_key(rule.column) not in apart)
    kept = ~categories.excluded(rows, guess.mapping.model_copy(update={"exclude": rules}))
    for rule in rules:
        notify(f"rows are left out whose {rule.column!r} is {', '.join(map(repr, rule.values))}.")
    return rows.filter(kept), times[kept], guess


def _dated(rows: Rows, guess: SeriesGuess, notify: Notify) -> tuple[Rows, Dates]:
    """The rows that have a believable date, and their times."""
    mapping = guess.mapping
    rows = rows.filter(np.asarray(pc.not_equal(rows.problems.fill_null(""), NOTE)))
    written, only_reported = event_times(rows, mapping)
    if only_reported.any():
        notify(by_report_notice(mapping))
    if guess.draft.reader.are_swapped:
        notify(SWAPPED_NOTICE)
    times = guess.draft.reader.times(written).local
    undated = np.isnat(times)
    _check_rows(rows, written, undated)
    strays = np.zeros(len(rows), dtype=bool)
    strays[~undated] = are_strays(times[~undated])
    future = ~strays & (times > np.datetime64(date.today() + FUTURE_MARGIN))
    future &= future.mean() <= _MAX_FUTURE_SHARE
    for left_out, reason in (
        (undated, "it has no date, as totals and notes have none"),
        (strays, STRAY_REASON),
        (future, "the date is in the future"),
    ):
        if left_out.any():
            lines = rows.lines.filter(left_out).to_pylist()[:_MAX_LINES_NAMED]
            days = [f" ({time.date()})" if time else "" for time in times[left_out].tolist()]
            named = ", ".join(f"line {line}{day}" for line, day in zip(lines, days, strict=False))
            notify(f"a row is left out if {reason}: {named}.")
    kept = ~(undated | strays | future)
    return rows.filter(kept), times[kept]


def _check_rows(rows: Rows, written: pa.Array, undated: Bools) -> None:
    """Refuse a mistyped date or a broken row. A few rows of words, such as totals, may be left out."""
    mostly_undated = undated.sum() > max(len(rows) / 2, 1)
    for i in np.flatnonzero(undated):
        text = written[i].as_py()
        if mostly_undated or re.match(r"\s*\d", text):
            raise TocsinError(f"on line {rows.lines[i]}, {text!r} is not a date.")
    for i in np.flatnonzero(np.asarray(rows.problems.is_valid()) & ~undated):
        raise TocsinError(f"on line {rows.lines[i]}, {rows.problems[i]}.")
