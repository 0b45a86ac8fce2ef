"""An alert's figures. They are worked out here alone, and every page, report and message shows them."""

from dataclasses import dataclass, replace

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.counts import Counts
from tocsin.alerting.scopes import Scope
from tocsin.periods import Days
from tocsin.scoring.scores import Score, rounded
from tocsin.scoring.selection import Selection
from tocsin.storage.warehouse import Connection


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Which records an alert is about, how many there are, how many were expected, and how rare that is."""

    selection: Selection
    days: Days
    """From the start of the evidence to the last signal about the selection."""
    observed: int
    """The count of the selection's records on those days."""
    expected: float
    daily_level: float | None
    """The records expected a day, if no baseline gives `expected`."""
    rarest: Signal
    """The rarest of the signals that are about the selection itself."""


def figures_of(db: Connection, counts: Counts, alert: AlertHistory) -> Figures:
    """Work out an alert's figures as of its last signal.

    A series is compared with its baseline, and an epidemic with its usual count. A subgroup, a term or a
    phrase has no baseline, nor has a series that is too young, and that of a new substance soon follows
    its rise. Those are compared with the level that their first signal expected.
    """
    about = alert.about
    own = [signal for signal in alert.signals if _is_same(signal.score, about)]
    scores = [signal.score for signal in own]
    selection = replace(
        Selection.of(about),
        terms=tuple(dict.fromkeys(term for score in scores for term in score.terms)),
        spellings=tuple(
            dict.fromkeys(
                name for score in scores[::-1] for name in score.spellings if about.is_phrase
            )
        ),
    )
    is_one_series = about.is_series and not about.is_phrase
    since = min(score.since for score in scores)
    if is_one_series:
        since = min(max(scores[0].since, alert.founder.since), about.since)
    if is_one_series and not about.spellings:  # an alert that was renamed keeps its first days
        since = min(since, alert.first_day)
    # A phrase's records go on while any of its spellings signals.
    days = Days(since, alert.latest.day if about.is_phrase else scores[-1].day)
    is_early = is_one_series and _precedes_baseline(counts, scores[0])
    if is_one_series and (alert.is_epidemic or not (about.spellings or is_early)):
        expected = rounded(counts.amount(Scope.of(about), days).expected)
        daily_level = expected / days.size if alert.is_epidemic else None
    else:
        first = next(score for score in scores if bool(score.spellings) == bool(about.spellings))
        daily_level = first.expected / first.days
        expected = daily_level * days.size
    return Figures(
        selection=selection,
        days=days,
        observed=selection.count(db, counts.feed.watchlist, days),
        expected=expected,
        daily_level=daily_level,
        rarest=max(own, key=Signal.weight),
    )


def _precedes_baseline(counts: Counts, score: Score) -> bool:
    """Say whether only its detector expected anything. Some need less history than the baseline does."""
    return score.expected > 0 and not counts.amount(Scope.of(score), score.span).expected


def _is_same(score: Score, about: Score) -> bool:
    return score.scope == about.scope and score.is_phrase == about.is_phrase
