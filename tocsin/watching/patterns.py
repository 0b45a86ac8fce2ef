"""The pieces of SQL that conditions are rebuilt from. A user's text enters only as a literal."""

import math
from collections.abc import Iterable

from tocsin.errors import TocsinError

ANYTHING = ".*"
LONGEST_PATTERN = 1_000  # characters, as the user writes it


def literal(text: str) -> str:
    """As a string of SQL."""
    if "\0" in text or (not text.isascii() and text != text.encode(errors="ignore").decode()):
        raise TocsinError("it holds a character that no text has.")
    return "'" + text.replace("'", "''") + "'"


def literals(texts: Iterable[str]) -> str:
    """As a list of SQL."""
    return f"[{', '.join(map(literal, texts))}]::varchar[]"


def finite(value: str | float, problem: str) -> float:
    """As a number that SQL can hold, or else an error that says the `problem`."""
    try:
        if math.isfinite(number := float(value)):
            return number
    except ValueError:
        pass
    raise TocsinError(problem)


def escaped(text: str) -> str:
    """A regular expression of just this text."""
    return "".join(
        char if char.isalnum() or char == " " else rf"\x{{{ord(char):x}}}" for char in text
    )


def whole(pieces: list[str], start: str = r"\A", end: str = r"\z") -> str:
    """A regular expression that these pieces have to match from `start` to `end`."""
    first = 0
    stop = len(pieces)
    while first < stop and pieces[first] == ANYTHING:
        first += 1
        start = ""
    while stop > 0 and pieces[stop - 1] == ANYTHING:
        stop -= 1
        end = ""
    return start + "".join(pieces[first:stop]) + end


def matching(value: str, expression: str) -> str:
    """In any letter case. DuckDB's `like` can take exponential time, and its RE2 cannot."""
    return f"regexp_matches({value}, {literal('(?is)' + expression)})"
