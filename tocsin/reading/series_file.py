"""A plain file of series as a data frame, for `tocsin detect`."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.arrays import Bools, Floats
from tocsin.errors import TocsinError
from tocsin.names import UNKNOWN, fold, tidy
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import ORDER_OPTION_FIX, DateReader
from tocsin.reading.guess import guess_date_column
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.table import Notify, Rows, each_distinct, read_table
from tocsin.settings.records import DateOrder

# Names that no file's column has.
TIME = "\0time"
VALUE = "\0value"

_MAX_SERIES_COLUMNS = 6  # a wider file is likelier to hold records
_MAX_LINES_NAMED = 10
_SAMPLE_CELLS = 500  # on which a column is tried for numbers
_MIN_NUMBER_SHARE = 0.8
_SORT_DIGITS = 20
_VALUE_NAMES = r"value|counts?|n|y|cases|calls|visits|deaths|total|observed"
_NOT_VALUES = r".*\b(id|age|zip|code|year|lat\w*|lon\w*|lng|number)\b.*"


@dataclass(frozen=True)
class Spelling:
    """What the user says about how the file is written."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: str | None = None


def read_series(
    path: Path,
    time: str | None,
    value: str | None,
    by: list[str],
    spelling: Spelling,
    notify: Notify,
) -> pd.DataFrame:
    """The `by` columns, TIME, and VALUE unless the rows are records to be counted."""
    rows = read_table(path, time or value, spelling.encoding, notify)
    time = time or guess_date_column(rows)
    written = rows.require(time)
    dates = DateReader.for_columns(written, setting=spelling.date_order, fix=ORDER_OPTION_FIX)
    times = dates.times(written).local
    undated = np.isnat(times)
    _check_rows(rows, written, undated, notify)
    rows = rows.filter(~undated)
    labels = {name: _labels(rows.require(name)) for name in by}
    frame = pd.DataFrame(labels | {TIME: times[~undated]})
    # Records share their time, or at least their day if they have many columns. Series do not.
    is_wide = len(rows.names) > _MAX_SERIES_COLUMNS
    keys = frame.assign(**{TIME: frame[TIME].dt.normalize()}) if is_wide else frame
    value = value or _guess_value(rows, [time, *by], keys.duplicated().any(), notify)
    return frame.assign(**{VALUE: _numbers(rows, value, spelling.decimal)}) if value else frame


def _check_rows(rows: Rows, written: pa.Array, undated: Bools, notify: Notify) -> None:
    """Refuse a mistyped date or a broken row. A few rows of words, such as totals, may be left out."""
    mostly_undated = undated.sum() > max(len(rows) / 2, 1)
    for i in np.flatnonzero(undated):
        text = written[i].as_py()
        if mostly_undated or re.match(r"\s*\d", text):
            raise TocsinError(f"on line {rows.lines[i]}, {text!r} is not a date.")
    for i in np.flatnonzero(np.asarray(rows.problems.is_valid()) & ~undated):
        raise TocsinError(f"on line {rows.lines[i]}, {rows.problems[i]}.")
    if undated.any():
        lines = ", ".join(map(str, rows.lines.filter(undated).to_pylist()[:_MAX_LINES_NAMED]))
        notify(f"rows with no date, such as totals and notes, were left out: line {lines}.")


def _labels(column: pa.Array) -> pd.Categorical:
    """One spelling for each value. Numbers are sorted as numbers."""
    shown: dict[str, str] = {}

    def label(text: str) -> str:
        return UNKNOWN if is_missing(text) else shown.setdefault(fold(text), tidy(text))

    def sort_key(text: str) -> str:
        return text.zfill(_SORT_DIGITS) if text.isdigit() else fold(text)

    labels = each_distinct(column, label, pa.string())
    order = sorted(labels.unique().to_pylist(), key=sort_key)
    return pd.Categorical(labels.to_pylist(), order)


def _guess_value(rows: Rows, taken: list[str], repeats: bool, notify: Notify) -> str | None:
    def is_numeric(name: str) -> bool:
        sample = rows.column(name).slice(0, _SAMPLE_CELLS).to_pylist()
        texts = [text for text in sample if not is_missing(text)]
        numbers = sum(any(parse_number(text, mark) > -np.inf for mark in ".,") for text in texts)
        return numbers > _MIN_NUMBER_SHARE * len(texts)

    others = [n for n in rows.names if n and column_key(n) not in map(column_key, taken)]
    numeric = [name for name in others if is_numeric(name)]
    named = [name for name in numeric if re.fullmatch(_VALUE_NAMES, column_key(name))]
    plausible = [name for name in numeric if not re.fullmatch(_NOT_VALUES, column_key(name))]
    found = named
    if not named and not repeats:
        found = plausible or numeric
    if len(found) > 1:
        raise TocsinError(
            f"several columns hold numbers. Choose from {', '.join(found)} with --value."
        )
    if not found:
        notify("its rows are counted. If a column holds the values, name it with --value.")
        return None
    notify(f"the values are taken from {found[0]!r}.")
    return found[0]


def _numbers(rows: Rows, name: str, decimal: str | None) -> Floats:
    column = rows.require(name)
    whole = bool(re.fullmatch(r"counts?|n|cases|calls|visits|deaths", column_key(name)))
    fix = "Add --decimal , or --decimal ."
    mark = settle_decimal(column.unique().to_pylist(), decimal, whole=whole, fix=fix)
    numbers = np.asarray(each_distinct(column, lambda text: parse_number(text, mark), pa.float64()))
    for i in np.flatnonzero(np.isnan(numbers)):
        if not is_missing(text := column[i].as_py()):
            raise TocsinError(f"on line {rows.lines[i]}, {text!r} is not a number.")
    return numbers
