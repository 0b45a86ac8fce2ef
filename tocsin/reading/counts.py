"""The counts of an aggregated file, as it states them: in one column or many, some suppressed."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from detectors.arrays import Floats, Ints
from tocsin.names import fold
from tocsin.reading.cells import each_distinct, is_missing
from tocsin.reading.numbers import parse_number
from tocsin.reading.table import Rows
from tocsin.settings.records import Records

_BELOW = re.compile(r"(<=?|≤|less than|fewer than|under) ?(\d{1,3})\*?")
_BETWEEN = re.compile(r"([01]) ?(?:-|\u2013|to) ?(\d\d?)")
_HIDDEN = re.compile(
    r"[*†‡^]+|-9{3,}(\.0+)?|[\[(]?[scx][\])]?|n\.?p\.?|supp(ressed)?|masked|redacted|censored"
)


@dataclass(frozen=True)
class CountCells:
    """The cells that hold counts. A wide file has several in each row."""

    rows: Ints
    """The position of each cell's row."""
    columns: Ints
    """The position of its column among the settings' `count_columns`."""
    texts: pa.Array


def count_cells(rows: Rows, mapping: Records) -> CountCells:
    """A missing cell of a wide file is left out, but every row keeps at least one."""
    columns = [rows.column(name) for name in mapping.count_columns]
    filled = np.column_stack(
        [~np.asarray(each_distinct(c, is_missing, pa.bool_())) for c in columns]
    )
    filled |= mapping.empty_count != "missing"
    filled[np.asarray(rows.problems.is_valid())] = False
    filled[~filled.any(axis=1), 0] = True
    row, column = np.nonzero(filled)
    texts = pa.concat_arrays(columns).take(column * len(rows) + row)
    return CountCells(rows=row, columns=column, texts=texts)


def stated_counts(texts: pa.Array, mapping: Records, decimal: str) -> Floats:
    """The numbers, with a small count for each suppressed cell. NaN for a cell that is neither."""
    markers = {fold(str(marker)) for marker in mapping.suppressed}

    def count(text: str) -> float:
        if is_missing(text) and mapping.empty_count != "missing":
            return 0 if mapping.empty_count == "zero" else mapping.suppressed_as
        if fold(text) in markers or _HIDDEN.fullmatch(fold(text)):
            return mapping.suppressed_as
        middle = _middle_of_range(text)
        return parse_number(text, decimal) if middle is None else middle

    return np.asarray(each_distinct(texts, count, pa.float64()))


def is_suppressed(text: str) -> bool:
    """Whether a cell hides a small count in one of the usual ways, such as `<5` or `*`."""
    return is_hidden(text) or _middle_of_range(text) is not None


def is_hidden(text: str) -> bool:
    """Whether a cell is suppressed, and does not say below what."""
    return bool(_HIDDEN.fullmatch(fold(text)))


def _middle_of_range(text: str) -> int | None:
    """`<5` is from 1 to 4, since zeros are mostly shown, and counts as 2."""
    if match := _BELOW.fullmatch(fold(text)):
        highest = int(match[2]) - (match[1] not in ("<=", "≤"))
        return math.ceil(max(highest, 0) / 2)
    if match := _BETWEEN.fullmatch(fold(text)):
        return (int(match[1]) + int(match[2])) // 2
    return None
