"""The names that Tocsin gives, and when two spellings are one name."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

Value = TypeVar("Value")

Key = tuple[str, str]
"""The name of a series: a substance and a region."""

ALL = "all"
UNKNOWN = "unknown"
LONGEST_NAME = 500  # characters

# `value_key` applies these four tables, and so does its SQL in watching/values.py.
INVISIBLE = "\ufeff\u200b\u200e\u200f\x00\x1a"
# The full-width letters and half-width kana that East Asian keyboards type.
WIDTHS = {chr(code): unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFFA0)}
# Small letters that have a second form: sharp s, final sigma, the micro sign, and Turkish dotted i.
SECOND_FORMS = {"\u00df": "ss", "\u03c2": "\u03c3", "\u00b5": "\u03bc", "i\u0307": "i"}
# Of a match, only the groups tell values apart.
WHAT_COUNTS = (
    r"^0*([1-9][0-9]*|0)(?:\.0)?$"  # a code of digits, which a spreadsheet takes for a number
    r"|^([a-z][0-9][0-9ab])\.?([0-9a-z]{1,4})[.,;]*$"  # a code of ICD-10
    r"|([^0-9.,;])[.,;]+$"  # a last full stop
)

_PLAIN = str.maketrans(dict.fromkeys(INVISIBLE, "") | WIDTHS)
_WHAT_COUNTS = re.compile(WHAT_COUNTS)
_LAST_STOP = re.compile(r"(?<=[^\W\d])[.,;]+$")
_CHECKSUM_BYTES = 6


def tidy(value: str) -> str:
    """Without stray spaces and invisible marks, in letters of one width, with accents composed."""
    return " ".join(unicodedata.normalize("NFC", value.translate(_PLAIN)).split())


def fold(value: str) -> str:
    """Put a text in the form in which it is parsed: tidy, in small letters, with no last stop."""
    folded = tidy(value).casefold()
    return _LAST_STOP.sub("", folded) if folded.endswith((".", ",", ";")) else folded


def value_key(value: str) -> str:
    """Give the form in which two spellings of one substance, region or other value are equal.

    `T40.1` is `t401` and `02134` is `2134`, but `1.5` is not `15`.
    """
    key = tidy(value).lower()
    for second, first in SECOND_FORMS.items():
        key = key.replace(second, first)
    return _WHAT_COUNTS.sub(r"\1\2\3\4", key)


def shortened(name: str) -> str:
    """Tidy a name, and cut an overlong one. A checksum keeps it apart from others that begin alike.

    A name is copied into every series, array and page, so its length multiplies.
    """
    name = tidy(name)
    if len(name) <= LONGEST_NAME:
        return name
    whole = value_key(name).encode(errors="replace")
    ending = f"\u2026 {hashlib.blake2b(whole, digest_size=_CHECKSUM_BYTES).hexdigest()}"
    return name[: LONGEST_NAME - len(ending)] + ending


def same_codes(wanted: Iterable[str], named: dict[str, Value]) -> dict[str, Value]:
    """For each folded code that `named` lacks, find the one entry that spells it in another way."""
    by_key: dict[str, list[Value]] = {}
    for code, value in named.items():
        by_key.setdefault(value_key(code), []).append(value)
    found = {code: by_key.get(value_key(code), []) for code in wanted if code not in named}
    return {code: values[0] for code, values in found.items() if len(values) == 1}


def natural_order(name: str) -> list[str | int]:
    """A key that sorts `calls-9` before `calls-10`."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]
