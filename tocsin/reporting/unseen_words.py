"""The words of a question that no record has, since a slip of the hand looks like a true zero."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.published import reading
from tocsin.storage.warehouse import scalar

_MOST_CHECKED = 10
_TEXTS_READ = 20_000  # for the words that are near
_HAS_WORD = """
    select 1 from records where day between ? and ? and contains(replace(lower(text), '.', ''), ?) limit 1
"""
_TEXTS = (
    f"select list(distinct text) from (from records where day between ? and ? limit {_TEXTS_READ})"
)


def unseen_words(project: Project, words: Sequence[str], days: Days) -> dict[str, list[str]]:
    """Give each word that no record of these days has, with the nearest that some have."""
    if not words:
        return {}
    with reading(project, "records", days=days) as db:
        unseen = [
            word
            for word in words[:_MOST_CHECKED]
            if not scalar(db, _HAS_WORD, *days, word.lower().replace(".", ""))
        ]
        texts = scalar(db, _TEXTS, *days) if unseen else None
    known = set(re.findall(r"\w+", " ".join(filter(None, texts or ())).lower()))
    return {
        word: [
            near
            for part in word.lower().split()
            for near in get_close_matches(part, known, n=1, cutoff=0.7)
        ]
        for word in unseen
    }
