"""New and rising terms in free text."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from detectors.arrays import Floats, Ints, ranges, running
from detectors.options import require
from detectors.patterns.evidence import Evidence, PatternDetector
from detectors.patterns.wording import Rise, Wording
from detectors.patterns.words import Spellings, terms
from detectors.raw_scores import RawScore

_MIN_DAYS = 56  # of history
_KEPT_BELOW = 0.5  # a corrected p-value
_SAME_RECORDS = 0.6  # a term with this share of its records in a stronger one's adds nothing
_PHRASE_HANDICAP = 1e4  # a phrase's p-value has to be this many times below a word's to come first
_MIN_P = 1e-300


class _Tests(NamedTuple):
    """One test for each term on each day that it occurs."""

    p_value: Floats
    first_day: np.ndarray
    observed: Floats
    expected: Floats


@dataclass(frozen=True)
class Terms(PatternDetector):
    """Finds words and two-word phrases whose share of recent records has multiplied.

    A term's recent records, out of those and its records of the year before, are binomial. The test is
    that its share rose more than `least_ratio` times, since habits of wording drift all the time.
    A term that is only a new way to write the usual things is left out, unless `keep_wording` is set.
    """

    needs = "text"

    windows: tuple[int, ...] = (7, 28, 56)
    history_days: int = 365
    least_ratio: float = 1.5
    least_records: int = 3
    ignore: tuple[str, ...] = ()
    keep_wording: bool = False

    def __post_init__(self) -> None:
        require(bool(self.windows) and min(self.windows) >= 1, "windows must be 1 day or more.")
        require(self.history_days >= _MIN_DAYS, f"history_days must be {_MIN_DAYS} or more.")
        require(self.least_ratio >= 1, "least_ratio must be 1 or more.")
        require(self.least_records >= 1, "least_records must be 1 or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """Terms on the days that they occur. The score is -log10 of the uncorrected p-value."""
        table = evidence.table("terms")
        require("text" in table, "terms needs a column of text.")
        index = _Index(table, len(evidence.reported), self.ignore)
        term, day = np.divmod(np.unique(index.keys), index.days)
        term = term[day >= start]
        day = day[day >= start]
        by_window = np.array([self._test(evidence, index, term, day, w) for w in self.windows])
        best_window = by_window[:, 0].argmin(axis=0)
        tests = _Tests(*by_window[best_window, :, np.arange(len(day))].T)
        vocabulary = np.maximum(index.vocabulary(self.least_records)[day], 1)
        corrected = tests.p_value * len(self.windows) * vocabulary

        wording = Wording(table, self.history_days, self.least_ratio)
        findings = []
        explained_by_day: dict[int, set[int]] = {}
        reworded_by_day: dict[int, set[int]] = {}
        kept = np.flatnonzero(corrected < _KEPT_BELOW)
        rank = tests.p_value[kept] * np.where(index.is_phrase[term[kept]], _PHRASE_HANDICAP, 1)
        for i in kept[np.lexsort((rank, day[kept]))]:
            first_day = int(tests.first_day[i])
            rows, spellings = index.occurrences(term[i], first_day, day[i] + 1)
            explained = explained_by_day.setdefault(day[i], set())
            if _is_mostly_in(explained, rows):
                continue
            reworded = reworded_by_day.setdefault(day[i], set())
            rise = Rise(
                spellings=spellings,
                rows=rows,
                first_day=first_day,
                last_day=int(day[i]),
                is_reworded=_is_mostly_in(reworded, rows),
            )
            if not self.keep_wording and wording.explains(rise):
                reworded.update(rows)
                continue
            explained.update(rows)
            kind = "rising" if tests.expected[i] else "new"
            finding = RawScore(
                day=evidence.date_of(day[i]),
                since=evidence.date_of(index.day_of[rows[0]]),
                description=f'{kind} term "{spellings[0]}"',
                observed=float(tests.observed[i]),
                expected=float(tests.expected[i]),
                score=float(-np.log10(max(tests.p_value[i], _MIN_P))),
                p_value=float(corrected[i]),
                terms=spellings,
            )
            findings.append(finding)
        return findings

    def _test(
        self, evidence: Evidence, index: "_Index", term: Ints, day: Ints, window: int
    ) -> _Tests:
        """Compare the window that ends on each day with the history before it."""
        stop = day + 1
        first = np.maximum(stop - window, 0)
        oldest = np.maximum(first - self.history_days, 0)
        recent = index.count(term, first, stop)
        earlier = index.count(term, oldest, first)
        all_recent = index.records_before[stop] - index.records_before[first]
        all_earlier = index.records_before[first] - index.records_before[oldest]
        exposure = self.least_ratio * all_recent
        p_value = special.betainc(recent, earlier + 1, exposure / (exposure + all_earlier))
        reported_before = running(evidence.reported)
        has_history = reported_before[first] - reported_before[oldest] >= _MIN_DAYS
        return _Tests(
            p_value=np.where(has_history & (recent >= self.least_records), p_value, 1.0),
            first_day=first,
            observed=recent,
            expected=all_recent * earlier / np.maximum(all_earlier, 1),
        )


def _is_mostly_in(others: set[int], rows: list[int]) -> bool:
    return len(others.intersection(rows)) > _SAME_RECORDS * len(rows)


class _Index:
    """Every occurrence of a term in a record, sorted by term and then by day."""

    def __init__(self, table: pd.DataFrame, days: int, ignore: tuple[str, ...]) -> None:
        codes, texts = pd.factorize(table["text"].fillna(""))
        speller = Spellings()
        ignored = {word for text in ignore for word in terms(text)}
        numbers: dict[str, int] = {}
        self.spelled = []  # for each distinct text, its terms' numbers and spellings
        for text in texts:
            wanted = [
                term for term in terms(str(text)) if ignored.isdisjoint([term, *term.split()])
            ]
            self.spelled.append(
                {numbers.setdefault(speller.standard(t), len(numbers)): t for t in wanted}
            )
        self.is_phrase = np.array([" " in term for term in numbers], dtype=bool)
        self.days = days
        self.text_of = codes
        self.day_of = table["day"].to_numpy(np.int64)
        sizes = np.array([len(spellings) for spellings in self.spelled], np.int64)
        weights = table["weight"].to_numpy(float) * (sizes > 0)[codes]
        self.records_before = running(np.bincount(self.day_of, weights, days))
        flat = np.fromiter((term for spellings in self.spelled for term in spellings), np.int64)
        ends = sizes.cumsum()[codes]
        rows, at = ranges(ends - sizes[codes], ends)
        keys = flat[at] * days + self.day_of[rows]
        order = np.argsort(keys, kind="stable")
        self.keys = keys[order]
        self.rows = rows[order]
        self.running = running(weights[self.rows])

    def count(self, term: Ints, first: Ints, stop: Ints) -> Floats:
        """The records with each term, from `first` to before `stop`."""
        low = np.searchsorted(self.keys, term * self.days + first)
        high = np.searchsorted(self.keys, term * self.days + stop)
        return self.running[high] - self.running[low]

    def vocabulary(self, min_records: int) -> Ints:
        """For each day, the number of terms that have had enough records to be tested."""
        term, day = np.divmod(self.keys, self.days)
        before = self.running[np.searchsorted(self.keys, term * self.days)]
        was_below = self.running[:-1] - before < min_records
        reached = was_below & (self.running[1:] - before >= min_records)
        return np.bincount(day[reached], minlength=self.days).cumsum()

    def occurrences(self, term: int, first: int, stop: int) -> tuple[list[int], tuple[str, ...]]:
        """The records with a term, and its spellings in them, commonest first."""
        low, high = np.searchsorted(self.keys, [term * self.days + first, term * self.days + stop])
        rows = self.rows[low:high]
        spellings = Counter(self.spelled[text][term] for text in self.text_of[rows])
        return rows.tolist(), tuple(spelling for spelling, _ in spellings.most_common())
