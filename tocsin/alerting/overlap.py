"""Whether a signal is about the same thing as an alert: by its scope, its names or its records."""

from dataclasses import replace
from typing import NamedTuple

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.alerts import SAME_RECORDS
from tocsin.alerting.counts import Counts
from tocsin.alerting.levels import TOGETHER, stands_out
from tocsin.alerting.same_names import have_same_names
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, MOST, Amount, Scope
from tocsin.names import ALL, fold
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.scores import Score

_BY_RECORDS, _BY_NAME, _BY_SCOPE = range(3)
_COMMONER = (
    2.0  # times as many records: a rare thing is not explained by what it is usually found with
)
_RARE = 0.1  # records a day, below which all things are equally rare
_MOST_NAMES = 4
_HALF = 0.5


class Overlap(NamedTuple):
    """Of a signal to an alert."""

    closeness: int
    leads: bool
    """Whether the signal says better than the headline what the alert is about."""


def overlap(
    signal: Signal, alert: AlertHistory, counts: Counts, records: Records
) -> Overlap | None:
    """None if they differ, or if one is a part of the other's series: `levels` decides those."""
    new = signal.score
    old = alert.headline.score
    is_stronger = signal.weight() > alert.headline.weight()
    if new.scope == old.scope or (new.is_series and old.is_series and Scope.of(new) == alert.scope):
        return Overlap(_BY_SCOPE, leads=is_stronger)
    if _has_same_name(new, alert):
        return Overlap(_BY_NAME, leads=(_breadth(new), is_stronger) > (_breadth(old), False))
    if new.detector == ALWAYS or not Scope(regions=Scope.of(new).regions).common(alert.scope):
        return None
    if new.is_series and old.is_series and Scope.of(new).common(alert.scope):
        return None
    if not records.overlap(new, old):
        return None
    return _by_records(new, alert, counts, records, is_stronger=is_stronger)


def describe(about: Score, alert: AlertHistory) -> str:
    """With any other substance or term that has risen in the same records, and so has no alert."""
    others = {
        found.terms[0] if found.terms else found.substance: None
        for found in (signal.score for signal in alert.signals)
        if _is_another_name(found, about)
    }
    also = f"{SAME_RECORDS} {', '.join(list(others)[:_MOST_NAMES])}" if others else ""
    return "; ".join(filter(None, [about.description, also]))


def _is_another_name(found: Score, about: Score) -> bool:
    """Whether a signal of an alert names something that the headline neither is nor holds."""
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
    """Among scores of one name, a whole series says more than a subgroup, and a phrase than a spelling."""
    return not found.features, found.is_phrase


def _words(found: Score) -> set[str]:
    names = found.terms or {found.substance} - {ALL}
    return {word for name in names for word in fold(name).split()}


def _by_records(
    new: Score, alert: AlertHistory, counts: Counts, records: Records, *, is_stronger: bool
) -> Overlap | None:
    old = alert.headline.score
    if old.is_series:
        days = alert.days(new.day)
        amount = counts.amount(alert.scope, days)
        so_far = replace(
            old, since=days.first, day=new.day, observed=amount.observed, expected=amount.expected
        )
    else:
        so_far = old
    explained = records.share(old, whole=new)
    if explained <= 0:
        return None
    is_cause = records.share(new, so_far) >= MOST and records.share(new, alert.founder) >= _HALF
    substances = {ALL, *(signal.score.substance for signal in alert.signals)}
    is_known = new.substance in substances - {ALL, old.substance}
    if (is_known or (new.features and new.substance in substances)) and explained >= _HALF:
        return Overlap(
            _BY_RECORDS, leads=is_cause and is_stronger and old.substance == new.substance
        )
    commonness = (new.expected / new.days + _RARE) / (old.expected / old.days + _RARE)
    if is_cause and commonness < 1 / _COMMONER:
        return Overlap(_BY_RECORDS, leads=True)
    if explained >= MOST and (is_cause or commonness > _COMMONER or old.features):
        return Overlap(_BY_RECORDS, leads=bool(old.features))
    if explained >= MOST and counts.is_condition(alert.scope) and old.is_series:
        # It lies within a definition's records, and is judged as any part of a wider alert is.
        part = Amount(new.observed, new.expected, new.expected)
        rest = counts.amount(alert.scope, new.span).without([part])
        if rest.deviate >= CLEAR and not stands_out(part, rest, TOGETHER):
            return Overlap(_BY_RECORDS, leads=False)
    return None
