"""What a header's or a row's cell means, in any spelling."""

from tocsin.names import UNKNOWN, fold

_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "\\n", "-", "?", ".", UNKNOWN}


def column_key(name: str) -> str:
    """The form in which two spellings of one column name are equal."""
    return fold(name.replace("_", " "))


def is_missing(value: str) -> bool:
    """Whether a cell says that there is no value."""
    return fold(value) in _MISSING
