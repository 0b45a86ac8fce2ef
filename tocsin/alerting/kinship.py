"""Whether a signal is about the same thing as an alert: by its scope, its names or its records."""

from dataclasses import replace
from typing import NamedTuple

from tocsin.alerting.alerts import SAME_RECORDS
from tocsin.alerting.episodes import Episode, Signal
from tocsin.alerting.levels import TOGETHER, stands_out
from tocsin.alerting.same_names import have_same_names
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, MOST, Amount, Scope
from tocsin.alerting.tallies import Tallies
from tocsin.names import ALL, fold
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

_BY_RECORDS, _BY_NAME, _BY_SCOPE = range(3)
_COMMONER = (
    2.0  # times as many records: a rare thing is not explained by what it is usually found with
)
_RARE = 0.1  # records a day, below which all things are equally rare
_MOST_NAMES = 4
_HALF = 0.5


class Kinship(NamedTuple):
    """Of a signal to an alert."""

    closeness: int
    leads: bool
    """Whether the signal says better than the headline what the alert is about."""


def kinship(signal: Signal, episode: Episode, tallies: Tallies, records: Records) -> Kinship | None:
    """None if they differ, or if one is a part of the other's series: `levels` decides those."""
    new = signal.candidate
    old = episode.headline.candidate
    is_stronger = signal.weight() > episode.headline.weight()
    if new.scope == old.scope or (
        new.is_series and old.is_series and Scope.of(new) == episode.scope
    ):
        return Kinship(_BY_SCOPE, leads=is_stronger)
    if _has_same_name(new, episode):
        return Kinship(_BY_NAME, leads=(_breadth(new), is_stronger) > (_breadth(old), False))
    if new.detector == ALWAYS or not Scope(regions=Scope.of(new).regions).common(episode.scope):
        return None
    if new.is_series and old.is_series and Scope.of(new).common(episode.scope):
        return None
    if not records.overlap(new, old):
        return None
    return _by_records(new, episode, tallies, records, is_stronger=is_stronger)


def describe(about: Candidate, episode: Episode) -> str:
    """With any other substance or term that has risen in the same records, and so has no alert."""
    others = {
        found.terms[0] if found.terms else found.substance: None
        for found in (signal.candidate for signal in episode.signals)
        if _is_another_name(found, about)
    }
    also = f"{SAME_RECORDS} {', '.join(list(others)[:_MOST_NAMES])}" if others else ""
    return "; ".join(filter(None, [about.description, also]))


def _is_another_name(found: Candidate, about: Candidate) -> bool:
    """Whether a signal of an alert names something that the headline neither is nor holds."""
    if found.terms:
        return _words(found).isdisjoint(_words(about))
    if found.substance == ALL or (about.substance == ALL and about.is_series):
        return False
    return not (
        Scope.of(found).substances & Scope.of(about).substances or have_same_names(found, about)
    )


def _has_same_name(new: Candidate, episode: Episode) -> bool:
    earlier = [signal.candidate for signal in episode.signals]
    if new.records:
        return any(not set(new.records).isdisjoint(old.records) for old in earlier)
    about = episode.about
    if new.terms or about.terms:
        with_terms = [old for old in earlier if old.terms or (new.terms and old is about)]
        return any(not _words(new).isdisjoint(_words(old)) for old in with_terms)
    if new.detector == ALWAYS:
        return False
    if new.substance != about.substance and (new.under.substances or about.under.substances):
        return False  # a branch's name says nothing of what it holds
    if new.substance == about.substance and not (new.spellings or about.spellings):
        # A rare substance is one event wherever its records are.
        return episode.lingers or bool(about.features and not new.regions and new.substance != ALL)
    names = [about, *(s.candidate for s in episode.signals if s.leads and s.candidate.spellings)]
    return any(have_same_names(new, old) for old in names)


def _breadth(found: Candidate) -> tuple[bool, bool]:
    """Among findings of one name, a whole series says more than a subgroup, and a phrase than a spelling."""
    return not found.features, found.is_phrase


def _words(found: Candidate) -> set[str]:
    names = found.terms or {found.substance} - {ALL}
    return {word for name in names for word in fold(name).split()}


def _by_records(
    new: Candidate, episode: Episode, tallies: Tallies, records: Records, *, is_stronger: bool
) -> Kinship | None:
    old = episode.headline.candidate
    if old.is_series:
        days = episode.days(new.day)
        amount = tallies.amount(episode.scope, days)
        so_far = replace(
            old, since=days.first, day=new.day, observed=amount.observed, expected=amount.expected
        )
    else:
        so_far = old
    explained = records.share(old, whole=new)
    if explained <= 0:
        return None
    is_cause = records.share(new, so_far) >= MOST and records.share(new, episode.founder) >= _HALF
    substances = {ALL, *(signal.candidate.substance for signal in episode.signals)}
    is_known = new.substance in substances - {ALL, old.substance}
    if (is_known or (new.features and new.substance in substances)) and explained >= _HALF:
        return Kinship(
            _BY_RECORDS, leads=is_cause and is_stronger and old.substance == new.substance
        )
    commonness = (new.expected / new.days + _RARE) / (old.expected / old.days + _RARE)
    if is_cause and commonness < 1 / _COMMONER:
        return Kinship(_BY_RECORDS, leads=True)
    if explained >= MOST and (is_cause or commonness > _COMMONER or old.features):
        return Kinship(_BY_RECORDS, leads=bool(old.features))
    if explained >= MOST and tallies.is_condition(episode.scope) and old.is_series:
        # It lies within a definition's records, and is judged as any part of a wider alert is.
        part = Amount(new.observed, new.expected, new.expected)
        rest = tallies.amount(episode.scope, new.span).without([part])
        if rest.deviate >= CLEAR and not stands_out(part, rest, TOGETHER):
            return Kinship(_BY_RECORDS, leads=False)
    return None
