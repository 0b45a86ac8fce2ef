"""Case, coordinate and population files: SaTScan's own, or any table with a header."""

import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.scan.frames import Unit
from tocsin.encodings import decode_unmarked
from tocsin.errors import TocsinError
from tocsin.names import UNKNOWN, fold, tidy
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.dates import date_parts, parse_times, settle_order
from tocsin.reading.formats import open_grid
from tocsin.reading.grid import FIXED_COLUMNS
from tocsin.reading.numbers import parse_number, settle_decimal
from tocsin.reading.table import Notify, read_table
from tocsin.settings.records import DateOrder

_HEADERS = {
    "location": r"location( ?id)?|loc|region|place|zip( ?code)?|postcode"
    r"|county|district|neighbou?rhood|name|id",
    "count": r"counts?|cases?|n|observed",
    "date": r"date|day|time|week|month|year",
    "latitude": r"lat(itude)?|y",
    "longitude": r"lon|lng|long|longitude|x",
    "population": r"pop(ulation)?|people",
    "expected": r"expected|baseline",
}
_OPTIONAL = ("count", "date", "expected")


def read_columns(path: Path, roles: tuple[str, ...], notify: Notify) -> pd.DataFrame:
    """Text by role, indexed by line. A file with no header has the roles in order, then covariates."""
    with open_grid(path) as grid:
        batches = list(grid.batches)
    top = [
        [cell for cell in list(row.values())[FIXED_COLUMNS:] if cell.strip()]
        for b in batches[:2]
        for row in b.slice(0, 20).to_pylist()
    ]
    top = [row[0].split() if len(row) == 1 else row for row in top]
    telling = "|".join(_HEADERS[role] for role in roles if role != "location")
    if not any(re.fullmatch(telling, column_key(cell)) for row in top for cell in row):
        return _positional(batches, roles, grid.code_page)
    if (
        max(batch.num_columns for batch in batches) <= FIXED_COLUMNS + 2
    ):  # a header, and spaces between cells
        table = _positional(batches, roles, grid.code_page)
        table = table[1:].set_axis(table.iloc[0].tolist(), axis=1)
    else:
        rows = read_table(path, None, None, notify)
        for i in np.flatnonzero(rows.problems.is_valid()):
            raise TocsinError(f"on line {rows.lines[i]}, {rows.problems[i]}.")
        cells = {
            name: list(map(tidy, rows.column(name).to_pylist())) for name in rows.names if name
        }
        table = pd.DataFrame(cells, rows.lines.to_pylist())
    for role in (*roles, "expected"):
        choices = _HEADERS[role].split("|")  # in order of preference
        name = next((n for c in choices for n in table if re.fullmatch(c, column_key(n))), None)
        name = name or (
            table.columns[0] if role == "location" and table.columns[0] not in roles else None
        )
        if name is None and role not in _OPTIONAL:
            raise TocsinError(f"it has no column {role!r}. Its columns are: {', '.join(table)}.")
        table = table.rename(columns={name: role})
    return table[~table["location"].str.fullmatch(r"(?i)(grand )?totals?")]


def _positional(
    batches: list[pa.RecordBatch], roles: tuple[str, ...], code_page: bool
) -> pd.DataFrame:
    rows = {}
    for batch in batches:
        columns = (column.to_pylist() for column in batch.columns[FIXED_COLUMNS:])
        for line, *cells in zip(batch["line"].to_pylist(), *columns, strict=True):
            text = [
                decode_unmarked(cell.encode("latin-1")) if code_page else cell for cell in cells
            ]
            if filled := [tidy(cell) for cell in text if cell.strip()]:
                quoted = filled[0].count('"') == 2
                rows[line] = (
                    filled
                    if len(filled) > 1
                    else shlex.split(filled[0])
                    if quoted
                    else filled[0].split()
                )
    if not rows:
        raise TocsinError("it is empty.")
    width = pd.Series(map(len, rows.values())).mode().max()
    least = len(roles) - (roles[-1] in _OPTIONAL)
    for line, cells in rows.items():
        if len(cells) != width or width < least:
            raise TocsinError(
                f"line {line} has {len(cells)} values. Each needs: {', '.join(roles)}."
            )
    names = [*roles, *(f"covariate {i + 1}" for i in range(width))][:width]
    return pd.DataFrame(list(rows.values()), list(rows), names)


def read_counts(
    path: Path, roles: tuple[str, ...], order: DateOrder | None, notify: Notify
) -> tuple[pd.DataFrame, Unit]:
    """A case or population file with its numbers and dates parsed, and how precise its dates are."""
    try:
        table = read_columns(path, roles, notify)
        for role in set(table) & {"count", "population", "expected"}:
            mark = settle_decimal(table[role].unique(), None, whole=role != "expected", fix="")
            numbers = table[role].map(
                {text: parse_number(text, mark) for text in table[role].unique()}
            )
            for line in table.index[~(numbers >= 0) | ((numbers % 1 > 0) & (role == "count"))]:
                raise TocsinError(f"on line {line}, {table[role][line]!r} is not a {role}.")
            table[role] = numbers
        table["location"] = table["location"].map(
            lambda text: UNKNOWN if is_missing(text) else text
        )
        return _dated(table, order) if "date" in table else (table, "day")
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None


def _dated(table: pd.DataFrame, order: DateOrder | None) -> tuple[pd.DataFrame, Unit]:
    texts, today = table["date"], date.today()
    unit: Unit = "year" if texts.str.fullmatch(r"\d\d|\d{4}").all() else "day"
    if unit == "year":
        texts = texts.map(
            lambda t: t if len(t) == 4 else f"{19 if int(t) > today.year % 100 else 20}{t}"
        )
    elif texts.str.fullmatch(r"\d{4}[-/.]\d\d?|\d\d?[-/.]\d{4}").all():
        unit = "month"
    written = pa.array(texts.tolist())
    order = settle_order(
        date_parts(written), order, today, "Add --date-order day-first or month-first."
    )
    times = parse_times(written, order, None, today).local
    for line in table.index[np.isnat(times)]:
        raise TocsinError(f"on line {line}, {table['date'][line]!r} is not a date.")
    return table.assign(date=times), unit


def one_spelling(tables: list[pd.DataFrame], columns: list[str]) -> None:
    """Respell values that differ only in letter case as the first table that has them does."""
    for name in columns:
        shown: dict[str, str] = {}
        for table in tables:
            table[name] = table[name].map(
                {v: shown.setdefault(fold(v), v) for v in table[name].unique()}
            )
