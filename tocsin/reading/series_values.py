"""The values of a plain file's series: measurements, counts, or records to be counted.

Each function gives a frame of the `by` columns and perhaps VALUE, indexed by the position of the row.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.arrays import Floats, Ints
from tocsin.errors import TocsinError
from tocsin.names import UNKNOWN, fold, shortened, value_key
from tocsin.periods import Dates
from tocsin.reading import categories
from tocsin.reading.age_bands import mended_band
from tocsin.reading.aliases import KINDS, Aliases, renamed
from tocsin.reading.cells import column_key, each_distinct, is_missing
from tocsin.reading.corrections import settle
from tocsin.reading.counts import CountCells, count_cells, stated_counts
from tocsin.reading.guessing.columns import groups
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.series_guess import SeriesGuess
from tocsin.reading.table import Notify, Rows
from tocsin.reading.units import Scale
from tocsin.settings.records import Records

VALUE = "\0value"  # a name that no file's column has
DENOMINATOR = "\0denominator"

_SORT_DIGITS = 20
_DECIMAL_FIX = "Add --decimal , or --decimal ."


def measurements(rows: Rows, guess: SeriesGuess, aliases: Aliases) -> pd.DataFrame:
    """Each as it is written."""
    column = rows.require(guess.measurement or "")
    texts = column.unique().to_pylist()
    mark = settle_decimal(texts, guess.mapping.decimal, whole=False, fix=_DECIMAL_FIX)
    numbers = np.asarray(each_distinct(column, lambda text: parse_number(text, mark), pa.float64()))
    _check_numbers(numbers, column, rows.lines)
    frame = _names(rows, guess, aliases)
    return frame.assign(**{VALUE: numbers[frame.index]})


def own_counts(
    rows: Rows, times: Dates, guess: SeriesGuess, aliases: Aliases, notify: Notify
) -> pd.DataFrame:
    """Each step's own, from running totals, corrections and suppressed cells."""
    mapping = guess.mapping
    cells, counts = _stated(rows, mapping)
    known = ~np.isnan(counts)
    if mapping.running_totals or (counts < 0).any():
        series = _series_of_cells(rows, cells, guess, aliases)
        running = mapping.running_totals
        settled = settle(
            series[known],
            times[cells.rows[known]],
            counts[known].astype(np.int64),
            running_totals=running,
        )
        counts[known] = settled.counts
        notify(
            "its counts are running totals, and their rises are scored. If not, add --no-running-totals."
            if running
            else "negative counts are corrections, and take back earlier counts."
        )
    values = pd.DataFrame({VALUE: counts}, index=cells.rows)
    if mapping.denominator:
        values[DENOMINATOR] = _denominators(rows, times, guess, aliases)[cells.rows]
    return _with_names(values, rows, cells, times, guess, aliases)


def reported_counts(
    rows: Rows, times: Dates, guess: SeriesGuess, aliases: Aliases, restated_on: Dates | None
) -> pd.DataFrame:
    """Give what each row adds to its date's count. With `restated_on`, rows state the count so far."""
    if guess.mapping.running_totals:
        raise TocsinError("its counts are running totals, and a nowcast needs each date's own.")
    cells, counts = _stated(rows, guess.mapping)
    if restated_on is not None:
        order = np.argsort(restated_on[cells.rows], kind="stable")
        keys = _series_of_cells(rows, cells, guess, aliases)[order], times[cells.rows][order]
        so_far = pd.Series(counts[order]).groupby(list(keys)).ffill().fillna(0)
        counts[order] = so_far - so_far.groupby(list(keys)).shift(fill_value=0)
    values = pd.DataFrame({VALUE: counts}, index=cells.rows)
    return _with_names(values, rows, cells, times, guess, aliases)


def _stated(rows: Rows, mapping: Records) -> tuple[CountCells, Floats]:
    cells = count_cells(rows, mapping)
    mark = settle_decimal(cells.texts.unique().to_pylist(), mapping.decimal, whole=True, fix="")
    counts = stated_counts(cells.texts, mapping, mark).copy()
    _check_numbers(counts, cells.texts, rows.lines.take(cells.rows))
    return cells, counts


def _series_of_cells(rows: Rows, cells: CountCells, guess: SeriesGuess, aliases: Aliases) -> Ints:
    of_rows = _series(rows, guess, aliases)[cells.rows]
    return of_rows * len(guess.mapping.count_columns) + cells.columns


def _with_names(
    values: pd.DataFrame,
    rows: Rows,
    cells: CountCells,
    times: Dates,
    guess: SeriesGuess,
    aliases: Aliases,
) -> pd.DataFrame:
    """Join the `by` columns to the values of these cells, and in a wide file their columns' names."""
    mapping = guess.mapping
    if mapping.is_wide:
        kind = _wide_kind(mapping)
        names = [renamed(aliases, kind, name) for name in mapping.count_columns]
        values.insert(0, kind, _sorted(pd.Series(names).take(cells.columns)))
    values = values[times[cells.rows] >= np.datetime64(mapping.earliest or times.min())]
    return _names(rows, guess, aliases).join(values, how="inner")


def _denominators(rows: Rows, times: Dates, guess: SeriesGuess, aliases: Aliases) -> Floats:
    """Each row's. Substances that are added up share one, the largest, as in a project."""
    mapping = guess.mapping
    column = rows.require(mapping.denominator or "")
    mark = settle_decimal(column.unique().to_pylist(), mapping.decimal, whole=True, fix="")
    numbers = np.asarray(each_distinct(column, lambda text: parse_number(text, mark), pa.float64()))
    numbers = np.where(numbers >= 0, numbers, np.nan)
    asked = {column_key(name) for name in guess.by}
    if not mapping.substance or asked & {"substance", column_key(mapping.substance)}:
        return numbers
    without_substance = replace(guess, mapping=mapping.model_copy(update={"substance": None}))
    strata = pd.Series(numbers).groupby([times, _series(rows, without_substance, aliases)])
    return (strata.transform("max") / strata.transform("count")).where(numbers >= 0).to_numpy()


def records(rows: Rows, times: Dates, guess: SeriesGuess, aliases: Aliases) -> pd.DataFrame:
    """One row for each case in each series that it belongs to."""
    mapping = guess.mapping
    frame = _names(rows, guess, aliases)
    if not mapping.id:
        return frame
    cases = _cases(rows.column(mapping.id), times, mapping.days_of_a_case)
    positions = pd.Series(np.arange(len(rows))).groupby(cases)
    if not mapping.merge_rows:
        return frame[frame.index.isin(positions.last())]
    earliest = pd.Series(times).groupby(cases).idxmin().to_numpy()
    frame.index = pd.Index(earliest[cases[frame.index]])
    # A row that lacks a value adds no "unknown" to a case that has one.
    for name in frame:
        is_known = frame[name] != UNKNOWN
        frame = frame[is_known | ~is_known.groupby(level=0).transform("any")]
    return frame[~frame.reset_index(names="\0case").duplicated().to_numpy()]


def _cases(ids: pa.Array, times: Dates, days_apart: int) -> Ints:
    """A number for each row's case, from 0 up."""
    numbers = pd.factorize(np.asarray(each_distinct(ids, _id_or_none, pa.string())))[0]
    order = np.lexsort((times, numbers))
    gaps = np.diff(times[order].astype("datetime64[D]")).astype(int)
    is_new = (np.diff(numbers[order]) != 0) | (gaps > days_apart) | (numbers[order][1:] < 0)
    return np.append(0, np.cumsum(is_new))[np.argsort(order)]


def _id_or_none(text: str) -> str | None:
    return None if is_missing(text) else text.strip()


def _wide_kind(mapping: Records) -> str:
    return "region" if mapping.region_counts else "substance"


def _names(rows: Rows, guess: SeriesGuess, aliases: Aliases) -> pd.DataFrame:
    """The `by` columns. A row with several substances comes once for each."""
    mapping = guess.mapping
    frame = pd.DataFrame(index=pd.RangeIndex(len(rows)))
    for name in dict.fromkeys(guess.by):
        key = column_key(name)
        is_role = not rows.has(name) and key in KINDS
        if is_role and mapping.is_wide and key == _wide_kind(mapping):
            continue
        has_lists = mapping.substance_separator and key == column_key(mapping.substance or "")
        if has_lists or (is_role and key == "substance"):
            lists = (
                pd.Series(categories.substances(rows, mapping)[0].to_pylist()).explode().dropna()
            )
            names = _one_spelling(pa.array(lists, pa.string()), aliases, ["substance"])
            listed = pd.Series(names, index=lists.index, name=name)
            frame = frame.join(listed[~listed.reset_index().duplicated().to_numpy()], how="inner")
        else:
            column = categories.regions(rows, mapping) if is_role else rows.require(name)
            if Scale.named(name).is_age:
                column = each_distinct(column, mended_band, pa.string())
            kinds = ["region"] if is_role or key == column_key(mapping.region or "") else KINDS
            frame[name] = _one_spelling(column, aliases, kinds)[frame.index]
    return frame


def _series(rows: Rows, guess: SeriesGuess, aliases: Aliases) -> Ints:
    """A number for each row, which the rows that agree in every key share."""
    mapping = guess.mapping
    names = [*mapping.substance_sources, mapping.region, mapping.region_within, *guess.by]
    names += [feature.column for feature in mapping.features.values()]
    keys = [name for name in names if name and rows.has(name) and name not in mapping.count_columns]
    codes = (
        _one_spelling(rows.column(name), aliases, KINDS).codes.astype(np.int64) for name in keys
    )
    return groups(len(rows), codes)


def _one_spelling(column: pa.Array, aliases: Aliases, kinds: Sequence[str]) -> pd.Categorical:
    shown: dict[str, str] = {}

    def name(text: str) -> str:
        if is_missing(text):
            return UNKNOWN
        key = value_key(shortened(text))
        text = next((aliases[kind, key] for kind in kinds if (kind, key) in aliases), text)
        return shown.setdefault(value_key(text), shortened(text))

    return _sorted(each_distinct(column, name, pa.string()).to_pandas())


def _sorted(names: pd.Series) -> pd.Categorical:
    """Numbers are sorted as numbers."""

    def sort_key(text: str) -> str:
        return text.zfill(_SORT_DIGITS) if text.isdigit() else fold(text)

    return pd.Categorical(names, sorted(names.unique(), key=sort_key))


def _check_numbers(numbers: Floats, texts: pa.Array, lines: pa.Array) -> None:
    for i in np.flatnonzero(np.isnan(numbers)):
        if not is_missing(text := texts[i].as_py()):
            raise TocsinError(f"on line {lines[i]}, {text!r} is not a number.")
