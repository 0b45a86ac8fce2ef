"""Case, coordinate and population files: SaTScan's own, or any table with a header."""

import re
import shlex
from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.scan.frames import Unit
from tocsin.errors import TocsinError
from tocsin.names import UNKNOWN, fold, same_codes, tidy
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import ORDER_OPTION_FIX, DateReader
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import FIXED_COLUMNS
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.table import Notify, read_table
from tocsin.settings.records import DateOrder

Times = Literal["years", "generic"]
Precision = Unit | Literal["generic"]

GENERIC_START = date(2000, 1, 1)
"""The day that stands for the generic time 0."""

_YEARS = range(1753, 2101)  # SaTScan's first
_EARLIEST_SHORT_YEAR = 50
_HEADERS = {
    "location": r"location( ?id)?|node( ?id)?|loc|region|place|zip( ?code)?|postcode"
    r"|county|district|neighbou?rhood|name|id",
    "count": r"counts?|cases?|n|observed",
    "date": r"date|day|time|week|month|year",
    "latitude": r"lat(itude)?|y",
    "longitude": r"lon|lng|long|longitude|x",
    "population": r"pop(ulation)?|people",
    "expected": r"expected|baseline",
}
_OPTIONAL = ("count", "date", "expected")
_DATED_CASES = re.compile(r"(.+?) ?[,;] ?(\d+) ?[,;] ?(\d+[-/.]\d+[-/.]\d+)")
_HEAD_BATCHES = 2  # a header may be a batch of its own
_HEAD_ROWS = 20


def read_columns(path: Path, roles: tuple[str, ...], notify: Notify) -> pd.DataFrame:
    """Text by role, indexed by line. A file with no header has the roles in order, then covariates."""
    with open_grid(path) as grid:
        batches = list(grid.batches)
    if not _has_header(batches, roles):
        table = _positional(batches, roles)
        table.attrs["is_satscans"] = True
        return table
    # A grid has one column more than its rows have cells.
    widest = max(batch.num_columns for batch in batches) - FIXED_COLUMNS - 1
    if widest <= 1:  # spaces between the cells
        table = _positional(batches, roles)
        table = table[1:].set_axis(table.iloc[0].tolist(), axis=1)
    else:
        table = _by_header(path, notify)
    for role in (*roles, "expected"):
        name = _column_for(role, table, roles)
        if name is None and role not in _OPTIONAL:
            raise TocsinError(f"it has no column {role!r}. Its columns are: {', '.join(table)}.")
        table = table.rename(columns={name: role})
    return table[~table["location"].str.fullmatch(r"(?i)(grand )?totals?")]


def _has_header(batches: list[pa.RecordBatch], roles: tuple[str, ...]) -> bool:
    telling = "|".join(_HEADERS[role] for role in roles if role != "location")
    for batch in batches[:_HEAD_BATCHES]:
        for row in batch.slice(0, _HEAD_ROWS).to_pylist():
            cells = [cell for cell in list(row.values())[FIXED_COLUMNS:] if cell.strip()]
            if len(cells) == 1:
                cells = cells[0].split()
            if any(re.fullmatch(telling, column_key(cell)) for cell in cells):
                return True
    return False


def _by_header(path: Path, notify: Notify) -> pd.DataFrame:
    rows = read_table(path, wanted=None, encoding=None, notify=notify)
    for i in np.flatnonzero(rows.problems.is_valid()):
        raise TocsinError(f"on line {rows.lines[i]}, {rows.problems[i]}.")
    cells = {name: list(map(tidy, rows.column(name).to_pylist())) for name in rows.names if name}
    return pd.DataFrame(cells, index=rows.lines.to_pylist())


def _column_for(role: str, table: pd.DataFrame, roles: tuple[str, ...]) -> str | None:
    for pattern in _HEADERS[role].split("|"):  # in order of preference
        for name in table:
            if re.fullmatch(pattern, column_key(name)):
                return name
    if role == "location" and table.columns[0] not in roles:
        return table.columns[0]
    return None


def _split_at_spaces(line: str) -> list[str]:
    """Or at its commas, if it is a name, a count and a date, which look too little like a header."""
    if match := _DATED_CASES.fullmatch(line):
        return list(match.groups())
    return shlex.split(line) if line.count('"') == 2 else line.split()


def filled_cells(batches: list[pa.RecordBatch], *, split_lone: bool = True) -> dict[int, list[str]]:
    """By line, the cells that are not empty. With `split_lone`, a lone cell is cut at its spaces."""
    rows = {}
    for batch in batches:
        columns = (column.to_pylist() for column in batch.columns[FIXED_COLUMNS:])
        for line, *cells in zip(batch["line"].to_pylist(), *columns, strict=True):
            if filled := [tidy(cell) for cell in cells if cell.strip()]:
                is_cut = split_lone and len(filled) == 1
                rows[line] = _split_at_spaces(filled[0]) if is_cut else filled
    if not rows:
        raise TocsinError("it is empty.")
    return rows


def _positional(batches: list[pa.RecordBatch], roles: tuple[str, ...]) -> pd.DataFrame:
    rows = filled_cells(batches)
    width = pd.Series(map(len, rows.values())).mode().max()
    min_width = len(roles) - (roles[-1] in _OPTIONAL)
    for line, cells in rows.items():
        if len(cells) != width or width < min_width:
            raise TocsinError(
                f"line {line} has {len(cells)} values. Each needs: {', '.join(roles)}."
            )
    names = [*roles, *(f"covariate {i + 1}" for i in range(width))][:width]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=names)


def read_counts(
    path: Path, roles: tuple[str, ...], order: DateOrder | None, times: Times | None, notify: Notify
) -> tuple[pd.DataFrame, Precision]:
    """A case or population file with its numbers and dates parsed, and how precise its dates are.

    `times` says what whole numbers for dates are. Generic ones become days from `GENERIC_START`.
    """

    def warn(message: str) -> None:
        notify(f"{path.name}: {message}")

    try:
        table = read_columns(path, roles, notify)
        for role in set(table) & {"count", "population", "expected"}:
            table[role] = _numbers(table[role], role, table.attrs.get("is_satscans", False), warn)
        table["location"] = table["location"].map(
            lambda text: UNKNOWN if is_missing(text) else text
        )
        if "date" not in table:
            return table, "day"
        if times == "generic" or (times is None and _are_generic(table["date"], warn)):
            return _stepped(table), "generic"
        return _dated(table, order)
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None


def _numbers(texts: pd.Series, role: str, is_satscans: bool, notify: Notify) -> pd.Series:
    mark = settle_decimal(texts.unique(), None, whole=role != "expected", fix="")
    pointed = texts[texts.str.fullmatch(r"\d{1,3}\.\d{3}")]
    if role == "population" and mark == "," and len(pointed):
        if is_satscans and not texts.str.contains(r",|\..*\.").any():
            mark = "."  # SaTScan knows no thousands, and takes person-time with decimals
        else:
            notify(f"in a population like {pointed.iloc[0]}, the point is taken to mark thousands.")
    numbers = texts.map({text: parse_number(text, mark) for text in texts.unique()})
    wrong = ~(numbers >= 0)
    if role == "count":
        wrong |= numbers % 1 > 0
    for line in texts.index[wrong]:
        raise TocsinError(f"on line {line}, {texts[line]!r} is not a {role}.")
    return numbers


def _are_generic(texts: pd.Series, notify: Notify) -> bool:
    """Whether the times are numbered steps. Numbers of two digits may also be years."""
    if not len(texts) or not texts.str.fullmatch(r"-?\d{1,4}").all():
        return False
    numbers = texts.astype(int)
    if not texts.str.fullmatch(r"\d\d").all():
        return not numbers.isin(_YEARS).all()
    are_years = texts.str.startswith("0").any() or numbers.min() >= _EARLIEST_SHORT_YEAR
    taken, other = ("years", "generic") if are_years else ("numbered steps", "years")
    notify(f"times like {texts.iloc[0]} are taken as {taken}. If wrong, add --times {other}.")
    return not are_years


def _stepped(table: pd.DataFrame) -> pd.DataFrame:
    for line in table.index[~table["date"].str.fullmatch(r"-?\d{1,4}")]:
        raise TocsinError(f"on line {line}, {table['date'][line]!r} is not a generic time.")
    steps = pd.to_timedelta(table["date"].astype(int), unit="D")
    return table.assign(date=pd.Timestamp(GENERIC_START) + steps)


def _full_year(digits: str) -> str:
    if len(digits) == 4:
        return digits
    century = 19 if int(digits) > date.today().year % 100 else 20
    return f"{century}{digits}"


def _dated(table: pd.DataFrame, order: DateOrder | None) -> tuple[pd.DataFrame, Unit]:
    texts = table["date"]
    unit: Unit = "day"
    if texts.str.fullmatch(r"\d\d|\d{4}").all():
        unit = "year"
        texts = texts.map(_full_year)
    elif texts.str.fullmatch(r"\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}").all():
        unit = "month"
    written = pa.array(texts.tolist())
    dates = DateReader.for_columns(written, setting=order, fix=ORDER_OPTION_FIX)
    times = dates.times(written).local
    for line in table.index[np.isnat(times)]:
        raise TocsinError(f"on line {line}, {table['date'][line]!r} is not a date.")
    return table.assign(date=times), unit


def one_spelling(tables: list[pd.DataFrame], columns: list[str]) -> None:
    """Respell values that differ in letter case or leading zeros as the first table that has them."""
    for name in columns:
        shown: dict[str, str] = {}
        for table in tables:
            texts = table[name].unique()
            known = shown | same_codes(map(fold, texts), shown)
            spellings = {
                text: known.get(fold(text)) or shown.setdefault(fold(text), text) for text in texts
            }
            table[name] = table[name].map(spellings)
