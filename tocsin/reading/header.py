"""Finding the header among a sheet's first rows."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain, pairwise

from tocsin.errors import TocsinError
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import is_written_date
from tocsin.reading.time_parts import is_week_of_a_year, year_and_week

Top = list[list[str]]
"""The cells of a sheet's first rows, each with as many as it was written with."""

HEADER_WITHIN_ROWS = 100
_NARROW_COLUMNS = 2
_MIN_ROWS_OF_A_TABLE = 3
_PROSE = re.compile(r"[^\W\d]{2}:? \S|^\W{3,}$|[^\W\d]:$|[^\x00-\u2fff]{8}")
_ROWS_BELOW = 20  # on which a column is tried for values
_MAX_NAMES_SHOWN = 60
_MAX_NAME_CHARACTERS = 40
_NUMBER_OR_TIME = re.compile(r"[-+]?\d[\d\s.,:/T+Z-]*(?i:[ap]m)?")
_BAND = re.compile(r"\d{1,2} ?(- ?\d{1,3}|\+)")  # such as 5-17, which may name a column


def header_row(top: Top, wanted: str | None) -> int | None:
    """The first row that is as wide as the table and is made of names, or has the wanted one."""
    filled = [sum(map(bool, row)) for row in top]
    # Lines of notes may outnumber the rows of a short table.
    frequency = Counter(
        count for count, row in zip(filled, top, strict=True) if count and not is_note(row)
    )
    if max(frequency.values(), default=0) < _MIN_ROWS_OF_A_TABLE:
        frequency = Counter(filter(None, filled))
    usual = max(frequency, key=lambda width: (frequency[width], width), default=1)
    candidates = top[:HEADER_WITHIN_ROWS]
    if wanted:
        key = column_key(wanted)
        named = [i for i, row in enumerate(candidates) if key in map(column_key, row)]
        named_and_wide = [i for i in named if filled[i] >= usual - 1]
        return next(iter(named_and_wide or named), None)
    last_of_names = None
    for i, row in enumerate(candidates):
        has_value = any(map(_is_value, row))
        is_wide = filled[i] >= usual or (filled[i] == usual - 1 and _lacks_first_name(top, i))
        if is_wide and not has_value:
            if usual > _NARROW_COLUMNS:
                return i
            last_of_names = i  # a narrow table's titles look like headers: the last one is it
        elif is_wide and last_of_names is None and _names_dates(top, i):
            return i  # its other columns are named by codes, such as ZIP codes
        elif has_value and last_of_names is not None:
            return last_of_names
    if last_of_names is None:
        return None
    return next(i for i, count in enumerate(filled) if count >= usual)  # a table of words alone


def with_header_in_one_row(top: Top, wanted: str | None) -> Top:
    """Where a header is written in two rows, put each column's whole name in the lower one."""
    for at, (above, row) in enumerate(pairwise(top[:HEADER_WITHIN_ROWS]), 1):
        if any(map(_is_value, above)):
            if sum(map(bool, above)) > _NARROW_COLUMNS:
                break  # the table's rows have begun
        elif names := _stacked_names(top, at, above + [""] * (len(row) - len(above))):
            is_lost = wanted and column_key(wanted) not in map(column_key, names)
            return top if is_lost else [*top[: at - 1], [], names, *top[at + 1 :]]
    return top


def _stacked_names(top: Top, at: int, above: list[str]) -> list[str]:
    """A name above a gap is that column's. One above names that repeat is put before each of them."""
    row = top[at]
    names = Counter(filter(None, row))
    gaps = [i for i, name in enumerate(row) if not name and cells_below(top, at, i)]
    repeated = {name for name, times in names.items() if times > 1}
    is_lower = (gaps or repeated) and names.total() > 1 and not any(map(_is_value, row))
    # A row that names every column is a whole header, and the row below it is a record.
    is_upper = sum(map(bool, above)) > 1 and any(
        n and not a for n, a in zip(row, above, strict=False)
    )
    has_values_below = any(map(_is_value, chain.from_iterable(top[at + 1 : at + 2])))
    if not (is_lower and is_upper and has_values_below and all(above[i] for i in gaps)):
        return []
    return [
        f"{heading} {name}".strip() if name in repeated else name or own
        for name, own, heading in zip(row, above, filled_right(above), strict=False)
    ]


def filled_right(cells: list[str]) -> list[str]:
    """Repeat each cell in the empty ones after it, over which it stands as a heading."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def is_note(cells: list[str]) -> bool:
    """Say whether a row is a line of prose, or a rule between such lines."""
    first, *others = cells or [""]
    is_prose = bool(_PROSE.search(first)) and not any(others)
    return is_prose and not (is_written_date(first) or year_and_week(first))


def has_row_names(top: Top, at: int) -> bool:
    """Whether the rows begin with a number that the header has no cell for, as R writes them."""
    below = [row for row in top[at + 1 :] if any(row)]
    if {len(row) for row in below} != {len(top[at]) + 1} or not any(row[-1] for row in below):
        return False
    firsts = [row[0] for row in below]
    return all(map(str.isdigit, firsts)) and len(set(firsts)) == len(firsts)


def no_column(name: str, names: list[str] | None) -> TocsinError:
    """The error for a column that is not there. With no `names`, none is shown."""
    if not names:
        return TocsinError(f"it has no header row with the column {name!r}. Add one.")
    shown = ", ".join([cell[:_MAX_NAME_CHARACTERS] for cell in names if cell][:_MAX_NAMES_SHOWN])
    return TocsinError(f"it has no column {name!r}. Its columns are: {shown}.")


def is_surely_header(top: Top, at: int) -> bool:
    """Whether a word stands above a column of values. If not, the row may be a record."""
    return any(
        not is_missing(cell)
        and not _is_value(cell)
        and mostly(cells_below(top, at, column), _is_value)
        for column, cell in enumerate(top[at])
    )


def _is_value(cell: str) -> bool:
    if _BAND.fullmatch(cell):
        return False
    return bool(_NUMBER_OR_TIME.fullmatch(cell)) or is_written_date(cell) or is_week_of_a_year(cell)


def cells_below(top: Top, at: int, column: int) -> list[str]:
    """List the first filled cells of a column below a row. Notes are none of them."""
    rows = top[at + 1 : at + 1 + _ROWS_BELOW]
    return [cell for row in rows if not is_note(row) for cell in row[column : column + 1] if cell]


def mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    """Say whether over half of the cells pass a test."""
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _lacks_first_name(top: Top, at: int) -> bool:
    """R and pandas write each row's number first, under an empty name or under none."""
    row = top[at]
    width = sum(map(bool, row))
    if row and not row[0]:
        return all(row[1 : width + 1]) and mostly(cells_below(top, at, 0), _is_value)
    return width > 1 and has_row_names(top, at)


def _names_dates(top: Top, at: int) -> bool:
    row = top[at]
    return not any(map(is_written_date, row)) and any(
        not is_missing(cell)
        and not re.search(r"\d", cell)
        and mostly(cells_below(top, at, column), is_written_date)
        for column, cell in enumerate(row)
    )
