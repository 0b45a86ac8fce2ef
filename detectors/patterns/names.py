"""New and returning substances, and names that rise under many spellings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import special

from detectors.arrays import Bools, Floats, Ints, ranges, running
from detectors.options import require
from detectors.patterns.evidence import SUBSTANCE, Evidence, PatternDetector
from detectors.patterns.name_index import NameIndex
from detectors.patterns.name_parts import is_whole, leads, shared_phrase
from detectors.raw_scores import RawScore

_WINDOWS = (7, 28, 90)
_HISTORY_DAYS = 1095
_ABSENCE_DAYS = 365  # after which a name that comes back is as good as new
_SPENT_DAYS = 56  # for which evidence has to be outdone to count again
_SHORTEST_HISTORY = 56  # days
_LEAST_RECORDS = 3
_RARE = 12  # earlier records; with more, a substance has a baseline worth testing against
_LEAST_RATIO = 1.5  # since the mix of names drifts all the time
_ONE_NAME = 0.7  # of a part's records: with more, the part is just that name
_SAME_RECORDS = 0.6  # a part with this share of its records in a stronger one's adds nothing
_AS_STRONG = 0.5  # of the strongest part's score, for one that leads the names to name it
_AS_LARGE = 0.8  # and of its excess
_MIN_P = 1e-300


class _Tests(NamedTuple):
    """One for each cell. An untested one has the p-value 1."""

    p_value: Floats
    first_cell: Floats
    observed: Floats
    expected: Floats
    earlier: Floats
    """The part's records in the history that it is tested against."""


class _Rise(NamedTuple):
    test: _Tests
    """Of numbers."""
    cell: int
    part: str
    rows: set[int]
    names: Counter[str]

    @property
    def score(self) -> float:
        return float(-np.log10(self.test.p_value))

    @property
    def excess(self) -> float:
        return float(self.test.observed - self.test.expected)

    @property
    def spellings(self) -> list[str]:
        return sorted(self.names, key=lambda name: (-self.names[name], name))


@dataclass(frozen=True)
class Names(PatternDetector):
    """Finds substances that are new or back, and words or phrases that many rising names share.

    Today's record prompts the test, so it is not evidence. The part's other recent records, out of
    those and its records of three years, are binomial with the window's share of all records.
    """

    needs = "substances"
    lookback_days = _SPENT_DAYS + _WINDOWS[-1] + _HISTORY_DAYS
    sure_below = 1e-10

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """Names on the days that they occur. The score is -log10 of the uncorrected p-value."""
        table = evidence.table("names")
        require(SUBSTANCE in table, "names needs a column named substance.")
        index = NameIndex(table, len(evidence.reported))
        cells = np.flatnonzero(index.day >= start - _SPENT_DAYS)
        days = index.day[cells]
        tests = _Tester(index, evidence.reported).test(cells)
        # The parts of one name are one test.
        is_tested = np.isin(np.arange(len(index.day)), cells[tests.p_value < 1])
        tried = len(_WINDOWS) * np.maximum(index.lists_a_day(is_tested), 1)

        findings = []
        kept = np.flatnonzero((tests.p_value * tried[days] < 1) & (days >= start))
        news = set(cells[kept[_is_news(index, cells, tests.p_value, kept)]])
        for day, todays in groupby(kept[np.argsort(days[kept])], lambda i: days[i]):
            rises = [
                _rise(index, cells[i], _Tests(*(column[i] for column in tests))) for i in todays
            ]
            for strongest, named in _distinct([rise for rise in rises if _lacks_a_baseline(rise)]):
                if strongest.cell in news:
                    findings.append(_finding(evidence, index, named, strongest, tried[day]))
        return findings


class _Tester:
    """Compares the windows that end with a cell with the history before them."""

    def __init__(self, index: NameIndex, reported: Bools) -> None:
        self._index = index
        self._sums = running(index.counts)
        self._squares = running(index.counts**2)
        self._totals = running(index.totals)
        self._reported = running(reported)

    def test(self, cells: Ints) -> _Tests:
        """Each one's best window."""
        by_window = np.array([self._test_window(cells, window) for window in _WINDOWS])
        tests = _Tests(*by_window[by_window[:, 0].argmin(axis=0), :, np.arange(len(cells))].T)
        wholes = np.array([is_whole(part) for part in self._index.parts], bool)
        tests.p_value[wholes[self._index.part[cells]] & (tests.earlier > _RARE)] = 1.0
        return tests

    def _test_window(self, cells: Ints, window: int) -> _Tests:
        index = self._index
        part = index.part[cells]
        day = index.day[cells]
        first = np.maximum(day + 1 - window, 0)
        first_cell = index.cell_from(part, first)
        oldest = np.maximum(first - _HISTORY_DAYS, 0)
        last_year = np.maximum(first - _ABSENCE_DAYS, 0)
        was_common = self._sums[first_cell] - self._sums[index.cell_from(part, oldest)] > _RARE
        was_absent = index.cell_from(part, last_year) == first_cell
        oldest = np.where(was_common & was_absent, last_year, oldest)
        oldest_cell = index.cell_from(part, oldest)

        recent = self._sums[cells + 1] - self._sums[first_cell]
        earlier = self._sums[first_cell] - self._sums[oldest_cell]
        all_recent = self._totals[day + 1] - self._totals[first]
        all_earlier = self._totals[first] - self._totals[oldest]
        days = self._reported[first] - self._reported[oldest]
        expected = all_recent * earlier / np.maximum(all_earlier, 1)
        # How many records of its own day a record has usually had beside it, itself included.
        crowd = (self._squares[first_cell] - self._squares[oldest_cell]) / np.maximum(earlier, 1)
        batch = np.maximum(crowd - earlier / np.maximum(days, 1), 1)

        p_value = np.ones(len(cells))
        at = np.flatnonzero(
            (days >= _SHORTEST_HISTORY)
            & (recent >= _LEAST_RECORDS)
            & (recent > _LEAST_RATIO * expected)
        )
        separate = self._separate(first_cell[at], cells[at], np.maximum(crowd[at], 1))
        exposure = _LEAST_RATIO * all_recent[at]
        p_value[at] = special.betainc(
            np.maximum(separate / batch[at] - 1, 1e-9),
            earlier[at] / batch[at] + 1,
            exposure / (exposure + all_earlier[at]),
        )
        return _Tests(
            p_value=np.maximum(p_value, _MIN_P),
            first_cell=first_cell.astype(float),
            observed=recent,
            expected=expected,
            earlier=earlier,
        )

    def _separate(self, firsts: Ints, lasts: Ints, crowd: Floats) -> Floats:
        """The records of runs of cells. Beyond its usual crowd, a day's count only by their logarithm.

        One meal, or one firm's batch of reports, gives many records on one day.
        """
        run, cell = ranges(firsts, lasts + 1)
        size = self._index.counts[cell] / crowd[run]
        counted = np.where(size > 1, 1 + np.log(size), size)
        return crowd * np.bincount(run, counted, len(firsts))


def _is_news(index: NameIndex, cells: Ints, p_values: Floats, kept: Ints) -> Bools:
    """Whether each kept cell has a smaller p-value than its part has had of late."""
    recent = index.cell_from(
        index.part[cells[kept]], np.maximum(index.day[cells[kept]] - _SPENT_DAYS, 0)
    )
    owner, earlier = ranges(cells.searchsorted(recent), kept)
    spent = np.ones(len(kept))
    np.minimum.at(spent, owner, p_values[earlier])
    return p_values[kept] < spent


def _rise(index: NameIndex, cell: int, test: _Tests) -> _Rise:
    rows, names = index.records(int(test.first_cell), cell)
    return _Rise(test=test, cell=cell, part=index.parts[index.part[cell]], rows=rows, names=names)


def _lacks_a_baseline(rise: _Rise) -> bool:
    """One common name is left to the detectors of series."""
    is_one_name = max(rise.names.values()) >= _ONE_NAME * rise.names.total()
    return bool(rise.test.earlier <= _RARE) or not is_one_name


def _distinct(rises: list[_Rise]) -> Iterator[tuple[_Rise, _Rise]]:
    """One for each set of records: the strongest, and the one to name it by."""
    left = sorted(rises, key=lambda rise: (-rise.score, not is_whole(rise.part), rise.part))
    explained: set[int] = set()
    while left:
        alike = [
            rise
            for rise in left
            if rise.score >= _AS_STRONG * left[0].score
            and len(rise.rows & left[0].rows) > _SAME_RECORDS * len(left[0].rows)
        ]
        enough = _AS_LARGE * left[0].excess
        brands = [r for r in alike if r.excess >= enough and leads(r.part, r.spellings[0])]
        named = max(brands, key=lambda rise: rise.excess, default=left[0])
        yield left[0], named
        explained |= named.rows | left[0].rows
        left = [r for r in left if len(r.rows & explained) <= _SAME_RECORDS * len(r.rows)]


def _finding(
    evidence: Evidence, index: NameIndex, rise: _Rise, strongest: _Rise, tried: float
) -> RawScore:
    names = rise.spellings
    first_cell = int(rise.test.first_cell)
    description = "rising"
    if not rise.test.earlier:
        first_day = index.day[first_cell]
        known_from = index.cell_from(
            index.part[first_cell], np.maximum(first_day - _HISTORY_DAYS, 0)
        )
        description = "returning" if known_from < first_cell else "new"
    subject = names[0]
    if len(names) > 1:
        subject = shared_phrase(rise.names, rise.part)
        description += f' under several names, such as "{names[0]}" and "{names[1]}"'
    else:
        description = f"{'rare' if rise.test.earlier else description} substance"
    return RawScore(
        day=evidence.date_of(index.day[rise.cell]),
        since=evidence.date_of(index.day[first_cell]),
        description=description,
        observed=float(rise.test.observed),
        expected=float(rise.test.expected),
        score=strongest.score,
        p_value=float(strongest.test.p_value * tried),
        features=(f"{SUBSTANCE}={subject}",),
        spellings=tuple(names),
    )
