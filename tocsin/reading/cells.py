"""What a header's or a row's cell means, in any spelling."""

import re
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from tocsin.names import UNKNOWN, fold
from tocsin.reading.cell_errors import is_error

_MISSING = {"", "na", "n/a", "#n/a", "n.a", "nan", "nat", "null", "\\n", "-", "?", ".", UNKNOWN}
_MISSING |= {"not available", "not known", "not recorded", "not reported", "not stated"}
_YES = re.compile(r"(y|yes|t|true|x|1|1\.0|pos|positive|ja|oui|si|sí|sim|wahr|vrai)(\W.*)?")
_NO = {"n", "no", "f", "false", "0", "0.0", "neg", "negative"}
_NO |= {"nein", "non", "nee", "não", "falsch", "faux"}


def column_key(name: str) -> str:
    """The form in which two spellings of one column name are equal."""
    return fold(name.replace("_", " "))


def is_missing(value: str) -> bool:
    """Whether a cell says that there is no value."""
    return fold(value) in _MISSING or is_error(value)


def parse_flag(text: str) -> bool | None:
    """Yes, no, or None for a value that says neither."""
    if _YES.fullmatch(fold(text)):
        return True
    return False if is_missing(text) or fold(text) in _NO else None


def each_distinct(column: pa.Array, convert: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
    """Convert a column of text, calling `convert` once for each distinct value."""
    coded = column.dictionary_encode()
    return pa.array(map(convert, coded.dictionary.to_pylist()), kind).take(coded.indices)
