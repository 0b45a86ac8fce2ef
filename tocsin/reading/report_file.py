"""A plain file with report dates as a data frame, for `tocsin nowcast`."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tocsin.errors import TocsinError
from tocsin.periods import Dates
from tocsin.reading.aliases import Aliases
from tocsin.reading.dates import FUTURE_MARGIN, DateReader
from tocsin.reading.guessing.calendar import guess_period
from tocsin.reading.guessing.choices import NONE, Choices
from tocsin.reading.series_file import TIME, usable_rows
from tocsin.reading.series_guess import SeriesGuess
from tocsin.reading.series_values import VALUE, records, reported_counts
from tocsin.reading.strays import are_strays
from tocsin.reading.table import Notify, Rows
from tocsin.settings import Settings, validate_settings

KNOWN = "\0known"  # a name that no file's column has


class Reports(NamedTuple):
    """A file's rows, each with what it adds to its series and day."""

    frame: pd.DataFrame
    """The `by` columns, TIME, KNOWN and VALUE."""
    by: list[str]
    settings: Settings
    """Those that say what its period is."""


def read_reports(path: Path, choices: Choices, aliases: Aliases, notify: Notify) -> Reports:
    """Read it as `detect` does. With `revised`, each row restates its date's count as of that day."""
    is_restated = choices.revised not in (None, NONE)
    if is_restated:
        choices = replace(choices, reported=choices.revised, revised=NONE)
    rows, times, guess = usable_rows(path, choices, notify, with_totals=True)
    if guess.measurement:
        raise TocsinError(f"{guess.measurement!r} holds no counts, and a nowcast needs those.")
    known = _report_days(rows, times, guess, notify)
    if guess.mapping.count_columns:
        frame = reported_counts(rows, times, guess, aliases, known if is_restated else None)
    else:
        frame = records(rows, times, guess, aliases).assign(**{VALUE: 1.0})
    by = [name for name in frame if name != VALUE]
    frame = frame.assign(**{TIME: times[frame.index], KNOWN: known[frame.index]})
    values = guess_period(guess.draft) | {"records": guess.draft.records}
    settings = validate_settings(values, "the options")
    return Reports(frame.dropna(subset=VALUE).reset_index(drop=True), by, settings)


def _report_days(rows: Rows, times: Dates, guess: SeriesGuess, notify: Notify) -> Dates:
    mapping = guess.mapping
    if not mapping.reported:
        raise TocsinError("no column says when its rows were reported. Name one with --reported.")
    if not guess.draft.choices.reported:
        notify(f"the days of report are taken from {mapping.reported!r}.")
    cells = rows.as_dates(rows.column(mapping.reported))
    reader = DateReader.for_columns(cells, setting=mapping.date_order, fix="Add --date-order.")
    known = replace(reader, weeks=mapping.week_system).days(cells).copy()
    latest = max(np.datetime64(date.today()), times.max().astype(known.dtype)) + FUTURE_MARGIN.days
    unusable = np.isnat(known)
    unusable[~unusable] = are_strays(known[~unusable])
    unusable |= (known > latest) & (np.mean(known > latest) < 0.5)
    known[unusable] = np.datetime64("NaT")
    if unusable.all():
        raise TocsinError(f"no row has a believable date in {mapping.reported!r}.")
    if unusable.any():
        line = rows.lines[int(unusable.argmax())]
        notify(
            f"rows with no believable day of report count as known on their own day "
            f"({unusable.sum():,}, first on line {line})."
        )
    return known
