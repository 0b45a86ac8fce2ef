"""Tables that have their dates, weeks, months or years across the header.

Such a table is read as if it had a row for each of its cells, with two more columns: one for the
cell's heading, such as `(week)`, and `(count)` for the cell.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

from tocsin.reading.cells import is_missing
from tocsin.reading.dates import is_written_date
from tocsin.reading.header import (
    HEADER_WITHIN_ROWS,
    Top,
    cells_below,
    filled_right,
    header_row,
    mostly,
)
from tocsin.reading.time_parts import (
    YEARS,
    is_week_of_a_year,
    month_number,
    part_number,
    season_year,
    year_and_month,
    year_and_week,
)

COUNT = "(count)"
_DATE = "(date)"
_WEEK_END = "(week ending)"
_WEEK = "(week)"
_MONTH = "(month)"
_YEAR = "(year)"
HEADINGS = (_DATE, _WEEK_END, _WEEK, _MONTH, _YEAR)

_MIN_HEADINGS = 3  # unless the settings say that the table is of this kind
_MIN_BARE_WEEKS = 20  # fewer columns that are numbered from 1 may be districts
_IN_ORDER = 0.8  # of the steps from one heading to the next. A season's weeks start again
_WEEKS = range(54)


@dataclass(frozen=True)
class Across:
    """A header of times."""

    at: int
    """The position of its row."""
    names: list[str]
    """The whole row, with a name for each column."""
    kind: str
    """One of `HEADINGS`."""
    headings: dict[int, str]
    """The times, by the position of their column."""


def find_across(top: Top, wanted: str | None) -> Across | None:
    """Find a row of times above counts, in a table whose other columns do not say the same."""
    ordinary = header_row(top, None)
    for at, row in enumerate(top[: HEADER_WITHIN_ROWS if ordinary is None else ordinary + 1]):
        if wanted and wanted not in HEADINGS and not any(map(_year, row)):
            continue
        above = top[at - 1] if at else []
        labels = " ".join(chain.from_iterable(top[: at + 1]))
        are_ends = wanted == _WEEK_END if wanted else re.search(r"(?i)weeks?[ -]end|w/e\b", labels)
        for found, headings in _readings(row, above, 1 if wanted in HEADINGS else _MIN_HEADINGS):
            kind = _WEEK_END if found == _DATE and are_ends else found
            if wanted and kind != (wanted if wanted in HEADINGS else _YEAR):
                continue
            cells = [cell for i in headings for cell in cells_below(top, at, i)]
            others = [cells_below(top, at, i) for i in range(len(row)) if i not in headings]
            if mostly([c for c in cells if not is_missing(c)], _is_count) and _completes(
                found, headings, others
            ):
                return Across(at, _names(row, above), kind, headings)
    return None


def _readings(row: list[str], above: list[str], least: int) -> Iterator[tuple[str, dict[int, str]]]:
    """Give each kind of time that enough of a row's cells are, with those cells."""

    def cells_that(test: Callable[[str], object]) -> dict[int, str]:
        return {i: cell for i, cell in enumerate(row) if cell and test(cell)}

    for kind, test in ((_WEEK, is_week_of_a_year), (_MONTH, year_and_month), (_DATE, _is_date)):
        if len(headings := cells_that(test)) >= least:
            yield kind, headings
    # A year may stand once, above the first of its weeks or months.
    marked = [cell if part_number(cell) in YEARS else "" for cell in above + [""] * len(row)]
    years = filled_right(marked)
    for kind, read in ((_MONTH, month_number), (_WEEK, _week), (_YEAR, _year)):
        headings = cells_that(read)
        numbers = [read(cell) or 0 for cell in headings.values()]
        steps = [abs(later - earlier) == 1 for earlier, later in pairwise(numbers)]
        is_bare = kind == _WEEK and all(map(str.isdigit, headings.values()))
        needed = _MIN_BARE_WEEKS if is_bare and least > 1 else 2 if kind == _YEAR else least
        if len(headings) < needed or sum(steps) < _IN_ORDER * len(steps):
            continue
        if kind == _YEAR or not all(years[i] for i in headings):
            yield kind, headings
        else:
            mark = "-W" if kind == _WEEK else "-"
            dated = zip(headings, numbers, strict=True)
            whole = {i: f"{part_number(years[i])}{mark}{number:02}" for i, number in dated}
            yield _WEEK if kind == _WEEK else _DATE, whole


def _completes(kind: str, headings: dict[int, str], others: list[list[str]]) -> bool:
    """Say whether the other columns hold just what the headings lack of a whole time."""
    if any(mostly(cells, _is_date) or mostly(cells, is_week_of_a_year) for cells in others):
        return False
    has_years = any(mostly(cells, _year) for cells in others)
    if kind == _YEAR:
        return not has_years and any(mostly(c, _week) or mostly(c, month_number) for c in others)
    heading = next(iter(headings.values()))
    if kind == _DATE or year_and_week(heading) or year_and_month(heading):
        return True
    return has_years and not any(mostly(cells, _week) for cells in others if heading.isdigit())


def _names(row: list[str], above: list[str]) -> list[str]:
    """A column of labels may have its name in the row above, or have none."""
    return [
        name or "".join(above[i : i + 1]) * (sum(map(bool, above)) > 1) or f"(column {i + 1})"
        for i, name in enumerate(row)
    ]


def _is_count(text: str) -> bool:
    return not is_written_date(text) and not re.search(r"[^\W\d]{2}", text)


def _is_date(text: str) -> bool:
    return is_written_date(text) and not is_week_of_a_year(text)


def _week(text: str) -> int | None:
    number = part_number(text)
    is_other = re.match(r"(?i)(?!w|kw|se|epi|第)[^\W\d]", text)
    return number if number in _WEEKS and not is_other else None


def _year(text: str) -> int | None:
    year = season_year(text) or part_number(text)
    return year if year in YEARS else None
