"""How records are usually written: which words name things, and which are the template."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from detectors.arrays import Ints
from detectors.patterns.passages import MAX_TOKENS, Corpus, Passage, among, paired

_TEMPLATE_SHARE = 0.3  # of records
_NAME_USES = 3  # fewer say nothing of a word
_OPEN_WORDS = 6  # a place where this many different words have stood is open
_OWNED_SHARE = 0.9  # a place is not open to a word that fills this much of it
_OPEN_SHARE = 0.25  # of a name's occurrences are in open places
_TIED_RATIO = 10  # a substance's word is this many times commoner in its records than in others
_KINDS = 8  # the busiest open places, whose words are each taken as one kind of name
_KIND_SHARE = 0.75  # of records have a name of a kind that is expected
_NAMED_SHARE = 0.5  # of records name their substance, where the column is of use


@dataclass(frozen=True)
class Usage:
    """What some earlier records teach."""

    records: Passage
    names: Ints
    """Words for substances, symptoms and other things that differ from record to record."""
    kinds: list[tuple[Ints, float]]
    """All the names, and sets that most records have one of, each with the share that do."""
    template: Ints
    """Common words that are not names."""
    knows_substances: bool
    """Whether the substance column shows which words are substances."""

    @classmethod
    def of(cls, records: Passage, corpus: Corpus) -> "Usage":
        """Learn from `records`, which were drawn from `corpus`."""
        seen = records.distinct()
        substances = seen[corpus.are_substances(seen)]
        tied = np.union1d(_tied_to(substances, records), corpus.words_of(substances))
        tied = tied[corpus.are_words(tied)]
        in_open_places, by_place = _open_places(records.text, seen[corpus.are_words(seen)])
        names = np.union1d(tied, in_open_places)
        kinds = [(kind, records.share_with_any(kind)) for kind in (tied, *by_place)]
        expected = [(kind, share) for kind, share in kinds if share >= _KIND_SHARE]
        common = np.setdiff1d(seen[records.share(seen) >= _TEMPLATE_SHARE], names)
        return cls(
            records=records,
            names=names,
            kinds=[(names, records.share_with_any(names)), *expected],
            template=common[corpus.are_spoken(common)],
            knows_substances=records.share_with_any(tied) > _NAMED_SHARE,
        )


def _tied_to(substances: Ints, records: Passage) -> Ints:
    """The tokens that are seldom written unless a record has some one substance."""
    if len(substances) == 0:
        return substances
    holds = sparse.csc_array((np.ones(len(records.held)), (records.holder, records.held)))
    together = (holds.T @ holds[:, substances]).tocoo()
    with_substance = records.count(substances)[together.col]
    elsewhere = records.count(together.row) - together.data
    share_with = together.data / with_substance
    share_without = (elsewhere + 1) / (len(records) - with_substance + 1)
    is_tied = (together.data >= _NAME_USES) & (share_with >= _TIED_RATIO * share_without)
    return together.row[is_tied].astype(np.int64)


def _open_places(text: Ints, words: Ints) -> tuple[Ints, list[Ints]]:
    """The words that often stand in open places, and those of each of the busiest.

    A place is a pair of neighbours. It is open if many different words have stood in it.
    """
    at = np.flatnonzero(among(text, words))
    _, place = np.unique(paired(text[at - 1], text[at + 1]), return_inverse=True)
    uses, count = np.unique(paired(place, text[at]), return_counts=True)
    place, word = np.divmod(uses, MAX_TOKENS)
    is_varied = np.bincount(place)[place] >= _OPEN_WORDS
    is_open = is_varied & (count < _OWNED_SHARE * np.bincount(place, count)[place])
    in_open = np.bincount(word, count * is_open)
    in_all = np.bincount(word, count)
    is_name = (in_all >= _NAME_USES) & (in_open > _OPEN_SHARE * in_all)
    traffic = np.bincount(place, count * is_open)
    busiest = np.flatnonzero(traffic > np.sort(np.pad(traffic, (0, _KINDS + 1)))[-_KINDS - 1])
    by_place = [word[(place == busy) & is_name[word]] for busy in busiest]
    return np.flatnonzero(is_name), by_place
