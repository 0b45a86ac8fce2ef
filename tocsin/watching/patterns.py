"""The pieces of SQL that conditions are rebuilt from. A user's text enters only as a literal."""

import math
import re
from collections.abc import Iterable
from datetime import date

from tocsin.errors import TocsinError

ANYTHING = ".*"
LONGEST_PATTERN = 1_000  # characters, as the user writes it
# Among the kinds of a pattern's pieces: the first three characters of an ICD-10 code, and its dot.
_CODE_START = re.compile(r"(?<![A-Z0-9])[A-Z]9[9A](?:(\.)|(?=[A-Z9]))")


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


def with_either_dot(written: list[str], pieces: list[str]) -> list[str]:
    """Let a code in a pattern match with its dot and without, however the pattern has it.

    `written` has the pattern's characters and sets, and `pieces` the regular expression of each.
    """
    pieces = list(pieces)
    for code in _CODE_START.finditer("".join(map(_kind, written))):
        if code[1]:
            pieces[code.start(1)] = r"(?:\.|\B)"
        else:
            pieces[code.end() - 1] += r"\.?"
    return pieces


def _kind(piece: str) -> str:
    """Give 9 for digits, A for the letters that a code's third place may have, and Z for others."""
    kinds = {r"[0-9]|\[[0-9][0-9A-Za-z-]*\]": "9", "[ABab]": "A", r"[A-Za-z]|\[\w[\w-]*\]": "Z"}
    found = (kind for pattern, kind in kinds.items() if re.fullmatch(pattern, piece))
    return next(found, "." if piece == "." else " ")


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


def among_days(days: Iterable[date]) -> str:
    """Write SQL for whether a record is of one of these days."""
    return f"day in ({', '.join(f'date {literal(str(day))}' for day in days) or 'null'})"
