"""The words of free text, and which of them are one word misspelled."""

import re
import unicodedata
from itertools import pairwise

_STOP_WORDS = frozenset(
    re.split(
        r"\s+",
        """about after also and are because been before being but can could did does due during for from
        had has have her him his including into its may not off onto other our out over per she some
        than that the their them then there these they this those too under upon very was were what when
        where which while who will with within without would you your""",
    )
)
_LEAST_LETTERS_TO_MERGE = 6


def phrases(text: str) -> list[list[str]]:
    """Runs of words, in lower case and without accents. Punctuation and stop words end a run."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    runs: list[list[str]] = [[]]
    for token in re.findall(r"[^\W_]+|[^\w\s-]|\n", plain):
        if len(token) >= 3 and not token.isdigit() and token not in _STOP_WORDS:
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
    digits are codes, which are never merged.
    """

    def __init__(self) -> None:
        self._standard: dict[str, str] = {}
        self._by_deletion: dict[str, list[str]] = {}

    def standard(self, term: str) -> str:
        """The standard spelling of a word or a phrase."""
        if term not in self._standard:
            words = term.split()
            found = (
                " ".join(map(self.standard, words)) if len(words) > 1 else self._first_like(term)
            )
            self._standard[term] = found
        return self._standard[term]

    def _first_like(self, word: str) -> str:
        if len(word) < _LEAST_LETTERS_TO_MERGE or not word.isalpha() or len(word) > 40:
            return word
        keys = [word, *(word[:i] + word[i + 1 :] for i in range(1, len(word)))]
        for key in keys:
            for earlier in self._by_deletion.get(key, ()):
                if _one_slip(word, earlier):
                    return earlier
        for key in keys:
            self._by_deletion.setdefault(key, []).append(word)
        return word


def _one_slip(a: str, b: str) -> bool:
    """Of two words that share a deletion: a letter added, dropped, changed, or swapped with the next."""
    if len(a) != len(b):
        return True
    at = [i for i in range(len(a)) if a[i] != b[i]]
    return len(at) == 1 or (
        at == [at[0], at[0] + 1] and (a[at[0]], a[at[1]]) == (b[at[1]], b[at[0]])
    )
