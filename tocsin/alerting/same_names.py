"""Whether two signals are about one product or drug, under whatever names."""

from detectors.patterns.name_parts import plain_words, word_runs
from tocsin.names import ALL
from tocsin.scoring.candidates import Candidate

_DISTINCTIVE = 10.0  # times its expected records: a phrase that has risen so far names one thing


def have_same_names(new: Candidate, old: Candidate) -> bool:
    """Half the spellings of one are the other's, or most of them have the other's phrase."""
    if ALL in (new.substance, old.substance):
        return False
    ours, theirs = ({"".join(plain_words(name)) or name for name in _names(c)} for c in (new, old))
    share_names = 2 * len(ours & theirs) >= min(len(ours), len(theirs))
    return share_names or _has(new, phrase=old) or _has(old, phrase=new)


def _names(candidate: Candidate) -> tuple[str, ...]:
    return candidate.spellings or (candidate.substance,)


def _has(candidate: Candidate, phrase: Candidate) -> bool:
    """An everyday word, such as PLUS, counts only where it leads a name."""
    if not phrase.is_phrase:
        return False
    wanted = "".join(plain_words(phrase.substance))
    anywhere = phrase.observed >= _DISTINCTIVE * phrase.expected
    names = _names(candidate)
    having = sum(wanted in word_runs(name, leading=not anywhere) for name in names)
    return 2 * having > len(names)
