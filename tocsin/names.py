"""The names that Tocsin gives, and when two spellings are one name."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

Value = TypeVar("Value")

Key = tuple[str, str]
"""The name of a series: a substance and a region."""

ALL = "all"
UNKNOWN = "unknown"

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00\x1a"))
# The full-width letters and half-width kana that East Asian keyboards type.
_WIDTHS = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFFA0)}
_PLAIN = _INVISIBLE | _WIDTHS
_LAST_STOP = re.compile(r"(?<=[^\W\d])[.,;]+$")
_CODE = re.compile(r"0*(\d+)(?:\.0)?")


def tidy(value: str) -> str:
    """Without stray spaces and invisible marks, in letters of one width, with accents composed."""
    return " ".join(unicodedata.normalize("NFC", value.translate(_PLAIN)).split())


def fold(value: str) -> str:
    """The form in which two spellings of one value are equal. schema.sql has it in SQL."""
    folded = tidy(value).casefold()
    return _LAST_STOP.sub("", folded) if folded.endswith((".", ",", ";")) else folded


def as_number(code: str) -> str:
    """A folded code as a spreadsheet leaves it, without leading zeros. A name stays as it is."""
    return match[1] if (match := _CODE.fullmatch(code)) else code


def same_codes(wanted: Iterable[str], named: dict[str, Value]) -> dict[str, Value]:
    """For each folded code that `named` lacks, the one entry that differs only in leading zeros."""
    by_number: dict[str, list[Value]] = {}
    for code, value in named.items():
        by_number.setdefault(as_number(code), []).append(value)
    found = {code: by_number.get(as_number(code), []) for code in wanted if code not in named}
    return {code: values[0] for code, values in found.items() if len(values) == 1}


def natural_order(name: str) -> list[str | int]:
    """A key that sorts `calls-9` before `calls-10`."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
