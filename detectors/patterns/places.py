"""What a word's neighbours say of it. The answers are for each of its uses."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.patterns.passages import EDGE, NAME, among, paired

JOINERS = ["and", "or", "plus", "with", "+", "&", "/"]  # others are learned from lists of names
_SET_PHRASE = 3  # uses of a place by one word, and by no other
_SIDES = (-1, 1)


@dataclass(frozen=True)
class Uses:
    """Where a word stands in a text, whose names have been made alike."""

    text: Ints
    at: Ints

    @classmethod
    def of(cls, word: Ints, text: Ints, names: Ints) -> "Uses":
        """The uses of any of the tokens in `word`."""
        alike = np.where(among(text, names), NAME, text)
        return cls(text=alike, at=np.flatnonzero(among(text, word)))

    def neighbour(self, offset: int) -> Ints:
        """The token that is `offset` after each use."""
        return self.text[self.at + offset]


def is_in_place_of(uses: Uses, replaced: Uses) -> Bools:
    """Whether other words have stood between the same two tokens."""
    places = paired(uses.neighbour(-1), uses.neighbour(1))
    return np.isin(places, paired(replaced.neighbour(-1), replaced.neighbour(1)))


def is_joined_to_a_name(uses: Uses, joiners: Ints) -> Bools:
    """Whether it is written like "heroin and ...", or the other way round."""
    before, after = (
        among(uses.neighbour(side), joiners) & (uses.neighbour(2 * side) == NAME) for side in _SIDES
    )
    return before | after


def name_odds(uses: Uses, elsewhere: Uses) -> Floats:
    """The share of names among what else stands in such a place, in the text of `elsewhere`.

    A place is known by the two tokens before it or the two after, whichever says more for a name.
    """
    is_other = elsewhere.text != EDGE
    is_other[elsewhere.at] = False
    before, after = (_odds_on_side(uses, elsewhere.text, is_other, side) for side in _SIDES)
    return np.maximum(before, after)


def _odds_on_side(uses: Uses, text: Ints, is_other: Bools, side: int) -> Floats:
    near = uses.neighbour(side)
    own_places = paired(near, uses.neighbour(2 * side))
    # Anything may open or close a record, so an edge says nothing.
    has_same_neighbour = np.roll(among(text, near[near != EDGE]), -side)
    others = Uses(text=text, at=np.flatnonzero(is_other & has_same_neighbour))
    is_name = others.neighbour(0) == NAME
    other_near = others.neighbour(side)
    places = paired(other_near, others.neighbour(2 * side))
    by_one = _count(other_near[is_name], near) / (_count(other_near, near) + 1)
    in_place = _count(places, own_places)
    by_two = (_count(places[is_name], own_places) + by_one) / (in_place + 1)
    is_set_phrase = (in_place == 0) & (_count(own_places, own_places) >= _SET_PHRASE)
    return np.where(is_set_phrase, 0, by_two)


def _count(values: Ints, wanted: Ints) -> Ints:
    """How often each of `wanted` is among `values`."""
    ordered = np.sort(values)
    return np.searchsorted(ordered, wanted, "right") - np.searchsorted(ordered, wanted)
