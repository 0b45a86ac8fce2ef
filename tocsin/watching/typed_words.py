"""Words to look for, as people type them into one field."""

import re
from collections.abc import Iterable

from tocsin.errors import TocsinError
from tocsin.names import tidy

_QUOTED = re.compile(r'["\u201c\u201d\u201e]([^"\u201c\u201d\u201e]*)["\u201c\u201d]')
_OR = r"(?<![^\s,;])n?or(?![^\s,;])|\|+"
_AND = r"(?<![^\s,;])(?:and|&&?|\+)(?![^\s,;])"
_NOT = r"(?<![^\s,;])(?:(?:and)?not(?![^\s,;])|-(?=[^\W\d]))"
_ESSENCE = re.compile(r"\^|(?<![^\s,])![^\s,]+!|, ?andnot ?,", re.IGNORECASE)
_OTHER_MARKS = re.compile(r'[()"\u201c\u201d\u201e]|\w\*+\w')
_OPERATOR = re.compile(f"{_OR}|{_AND}|{_NOT}", re.IGNORECASE)
_THE_WAY = (
    "Put words of which any will do in the first field, those that must all be there in the second, "
    "and those that must not in the third, with commas between. Put a phrase in quotation marks."
)


def read_words(typed: str, *, needs_all: bool = False) -> tuple[str, ...]:
    """Split at commas, and at the `or`, or the `and`, that means what the field does. Refuse any other."""
    between = re.compile(f"[,;]|{_AND if needs_all else _OR}", re.IGNORECASE)
    words = []
    for at, piece in enumerate(_QUOTED.split(tidy(typed))):
        if at % 2:
            words.append(tidy(piece))
            continue
        if _ESSENCE.search(piece):
            raise TocsinError(
                f"This looks like a query of ESSENCE's. {_THE_WAY} To use the query as it is, "
                "add it under Watches, or run: tocsin count DIR --essence QUERY"
            )
        for word in between.split(piece):
            if found := _OPERATOR.search(word) or _OTHER_MARKS.search(word):
                raise TocsinError(f"“{found[0]}” cannot be understood in this field. {_THE_WAY}")
            words.append(tidy(word).strip("*"))  # a word is found within longer ones anyway
    if tidy(typed) and not any(words):
        raise TocsinError(f"This has no word to look for. {_THE_WAY}")
    return tuple(dict.fromkeys(filter(None, words)))


def as_typed(words: Iterable[str]) -> str:
    """Write words so that `read_words` gives them back."""

    def is_plain(word: str) -> bool:
        return bool(re.fullmatch(r"[\w .%'/-]+", word)) and not _OPERATOR.search(word)

    return ", ".join(word if is_plain(word) else f'"{word}"' for word in words)
