"""Measuring how many records two scores share, where their series cannot tell."""

from collections import deque
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from detectors.arrays import Bools
from detectors.patterns.evidence import has_any
from tocsin.alerting.scopes import Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import Score
from tocsin.scoring.selection import Selection

_KEPT_TABLES = 16
_BEFORE = timedelta(days=28)  # which say how often two things are usually found together
_AHEAD = timedelta(days=7)  # read with the days that are asked for, since alerts ask again tomorrow


class _Table(NamedTuple):
    question: tuple[tuple[str, ...], str, str]
    days: Days
    rows: pd.DataFrame


class Records:
    """Reads the records of one feed's scores, and keeps the latest that were read."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._kept: deque[_Table] = deque(maxlen=_KEPT_TABLES)

    def of(self, found: Score, days: Days, also: Score | None = None) -> pd.DataFrame:
        """Read the records of a score's selection on any days. With `also`, they have to be in both."""
        both = [found, also] if also else [found]
        needs = "records" if any(one.terms or one.records for one in both) else "attributes"
        # The rows do not show which definitions they meet, so the feed is asked.
        is_condition = also and self._feed.watchlist.condition(also.substance)
        meeting = also.substance if also and is_condition else ALL
        table = self._read(
            tuple(sorted(found.spellings)) or (found.substance,), days, needs, meeting
        )
        if also and not is_condition and (substances := Scope.of(also).substances):
            table = _where(table, has_any(table["substance"], substances))
        for one in both:
            table = _where(table, _matches(table, one))
        return table

    def overlap(self, found: Score, other: Score) -> bool:
        """Say whether any of a score's records is in another's selection. It is quick to ask of many."""
        return not self.of(found, found.span, also=other).empty

    def share(self, part: Score, whole: Score) -> float:
        """Measure the share of the excess of `whole` that lies in the selection of `part`."""
        if whole.excess <= 0:
            return 0.0
        expected = min(part.expected / part.days * whole.days, whole.expected)
        rarer, other = (whole, part) if expected == whole.expected else (part, whole)
        count, shared = self._shared(rarer, other, whole.span)
        before = Days(whole.since - _BEFORE, whole.since - timedelta(days=1))
        earlier_count, earlier_shared = self._shared(rarer, other, before)
        usual = (earlier_shared + shared / max(count, 1)) / (earlier_count + 1)
        return (shared - usual * expected) / whole.excess

    def _shared(self, found: Score, other: Score, days: Days) -> tuple[float, float]:
        """Count a score's records on some days, and those of them that are in another's selection."""
        shared = self.of(found, days, also=other)
        return float(self.of(found, days)["weight"].sum()), float(shared["weight"].sum())

    def _read(self, substances: tuple[str, ...], days: Days, needs: str, also: str) -> pd.DataFrame:
        for table in reversed(self._kept):
            covers = table.days.first <= days.first and days.last <= table.days.last
            if covers and table.question == (substances, needs, also):
                break
        else:
            more = Days(days.first, days.last + _AHEAD)
            rows = self._feed.records(substances, more, needs, also)
            table = _Table(question=(substances, needs, also), days=more, rows=rows)
            self._kept.append(table)
        first, last = ((day - table.days.first).days for day in days)
        numbers = table.rows["day"].to_numpy()
        return _where(table.rows, (first <= numbers) & (numbers <= last))


def _where(table: pd.DataFrame, wanted: Bools) -> pd.DataFrame:
    return table if wanted.all() else table[wanted]


def _matches(table: pd.DataFrame, score: Score) -> Bools:
    """Say which rows are of a score's kind in all but their substance."""
    matches = np.ones(len(table), bool)
    if score.regions:
        matches &= table["region"].isin(Scope.of(score).regions).to_numpy()
    matches[matches] = Selection.of(score).matches(_where(table, matches))
    return matches
