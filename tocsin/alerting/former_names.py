"""Judging a substance by the records that it had before it had its name, or its column."""

from dataclasses import replace
from datetime import timedelta

from detectors.patterns.evidence import has_any
from detectors.patterns.words import terms
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import CLEAR, Amount, Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.scores import ALWAYS, Score, rounded
from tocsin.scoring.selection import Selection

_RENAMED = "substance that seems to have had another name"
_IN_TEXT = "substance that the text has been naming"
_BEFORE = timedelta(weeks=13)  # which give the former level
_UNUSED = timedelta(weeks=4)  # the first of those, in which a column that is new had no record
_UNEXPECTED = 2.0  # times the expected count, which the former level has to be to matter
_DRIFT = 2.0  # times the former level, which is no rise
_FEWEST_MENTIONS = 3


class FormerNames:
    """Finds the scores that are high only because their baseline never saw the earlier records."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        found = counts.feed.changes.found
        self._replaced = {(one.name, one.day): one for one in found if one.kind == "replaced"}

    def judged(self, score: Score) -> Score | None:
        """Compare a score with its substance's level under a former name, or in the text, if it had one.

        Returns None if the substance is no higher than that.
        """
        is_unexpected = score.observed >= _UNEXPECTED * score.expected
        if score.substance == ALL or score.detector == ALWAYS or not is_unexpected:
            return score
        renamed = self._under_former_name(score)
        days = len(self._counts.span(score.span)) * self._counts.feed.settings.period_days
        former = days * (renamed or self._in_text(score))
        if not former or former < _UNEXPECTED * score.expected:
            return score
        if Amount(score.observed, _DRIFT * former).deviate < CLEAR:
            return None
        description = _RENAMED if renamed else _IN_TEXT
        # As for a new name, no baseline holds its level.
        spellings = score.spellings or (score.substance,)
        return replace(
            score, expected=rounded(former), description=description, spellings=spellings
        )

    def _under_former_name(self, score: Score) -> float:
        """Give the records a day that were expected of the substance that this one has replaced."""
        series = self._counts.feed.series
        day = series.days[min(series.step(score.day), series.steps - 1)].item()
        if not (change := self._replaced.get((score.substance, day))):
            return 0.0
        scope = Scope.of(score)._replace(substances=frozenset([change.former]))
        days = Days(change.since - _BEFORE, change.since - timedelta(days=1))
        return self._counts.amount(scope, days).expected / days.size

    def _in_text(self, score: Score) -> float:
        """Give the records a day whose text named the substance, if many lacked it as their substance."""
        feed = self._counts.feed
        words = terms(score.substance)
        if not (feed.settings.records.text and score.is_series and words):
            return 0.0
        days = Days(score.since - _BEFORE, score.since - timedelta(days=1))
        at_first = Days(days.first, days.first + _UNUSED)
        if self._counts.amount(Scope(frozenset([score.substance])), at_first).observed:
            return 0.0  # its column has been in use all along
        name = max(words, key=lambda term: term.count(" "))
        table = feed.mentioning(name.split(), days)
        table = table[Selection(terms=(name,)).matches(table)]
        if score.regions:
            table = table[table["region"].isin(Scope.of(score).regions)]
        mentions = table["weight"].sum()
        uncoded = table["weight"][~has_any(table["substance"], [score.substance])].sum()
        return (
            float(mentions / days.size) if uncoded >= max(_FEWEST_MENTIONS, mentions / 3) else 0.0
        )
