"""The names that Tocsin gives, and when two spellings are one name."""

import unicodedata

ALL = "all"
UNKNOWN = "unknown"

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00\x1a"))


def tidy(value: str) -> str:
    """Without stray spaces and invisible marks, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", value.translate(_INVISIBLE)).split())


def fold(value: str) -> str:
    """The form in which two spellings of one value are equal."""
    return tidy(value).casefold()
