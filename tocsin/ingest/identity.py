"""Telling which rows are versions of one record, where they have no id."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tocsin.names import fold, value_key
from tocsin.reading.cells import MISSING, column_key, each_distinct, is_missing
from tocsin.reading.column_names import (
    describes_export,
    is_personal,
    names_person,
    names_sender,
    numbers_case,
)
from tocsin.reading.table import Rows
from tocsin.reading.values import one_flag
from tocsin.settings.records import Records
from tocsin.watching import values

_ANONYMOUS = r"(?i)^\W*(anon\w*|refused|declined|withheld|redacted|unk|none|x*|(j\w+ )?doe)\W*$"
_DATE = re.compile(
    r"(\d{1,4})[-./](\d\d?)[-./](\d{1,4})(?:[ t](\d\d?):(\d\d)[:.\d]* ?(?:([ap])m|z)?)?"
)

_SUBSTANCES = f"[{values.key_sql('name')} for name in substances]"
_EVENT = f"day, time, {_SUBSTANCES}, {values.key_sql('region')}"
_FEATURES = f"[{values.feature_key_sql('feature')} for feature in features]"
# The count is left out, so that a total can be corrected.
_SERIES = f"{_EVENT}, {_FEATURES}, excluded"
_OTHER_CELLS = "latitude, longitude, lower(text), lower(replace(unmapped, chr(10), ''))"
_AGE_AND_SEX = f"[f for f in {_FEATURES} if split_part(lower(f), '=', 1) in ('age', 'sex')]"
_PERSON = f"{_EVENT}, {_AGE_AND_SEX}, lower(replace(person, chr(10), ''))"


def key_sql(mapping: Records, file: int, part: int) -> str:
    """Write the SQL for the key that the versions of a record with no id share."""
    if mapping.overlap == "add":
        return f"hash({file}, {part}, line, cell)"
    if mapping.overlap == "update":
        return f"hash({_SERIES})"
    # A wide file's other cells, such as a row's total, change with any count that is corrected.
    content = f"hash({_SERIES})" if mapping.is_wide else f"hash({_SERIES}, {_OTHER_CELLS})"
    key = f"if(person is null, {content}, hash({_PERSON}))"
    # A later report of a day adds to the earlier ones.
    return f"hash({key}, reported)" if mapping.reported else key


def is_ignored(name: str, mapping: Records) -> bool:
    """Say whether a change in a column changes nothing. Personal cells always tell rows apart."""
    return column_key(name) in map(column_key, mapping.ignore) and not is_personal(name)


def other_columns(names: list[str], mapping: Records) -> list[int]:
    """Find the columns that tell rows apart though no setting maps them, in order of their names."""
    mapped = set(map(column_key, mapping.columns()))
    ordered = sorted((column_key(name), at) for at, name in enumerate(names) if name)
    return [
        at
        for key, at in ordered
        if not (key in mapped or is_ignored(names[at], mapping) or describes_export(names[at]))
    ]


def identity_cells(rows: Rows, mapping: Records, *, has_ids: bool) -> dict[str, Any]:
    """Make the columns `unmapped`, `person` and `sender`. `has_ids` says that every row has an id."""
    others = other_columns(rows.names, mapping)
    nobody = pa.nulls(len(rows), pa.string())
    # Only a row with no id is known by these cells, so only then does their spelling matter.
    join = joined if has_ids else _joined_meanings
    return {
        "unmapped": join([rows.cells[at] for at in others], len(rows)),
        "person": nobody if has_ids else _person(rows, others, mapping),
        "sender": _sender(rows, mapping),
    }


def joined(columns: list[pa.Array], size: int) -> pa.Array:
    """Join each row's cells, one to a line."""
    if not columns:
        return pa.repeat("", size)
    trimmed = map(pc.utf8_trim_whitespace, columns)
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*trimmed, "\n"))


def _joined_meanings(columns: list[pa.Array], size: int) -> pa.Array:
    return joined([each_distinct(column, _meaning, pa.string()) for column in columns], size)


def _meaning(cell: str) -> str:
    """Give the form that a cell keeps when a spreadsheet or another format spells it anew."""
    key = value_key(cell)
    if key in MISSING:
        return ""
    if date := _DATE.fullmatch(key):
        # Nothing says which number is the day, so they are sorted. A year may lose its century.
        numbers = sorted(int(number) % 100 for number in date.group(1, 2, 3))
        hour, minute = (int(number or 0) for number in date.group(4, 5))
        return f"{numbers} {hour % 12 + 12 * (date[6] == 'p') if date[6] else hour}:{minute}"
    return one_flag(key)


def _sender(rows: Rows, mapping: Records) -> pa.Array:
    """Give the cells that name each row's site, or null where they are missing."""
    named = sorted(name for name in rows.names if names_sender(name))
    if not (names := [name for name in named if not is_ignored(name, mapping)]):
        return pa.nulls(len(rows), pa.string())
    cells = joined(list(map(rows.column, names)), len(rows))
    return each_distinct(cells, lambda cell: None if is_missing(cell) else fold(cell), pa.string())


def _person(rows: Rows, others: list[int], mapping: Records) -> pa.Array:
    """Join the cells that say whose each record is. A row that does not say has null."""
    if mapping.identity:
        return _joined_meanings(list(map(rows.column, mapping.identity)), len(rows))
    if mapping.count_columns:
        return pa.nulls(len(rows), pa.string())
    columns = [(rows.names[at], rows.cells[at]) for at in others]
    is_named = np.zeros(len(rows), bool)
    for column in (cells for name, cells in columns if names_person(name)):
        is_blank = np.asarray(each_distinct(column, is_missing, pa.bool_()))
        is_named |= ~is_blank & ~np.asarray(pc.match_substring_regex(column, _ANONYMOUS))
    telling = [cells for name, cells in columns if is_personal(name) or numbers_case(name)]
    return pc.if_else(is_named, _joined_meanings(telling, len(rows)), pa.scalar(None, pa.string()))
