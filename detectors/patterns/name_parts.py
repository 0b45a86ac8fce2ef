"""What the names of substances have in common, however they were typed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from detectors.patterns.chemicals import marks

_MIN_LETTERS = 3
_MIN_DIGITS = 5
_MIN_LETTERS_TO_BLUR = 7
_MIN_LETTERS_OF_A_CHEMICAL = 6
_LONGEST = 500  # characters of a name that are searched for parts
_MOST_OF_THE_RECORDS = 0.7
# Chinese and Japanese put no spaces between words, so each character is taken as one.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
# Vowel signs, as in Hindi, are part of a word, though not letters to `re`.
_MARKS = "".join(c for c in map(chr, range(0x300, 0x2000)) if unicodedata.category(c)[0] == "M")
_LETTER = rf"(?:[^\W_{_UNSPACED}]|[{_MARKS}])"
_WORD = re.compile(rf"[{_UNSPACED}]|{_LETTER}+(?:['\u2019]{_LETTER}+)?")
_WHOLE = "="  # begins the part that is a whole name


def parts(name: str) -> set[str]:
    """The name itself, its words, and its pairs of words run together: OXY ELITE is OXYELITE."""
    words = plain_words(name)
    pieces = [*zip(words), *pairwise(words)]
    return {_WHOLE + name} | {_part(piece) for piece in pieces if _can_name("".join(piece))}


def is_whole(part: str) -> bool:
    """Whether a part is a name as it stands."""
    return part.startswith(_WHOLE)


def shared_phrase(records_by_name: Mapping[str, float], part: str) -> str:
    """The longest run of words, around a part, that most of these records have. As it is most often typed."""
    records: Counter[str] = Counter()
    typed: dict[str, Counter[str]] = {}
    for name, count in sorted(records_by_name.items()):
        for key, phrase in _runs(name, part).items():
            records[key] += int(count)
            typed.setdefault(key, Counter())[phrase] += int(count)
    enough = min(_MOST_OF_THE_RECORDS * sum(records_by_name.values()), max(records.values()))
    longest = max((key for key in records if records[key] >= enough), key=len)
    phrase = typed[longest].most_common(1)[0][0]
    is_balanced = phrase.count("(") == phrase.count(")")
    return phrase if is_balanced else " ".join(re.sub("[()]", " ", phrase).split())


def plain_words(name: str) -> list[str]:
    """Without punctuation, accents and letter case."""
    return [_plain(word) for word in _WORD.findall(name[:_LONGEST])]


def word_runs(name: str, *, leading: bool) -> set[str]:
    """The letters of each run of a name's words, or just of those that it begins with."""
    words = plain_words(name)
    return {
        run for first in range(1 if leading else len(words)) for run in accumulate(words[first:])
    }


def leads(part: str, name: str) -> bool:
    """Whether a name begins with a part of it, as it does with its brand."""
    words = plain_words(name)
    return is_whole(part) or part in (_part(words[:1]), _part(words[:2]))


def _runs(name: str, part: str) -> dict[str, str]:
    """Each run of the name's words that holds the part: its plain letters, and its text."""
    matches = list(_WORD.finditer(name[:_LONGEST]))
    words = [_plain(match.group()) for match in matches]
    spans = [(i, i + n) for n in (1, 2) for i in range(len(words) + 1 - n)]
    begin, end = next(span for span in spans if _part(words[slice(*span)]) == part)
    return {
        "".join([*words[first:begin], part, *words[end:stop]]): name[
            matches[first].start() : matches[stop - 1].end()
        ]
        for first in range(begin + 1)
        for stop in range(end, len(words) + 1)
    }


def _plain(word: str) -> str:
    return re.sub("[\u0300-\u036f'\u2019]", "", unicodedata.normalize("NFKD", word.casefold()))


def _can_name(piece: str) -> bool:
    """A short number is a size or a dose."""
    if re.match(f"[{_UNSPACED}].*[{_UNSPACED}]", piece):
        return True
    return len(piece) >= (_MIN_DIGITS if piece.isdigit() else _MIN_LETTERS)


def _part(words: Sequence[str]) -> str:
    """Run one or two words together and blur them, but keep the marks that tell chemicals apart."""
    piece = "".join(words)
    blurred = _blurred(piece)
    if blurred == piece:
        return piece
    # Short words may be one word typed apart, as in OXY ELITE.
    long = [word for word in words if len(word) >= _MIN_LETTERS_OF_A_CHEMICAL]
    marked = long if words[-1] in long else [*long, piece]
    return "-".join([blurred, *(mark for word in marked for mark in marks(word))])


def _blurred(piece: str) -> str:
    """A long word without what is most often mistyped: its vowels and its doubled letters."""
    if len(piece) < _MIN_LETTERS_TO_BLUR or not piece.isalpha():
        return piece
    single = re.sub(r"(.)\1+", r"\1", piece)
    return single[0] + re.sub("[aeiouy]+", "*", single[1:])
