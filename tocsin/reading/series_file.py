"""A plain file of series as a data frame, for `tocsin detect`."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.arrays import Floats
from tocsin.errors import TocsinError
from tocsin.names import UNKNOWN, fold, tidy
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import date_parts, parse_times, settle_order
from tocsin.reading.guess import guess_date_column
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.table import Notify, Rows, each_distinct, read_table
from tocsin.settings.records import DateOrder

TIME, VALUE = "\0time", "\0value"  # names that no file's column has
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
    written, today = rows.require(time), date.today()
    fix = "Add --date-order day-first or month-first."
    order = settle_order(date_parts(written), spelling.date_order, today, fix)
    times = parse_times(written, order, None, today).local
    undated = np.isnat(times)
    for i in np.flatnonzero(undated):
        text = written[i].as_py()
        if re.match(r"\s*\d", text) or undated.sum() > max(len(rows) / 2, 1):
            raise TocsinError(f"on line {rows.lines[i]}, {text!r} is not a date.")
    for i in np.flatnonzero(np.asarray(rows.problems.is_valid()) & ~undated):
        raise TocsinError(f"on line {rows.lines[i]}, {rows.problems[i]}.")
    if undated.any():
        lines = ", ".join(map(str, rows.lines.filter(undated).to_pylist()[:10]))
        notify(f"rows with no date, such as totals and notes, were left out: line {lines}.")
    cells = [column.filter(~undated) for column in rows.cells]
    rows = Rows("", rows.names, cells, rows.lines.filter(~undated), rows.problems.filter(~undated))
    frame = pd.DataFrame(
        {name: _labels(rows.require(name)) for name in by} | {TIME: times[~undated]}
    )
    # Records share their time, or at least their day if they have many columns. Series do not.
    same_day = frame.assign(**{TIME: frame[TIME].dt.normalize()}) if len(rows.names) > 6 else frame
    repeats = same_day.duplicated().any()
    value = value or _guess_value(rows, [time, *by], repeats, notify)
    return frame.assign(**{VALUE: _numbers(rows, value, spelling.decimal)}) if value else frame


def _labels(column: pa.Array) -> pd.Categorical:
    """One spelling for each value. Numbers are sorted as numbers."""
    shown: dict[str, str] = {}

    def label(text: str) -> str:
        return UNKNOWN if is_missing(text) else shown.setdefault(fold(text), tidy(text))

    labels = each_distinct(column, label, pa.string())
    order = sorted(
        labels.unique().to_pylist(), key=lambda t: t.zfill(20) if t.isdigit() else fold(t)
    )
    return pd.Categorical(labels.to_pylist(), order)


def _guess_value(rows: Rows, taken: list[str], repeats: bool, notify: Notify) -> str | None:
    def is_numeric(name: str) -> bool:
        texts = [t for t in rows.column(name).slice(0, 500).to_pylist() if not is_missing(t)]
        numbers = [t for t in texts if any(parse_number(t, mark) > -np.inf for mark in ".,")]
        return len(numbers) > 0.8 * len(texts)

    others = [n for n in rows.names if n and column_key(n) not in map(column_key, taken)]
    numeric = [name for name in others if is_numeric(name)]
    named = [name for name in numeric if re.fullmatch(_VALUE_NAMES, column_key(name))]
    plausible = [name for name in numeric if not re.fullmatch(_NOT_VALUES, column_key(name))]
    found = named or ([] if repeats else plausible or numeric)
    if len(found) > 1:
        raise TocsinError(
            f"several columns hold numbers. Choose from {', '.join(found)} with --value."
        )
    notify(
        f"the values are taken from {found[0]!r}."
        if found
        else "its rows are counted. If a column holds the values, name it with --value."
    )
    return found[0] if found else None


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
