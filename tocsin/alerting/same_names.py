"""Whether two signals are about one product or drug, under whatever names."""

from functools import lru_cache

from detectors.patterns.name_parts import plain_words, word_runs
from tocsin.names import ALL
from tocsin.scoring.scores import Score

_KEPT_NAMES = 50_000
_DISTINCTIVE = 10.0  # times its expected records: a phrase that has risen so far names one thing


def have_same_names(new: Score, old: Score) -> bool:
    """Half the spellings of one are the other's, or most of them have the other's phrase."""
    if ALL in (new.substance, old.substance):
        return False
    ours = set(map(_plain, _names(new)))
    theirs = set(map(_plain, _names(old)))
    share_names = 2 * len(ours & theirs) >= min(len(ours), len(theirs))
    return share_names or _has(new, phrase=old) or _has(old, phrase=new)


@lru_cache(_KEPT_NAMES)
def _plain(name: str) -> str:
    return "".join(plain_words(name)) or name


@lru_cache(_KEPT_NAMES)
def _runs(name: str, *, leading: bool) -> frozenset[str]:
    return frozenset(word_runs(name, leading=leading))


def _names(score: Score) -> tuple[str, ...]:
    return score.spellings or (score.substance,)


def _is_far_up(score: Score) -> bool:
    return score.observed >= _DISTINCTIVE * score.expected


def _has(score: Score, phrase: Score) -> bool:
    """An everyday word, such as PLUS, counts only where it leads a name. So does a whole name."""
    if not phrase.is_phrase and not (_is_far_up(phrase) and _is_far_up(score)):
        return False
    wanted = "".join(plain_words(phrase.substance))
    anywhere = phrase.is_phrase and _is_far_up(phrase)
    names = _names(score)
    having = sum(wanted in _runs(name, leading=not anywhere) for name in names)
    return 2 * having > len(names)
