"""New and rising terms in free text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from detectors.arrays import Floats, Ints
from detectors.findings import Finding
from detectors.options import require
from detectors.patterns.evidence import Evidence, PatternDetector
from detectors.patterns.words import Spellings, terms

_LEAST_DAYS, _KEPT_BELOW = 56, 0.5
_SAME_RECORDS = 0.6  # a term with this share of its records in a stronger one's adds nothing


@dataclass(frozen=True)
class Terms(PatternDetector):
    """Finds words and two-word phrases whose share of recent records has multiplied.

    A term's recent records, out of those and its records of the year before, are binomial. The test is
    that its share rose more than `least_ratio` times, since habits of wording drift all the time.
    """

    needs = "text"

    windows: tuple[int, ...] = (7, 28, 56)
    history_days: int = 365
    least_ratio: float = 1.5
    least_records: int = 3
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(bool(self.windows) and min(self.windows) >= 1, "windows must be 1 day or more.")
        require(self.history_days >= _LEAST_DAYS, f"history_days must be {_LEAST_DAYS} or more.")
        require(self.least_ratio >= 1 and self.least_records >= 1, "least_ratio must be 1 or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[Finding]:
        """Terms on the days that they occur. The score is -log10 of the uncorrected p-value."""
        table = evidence.table("terms")
        require("text" in table, "terms needs a column of text.")
        index = _Index(table, len(evidence.reported), self.ignore)
        term, day = np.divmod(np.unique(index.keys), index.days)
        term, day = term[day >= start], day[day >= start]
        everyone = np.concatenate(
            [[0], np.bincount(index.day_of, index.weight_of, index.days).cumsum()]
        )
        history = np.concatenate([[0], evidence.reported.cumsum()])
        tests = []
        for window in self.windows:
            first = np.maximum(day + 1 - window, 0)
            oldest = np.maximum(first - self.history_days, 0)
            recent, earlier = index.count(term, first, day + 1), index.count(term, oldest, first)
            exposure, reference = (
                everyone[day + 1] - everyone[first],
                everyone[first] - everyone[oldest],
            )
            odds = self.least_ratio * exposure
            p_value = special.betainc(recent, earlier + 1, odds / (odds + reference))
            enough = (history[first] - history[oldest] >= _LEAST_DAYS) & (
                recent >= self.least_records
            )
            expected = exposure * earlier / np.maximum(reference, 1)
            tests.append([np.where(enough, p_value, 1.0), first, recent, expected])
        results = np.array(tests)
        p_value, first, recent, expected = results[
            results[:, 0].argmin(axis=0), :, np.arange(len(day))
        ].T
        corrected = (
            p_value * len(self.windows) * np.maximum(index.vocabulary(self.least_records)[day], 1)
        )

        findings: list[Finding] = []
        taken: dict[int, set[int]] = {}
        kept = np.flatnonzero(corrected < _KEPT_BELOW)
        # A phrase has to be much stronger than a word to be preferred to it.
        order = p_value[kept] * np.where(index.is_phrase[term[kept]], 1e4, 1)
        for i in kept[np.lexsort((order, day[kept]))]:
            rows, spellings = index.occurrences(term[i], int(first[i]), day[i] + 1)
            explained = taken.setdefault(day[i], set())
            if len(explained.intersection(rows)) <= _SAME_RECORDS * len(rows):
                explained.update(rows)
                kind = "rising" if expected[i] else "new"
                when, since = evidence.date_of(day[i]), evidence.date_of(index.day_of[rows[0]])
                score = float(-np.log10(max(p_value[i], 1e-300)))
                described = f'{kind} term "{spellings[0]}"'
                findings.append(
                    Finding(
                        when,
                        since,
                        described,
                        float(recent[i]),
                        float(expected[i]),
                        score,
                        float(corrected[i]),
                        terms=spellings,
                    )
                )
        return findings


class _Index:
    """Every occurrence of a term in a record, sorted by term and then by day."""

    def __init__(self, table: pd.DataFrame, days: int, ignore: tuple[str, ...]) -> None:
        codes, texts = pd.factorize(table["text"].fillna(""))
        speller, ignored = Spellings(), {word for text in ignore for word in terms(text)}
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
        self.days, self.text_of = days, codes
        self.day_of = table["day"].to_numpy(np.int64)
        self.weight_of = (
            table["weight"].to_numpy(float) * np.array([bool(s) for s in self.spelled], bool)[codes]
        )
        sizes = np.array([len(own) for own in self.spelled], np.int64)
        flat = np.fromiter((term for own in self.spelled for term in own), np.int64)
        rows = np.repeat(np.arange(len(table)), sizes[codes])
        at = np.arange(len(rows)) + (sizes.cumsum()[codes] - sizes[codes].cumsum())[rows]
        keys = flat[at] * days + self.day_of[rows]
        order = np.argsort(keys, kind="stable")
        self.keys, self.rows = keys[order], rows[order]
        self.running = np.concatenate([[0], self.weight_of[self.rows].cumsum()])

    def count(self, term: Ints, first: Ints, stop: Ints) -> Floats:
        """The records with each term, from `first` to before `stop`."""
        low, high = (np.searchsorted(self.keys, term * self.days + day) for day in (first, stop))
        return self.running[high] - self.running[low]

    def vocabulary(self, least: int) -> Ints:
        """For each day, the number of terms that have had enough records to be tested."""
        term, day = np.divmod(self.keys, self.days)
        before = self.running[np.searchsorted(self.keys, term * self.days)]
        reached = (self.running[:-1] - before < least) & (self.running[1:] - before >= least)
        return np.bincount(day[reached], minlength=self.days).cumsum()

    def occurrences(self, term: int, first: int, stop: int) -> tuple[list[int], tuple[str, ...]]:
        """The records with a term, and its spellings in them, commonest first."""
        low, high = np.searchsorted(self.keys, [term * self.days + first, term * self.days + stop])
        rows = self.rows[low:high]
        spellings = pd.Series([self.spelled[text][term] for text in self.text_of[rows]])
        return rows.tolist(), tuple(spellings.value_counts().index)
