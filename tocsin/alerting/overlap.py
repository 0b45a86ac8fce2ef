"""Whether a signal is about the same thing as an alert: by its scope, its names or its records."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.alerts import SAME_RECORDS
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_names import have_same_names
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, MOST, Amount, Scope
from tocsin.names import ALL, fold
from tocsin.scoring.scores import ALWAYS, Score

_BY_RECORDS, _BY_NAME, _BY_SCOPE = range(3)
_COMMONER = 2.0  # times as many records
_RARE = 0.1  # records a day, below which all things are equally rare
_MOST_NAMES = 4
_HALF = 0.5
_FAR_STEEPER = 3.0  # times


class Overlap(NamedTuple):
    """How closely a signal matches an alert."""

    closeness: int
    leads: bool
    """Whether the signal says better than the headline what the alert is about."""


def overlap(
    signal: Signal, alert: AlertHistory, counts: Counts, records: Records
) -> Overlap | None:
    """Say how a signal is about the same thing as an alert, or give None.

    It is also None if they share a series and differ in level, which `causes` decides.
    """
    new = signal.score
    old = alert.headline.score
    is_stronger = signal.weight() > alert.headline.weight()
    if new.scope == old.scope or (new.is_series and old.is_series and Scope.of(new) == alert.scope):
        # A window of many weeks would hide when a sudden rise began.
        return Overlap(_BY_SCOPE, leads=is_stronger and not new.against_usual)
    if _has_same_name(new, alert):
        return Overlap(_BY_NAME, leads=(_breadth(new), is_stronger) > (_breadth(old), False))
    if new.detector == ALWAYS or not Scope(regions=Scope.of(new).regions).common(alert.scope):
        return None
    if new.is_series and old.is_series and Scope.of(new).common(alert.scope):
        return None
    if not records.overlap(new, old):
        return None
    return _by_records(new, alert, counts, records)


def describe(about: Score, alert: AlertHistory) -> str:
    """Describe an alert, with the other substances and terms that rose in its records."""
    others = {
        found.terms[0] if found.terms else found.substance: None
        for found in (signal.score for signal in alert.signals)
        if _is_another_name(found, about)
    }
    also = f"{SAME_RECORDS} {', '.join(list(others)[:_MOST_NAMES])}" if others else ""
    return "; ".join(filter(None, [about.description, also]))


def _is_another_name(found: Score, about: Score) -> bool:
    """Say whether a signal of an alert names something that the headline neither is nor holds."""
    if found.terms:
        return _words(found).isdisjoint(_words(about))
    if found.substance == ALL or (about.substance == ALL and about.is_series):
        return False
    return not (
        Scope.of(found).substances & Scope.of(about).substances or have_same_names(found, about)
    )


def _has_same_name(new: Score, alert: AlertHistory) -> bool:
    earlier = [signal.score for signal in alert.signals]
    if new.records:
        return any(not set(new.records).isdisjoint(old.records) for old in earlier)
    about = alert.about
    if new.terms or about.terms:
        with_terms = [old for old in earlier if old.terms or (new.terms and old is about)]
        return any(not _words(new).isdisjoint(_words(old)) for old in with_terms)
    if new.detector == ALWAYS:
        return False
    if new.substance != about.substance and (new.under.substances or about.under.substances):
        return False  # a branch's name says nothing of what it holds
    if new.substance == about.substance and not (new.spellings or about.spellings):
        # A rare substance is one event wherever its records are.
        return alert.lingers or bool(about.features and not new.regions and new.substance != ALL)
    names = [about, *(s.score for s in alert.signals if s.leads and s.score.spellings)]
    return any(have_same_names(new, old) for old in names)


def _breadth(found: Score) -> tuple[bool, bool]:
    """Rank scores of one name: a whole series above a subgroup, and a phrase above a spelling."""
    return not found.features, found.is_phrase


def _words(found: Score) -> set[str]:
    names = found.terms or {found.substance} - {ALL}
    return {word for name in names for word in fold(name).split()}


def _by_records(
    new: Score, alert: AlertHistory, counts: Counts, records: Records
) -> Overlap | None:
    """Join a signal to an alert whose records have most of its excess, unless that would hide it.

    A new drug is always found with a common one, so a rarer signal also needs most of the alert's excess.
    """
    old = alert.headline.score
    is_subgroup = new.features and new.substance in {
        ALL,
        *(s.score.substance for s in alert.signals),
    }
    if records.share(old, whole=new) < (_HALF if is_subgroup else MOST):
        return None
    commonness = (new.expected / new.days + _RARE) / (old.expected / old.days + _RARE)
    if records.share(new, whole=_so_far(alert, new.day, counts)) >= MOST:
        says_more = not old.is_series or commonness < 1 / _COMMONER
        return Overlap(_BY_RECORDS, leads=new.is_series and says_more)
    if is_subgroup or old.features or commonness > _COMMONER or _rises_with(new, alert, counts):
        return Overlap(_BY_RECORDS, leads=new.is_series and bool(old.features))
    return None


def _so_far(alert: AlertHistory, day: date, counts: Counts) -> Score:
    """Give an alert's headline over all its days, if a baseline knows them."""
    headline = alert.headline.score
    if not headline.is_series:
        return headline
    days = alert.days(day)
    amount = counts.amount(alert.scope, days)
    return replace(
        headline, since=days.first, day=day, observed=amount.observed, expected=amount.expected
    )


def _rises_with(new: Score, alert: AlertHistory, counts: Counts) -> bool:
    """Say whether a signal within a definition's records has risen about as the rest of those have."""
    if not (counts.is_condition(alert.scope) and alert.headline.score.is_series):
        return False
    part = Amount(new.observed, new.expected, new.expected)
    rest = counts.amount(alert.scope, new.span).without([part])
    return rest.deviate >= CLEAR and part.beyond(rest).ratio < _FAR_STEEPER
