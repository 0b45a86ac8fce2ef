"""The words of free text, and which of them are one word misspelled."""

import re
import unicodedata
from itertools import pairwise

from detectors.patterns.chemicals import differ

_STOP_WORDS = frozenset(
    re.split(
        r"\s+",
        """about after also and are because been before being but can could did does due during for from
        had has have her him his including into its may not off onto other our out over per she some
        than that the their them then there these they this those too under upon very was were what when
        where which while who will with within without would you your""",
    )
)
_MIN_LETTERS = 3
_MAX_LETTERS = 200
_MIN_LETTERS_TO_MERGE = 6
_MAX_LETTERS_TO_MERGE = 40
_KEYBOARD = ("qwertyuiop", "asdfghjkl", "zxcvbnm")
_KEYS = {
    key: (row, at + row / 2) for row, keys in enumerate(_KEYBOARD) for at, key in enumerate(keys)
}
_SOUND_ALIKE = ("aeiouy", "ckq", "csxz", "fvw", "bp", "bv", "dt", "gj", "gk", "ijy", "mn", "lr")


def tokens(text: str) -> list[str]:
    """Every word, number and mark of punctuation, in lower case and without accents."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return re.findall(r"[^\W_]+|[^\w\s-]|\n", plain)


def is_word(token: str) -> bool:
    """Whether a token can be a term."""
    has_length = _MIN_LETTERS <= len(token) <= _MAX_LETTERS
    return has_length and not token.isdigit() and token not in _STOP_WORDS


def phrases(text: str) -> list[list[str]]:
    """Runs of words, in lower case and without accents. Punctuation and stop words end a run."""
    runs: list[list[str]] = [[]]
    for token in tokens(text):
        if is_word(token):
            runs[-1].append(token)
        elif runs[-1]:
            runs.append([])
    return runs


def terms(text: str) -> list[str]:
    """The distinct words and two-word phrases, as they are spelled."""
    found = (term for run in phrases(text) for term in (*run, *map(" ".join, pairwise(run))))
    return list(dict.fromkeys(found))


class Spellings:
    """Gives each word the first spelling seen that is one slip of the keys away from it.

    The first letter has to agree, which keeps methanol from being taken for ethanol, and words with
    digits are codes, which are never merged. Nor are the names of different chemicals.
    """

    def __init__(self) -> None:
        self._standard: dict[str, str] = {}
        self._by_deletion: dict[str, list[str]] = {}
        self._merged: dict[str, list[str]] = {}

    def standard(self, term: str) -> str:
        """The standard spelling of a word or a phrase."""
        if term not in self._standard:
            words = term.split()
            if len(words) > 1:
                self._standard[term] = " ".join(map(self.standard, words))
            else:
                self._standard[term] = self._first_like(term)
        return self._standard[term]

    def _first_like(self, word: str) -> str:
        if not (_MIN_LETTERS_TO_MERGE <= len(word) <= _MAX_LETTERS_TO_MERGE and word.isalpha()):
            return word
        keys = [word, *(word[:i] + word[i + 1 :] for i in range(1, len(word)))]
        for key in keys:
            for earlier in self._by_deletion.get(key, ()):
                # Against all its spellings, or "chlorie" would join chlorine to chloride.
                merged = self._merged[earlier]
                if _one_slip(word, earlier) and not any(differ(word, one) for one in merged):
                    merged.append(word)
                    return earlier
        self._merged[word] = [word]
        for key in keys:
            self._by_deletion.setdefault(key, []).append(word)
        return word


def _one_slip(a: str, b: str) -> bool:
    """Of two words that share a deletion: a letter added, dropped, changed, or swapped with the next."""
    if len(a) != len(b):
        return True
    differences = [i for i in range(len(a)) if a[i] != b[i]]
    i = differences[0]
    if len(differences) == 1:
        return _are_confused(a[i], b[i])
    return differences == [i, i + 1] and a[i] == b[i + 1] and a[i + 1] == b[i]


def _are_confused(a: str, b: str) -> bool:
    """Say whether one letter is typed for another: they sound alike, or their keys touch.

    Any other change is meant, as from mephedrone to methedrone. Other alphabets get the doubt.
    """
    if a not in _KEYS or b not in _KEYS:
        return True
    do_touch = all(abs(ours - theirs) <= 1 for ours, theirs in zip(_KEYS[a], _KEYS[b], strict=True))
    return do_touch or any(a in letters and b in letters for letters in _SOUND_ALIKE)
