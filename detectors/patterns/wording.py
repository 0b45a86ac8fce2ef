"""Tells a change of wording from a term that names something new. In doubt, it is not wording."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from detectors.arrays import Bools, Floats, Ints
from detectors.patterns.passages import Corpus, Passage, among
from detectors.patterns.places import JOINERS, Uses, is_in_place_of, is_joined_to_a_name, name_odds
from detectors.patterns.usage import Usage

_RELEARN_DAYS = 28
_EARLIER_RECORDS = 1000  # the most that are read
_RECENT_RECORDS = 300
_OWN_RECORDS = 100
_CACHED = 16  # more than the windows of a day

_CHANCE = 0.05  # a count is out of the ordinary below this p-value
_KNOWN_RECORDS = 5  # fewer in the sample give no usual share
_LACKING = 0.5  # of a word's usual share
_FALL = 0.5  # of the fall that a term's records would cause, if they had replaced usual ones
_SETTLED = 0.25  # the quantile of a term's records from which it is taken to be in use
_PEER_PRIOR = 5  # records
_WORDS_OF_A_TEMPLATE = 3  # fewer could be one drug in another's place
_VISIBLE_SHARE = 0.02  # of recent records: a rarer term moves no other word's share
_MOST_OF_TEMPLATE = 0.5  # a new symptom may change less of it, such as the advice
_STILL_NAMING = 0.75  # of the usual share of records that name something
_FOCUS_SHARE = 2 / 3  # of a term's records
_FOCUS_RATIO = 2
_NAME_ODDS = 0.5  # a name's place has at least this share of names
_OFTEN = 0.5  # of a word's uses


@dataclass(frozen=True)
class Rise:
    """A term that rose in a window of days, and the rows that have it."""

    spellings: tuple[str, ...]
    rows: list[int]
    first_day: int
    last_day: int
    is_reworded: bool
    """Whether most of the rows have a stronger term that is a change of wording."""


@dataclass(frozen=True)
class _Case:
    """All that a rise is judged from."""

    own: Passage
    """The records with the term."""
    recent: Passage
    usage: Usage
    corpus: Corpus
    least_ratio: float
    is_reworded: bool

    @property
    def share(self) -> float:
        """The term's share of the recent records."""
        return self.own.total / self.recent.total


class Wording:
    """Judges each rise from the records up to its last day."""

    def __init__(self, table: pd.DataFrame, history_days: int, least_ratio: float) -> None:
        self._corpus = Corpus(table)
        self._history_days = history_days
        self._least_ratio = least_ratio
        self._usage_before = lru_cache(_CACHED)(self._learn_usage)
        self._between = lru_cache(_CACHED)(self._corpus.between)

    def explains(self, rise: Rise) -> bool:
        """Whether a term is only a new way to write what was written before."""
        case = _Case(
            own=self._corpus.sample(np.array(rise.rows), _OWN_RECORDS),
            recent=self._between(rise.first_day, rise.last_day + 1, _RECENT_RECORDS),
            usage=self._usage_before(rise.first_day - rise.first_day % _RELEARN_DAYS),
            corpus=self._corpus,
            least_ratio=self._least_ratio,
            is_reworded=rise.is_reworded,
        )
        if len(case.own) == 0 or len(case.usage.records) == 0:
            return False
        by_position = zip(*(spelling.split() for spelling in rise.spellings), strict=True)
        words = [self._corpus.numbers(list(spellings)) for spellings in by_position]
        if len(words) > 1:
            return _is_rephrasing(words, case)
        halves = self._corpus.splits(rise.spellings[0])
        return any(_is_run_together(pair, case) for pair in halves) or _is_wording(words[0], case)

    def _learn_usage(self, day: int) -> Usage:
        records = self._corpus.between(day - self._history_days, day, _EARLIER_RECORDS)
        return Usage.of(records, self._corpus)


def _is_rephrasing(words: list[Ints], case: _Case) -> bool:
    """A phrase's words met as often before, or it is wording beside a word that is not rising."""
    if _is_steady(words, case):
        return True
    others = [word for word in words if not _is_filler(word, case)]
    if len(others) == len(words):
        return False
    return case.is_reworded or all(_is_steady([word], case) for word in others)


def _is_filler(word: Ints, case: _Case) -> bool:
    """Whether a word of a phrase belongs to the usual template or to a new one."""
    if among(word, case.usage.template).any() and _is_steady([word], case):
        return True
    rows = case.recent.rows[case.recent.has_any(word)]
    if len(rows) == 0:
        return False
    own = case.corpus.sample(np.unique(rows), _OWN_RECORDS)
    total = case.recent.total * len(rows) / len(case.recent)
    return _is_wording(word, replace(case, own=replace(own, total=total)))


def _is_run_together(halves: list[Ints], case: _Case) -> bool:
    """Whether two words used to be written side by side, and meet no more now, joined or apart."""
    share = case.share + _share_with_all(halves, case.recent)
    return _is_usual(share, halves, case) and case.usage.records.has_pair(*halves)


def _is_steady(words: list[Ints], case: _Case) -> bool:
    """Whether records with all of some of the term's words are about as common as they were."""
    # A sample can miss a rare term.
    share = max(_share_with_all(words, case.recent), case.share)
    return _is_usual(share, words, case)


def _is_usual(share: float, words: list[Ints], case: _Case) -> bool:
    """Whether a share is no rise on that of the earlier records with all of some words."""
    earlier = case.usage.records
    usual = _share_with_all(words, earlier)
    return usual >= _KNOWN_RECORDS / len(earlier) and share <= case.least_ratio * usual


def _share_with_all(words: list[Ints], records: Passage) -> float:
    return float(np.logical_and.reduce([records.has_any(word) for word in words]).mean())


def _is_wording(word: Ints, case: _Case) -> bool:
    """A word's records tell of the usual things in other words, and it is not one of the things."""
    is_name = among(word, case.usage.names).any()
    return (
        (case.is_reworded or (not is_name and _replaces_the_template(word, case)))
        and _names_the_usual(case)
        and not _has_a_focus(word, case)
        and not _stands_for_a_name(word, case)
    )


def _replaces_the_template(word: Ints, case: _Case) -> bool:
    """Whether a word comes in place of most of the template, or stands where a word of it stood."""
    usage = case.usage
    if case.share < _VISIBLE_SHARE:
        return False
    displaced = _displaced(word, case)
    if len(displaced) < (1 if usage.knows_substances else _WORDS_OF_A_TEMPLATE):
        return False
    if len(displaced) >= _MOST_OF_TEMPLATE * len(usage.template):
        return True
    uses = Uses.of(word, case.own.text, usage.names)
    replaced = Uses.of(displaced, usage.records.text, usage.names)
    return usage.knows_substances and _is_often(is_in_place_of(uses, replaced))


def _displaced(word: Ints, case: _Case) -> Ints:
    """The template words that a word's records lack.

    All records must have lost them to match, or a new word could be a drug that only a terse writer
    reports. A known word has had its chance to be seen as a name.
    """
    template = case.usage.template
    usual = case.usage.records.share(template)
    with_word = case.own.share(template)
    expected = np.minimum(usual, _share_in_peers(template, word, case))
    is_lacking = with_word <= _LACKING * expected
    is_clear = special.bdtr(case.own.count(template), len(case.own), expected) < _CHANCE
    is_missed = is_lacking & is_clear
    if case.usage.records.has_any(word).sum() >= _KNOWN_RECORDS:
        return template[is_missed]
    gain = case.share - _share_with_all([word], case.usage.records)
    implied_fall = gain * (usual - with_word)[is_missed].sum()
    fall = (usual - case.recent.share(template))[is_missed].sum()
    return template[is_missed & (fall >= _FALL * implied_fall)]


def _share_in_peers(wanted: Ints, word: Ints, case: _Case) -> Floats:
    """Some tokens' shares of the records that were written meanwhile without the word.

    A drug that arrives just after a new template lacks the old one no more than its peers do.
    """
    recent = case.recent
    usual = case.usage.records.share(wanted)
    is_meanwhile = recent.rows >= case.own.rows[int(_SETTLED * len(case.own))]
    is_peer = is_meanwhile & ~recent.has_any(word)
    if 2 * is_peer.sum() < is_meanwhile.sum():
        return usual
    held = recent.held[is_peer[recent.holder]]
    counts = np.bincount(held, minlength=wanted.max(initial=0) + 1)[wanted]
    return (counts + _PEER_PRIOR * usual) / (is_peer.sum() + _PEER_PRIOR)


def _names_the_usual(case: _Case) -> bool:
    """Whether a term's records name known things, of each kind, about as often as records do."""
    kinds = case.usage.kinds
    return all(case.own.share_with_any(kind) > _STILL_NAMING * usual for kind, usual in kinds)


def _has_a_focus(word: Ints, case: _Case) -> bool:
    """Whether a word's records gather on one other name or substance, as an outbreak's do."""
    own = case.own
    seen = np.setdiff1d(own.distinct(), word)
    things = seen[among(seen, case.usage.names) | case.corpus.are_substances(seen)]
    usual = case.usage.records.share(things)
    is_raised = own.share(things) >= np.maximum(_FOCUS_RATIO * usual, _FOCUS_SHARE)
    p_values = special.bdtrc(own.count(things) - 1, len(own), usual)
    return bool((is_raised & (p_values * len(things) < _CHANCE)).any())


def _stands_for_a_name(word: Ints, case: _Case) -> bool:
    """Whether a word often stands where names stand, in earlier records or recent ones."""
    names = case.usage.names
    uses = Uses.of(word, case.own.text, names)
    elsewhere = Uses.of(word, np.concatenate([case.usage.records.text, case.recent.text]), names)
    is_joined = is_joined_to_a_name(uses, case.corpus.numbers(JOINERS))
    return _is_often(is_joined | (name_odds(uses, elsewhere) >= _NAME_ODDS))


def _is_often(of_each_use: Bools) -> bool:
    return bool(of_each_use.mean() >= _OFTEN)
