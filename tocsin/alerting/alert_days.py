"""An alert as it stood on one day: its evidence, and who its records are."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.counts import Counts
from tocsin.alerting.levels import steepest
from tocsin.alerting.overlap import describe
from tocsin.alerting.records import select_records
from tocsin.alerting.scopes import Scope
from tocsin.alerting.subgroup import Kinds, count_kinds, driving_subgroup, feature_shares
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.reading.values import is_among
from tocsin.scoring.feed import Feed
from tocsin.scoring.scores import RULE, Score
from tocsin.storage.warehouse import Connection

_TOTALS = """
    select sum(observed), sum(expected order by day, region) filter (observed is not null)
    from baselines where substance = ? and region in ({regions}) and day between ? and ?
"""


@dataclass(frozen=True)
class _Evidence:
    about: Score
    since: date
    until: date
    observed: float
    expected: float
    kinds: Kinds
    subgroup: list[str]


def alert_day(
    db: Connection, counts: Counts, alert: AlertHistory
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Its row of `alert_days` for the day of its last signal, and the shares of its features."""
    feed = counts.feed
    day = alert.latest.day
    so_far = [signal.score for signal in alert.signals]
    about = alert.about
    alike = [c for c in so_far if c.scope == about.scope and c.is_phrase == about.is_phrase]
    if about.is_phrase or about.detector == RULE:
        evidence = _of_finding(db, feed, [_as_one(db, feed, alike, so_far[-1].day)])
    elif about.features or about.terms or about.records:
        evidence = _of_finding(db, feed, alike)
    else:
        evidence = _of_series(db, feed, about, alike)
    days = Days(evidence.since, evidence.until)
    lead = alert.strongest
    state = {
        "day": day,
        "alert_id": alert.alert_id,
        "change": _change(alert),
        "severity": alert.severity,
        "substance": evidence.about.substance,
        "regions": evidence.about.regions,
        "features": evidence.about.features,
        "terms": evidence.about.terms,
        "records": evidence.about.records,
        "spellings": evidence.about.spellings if about.is_phrase else (),
        "description": describe(evidence.about, alert),
        "since": evidence.since,
        "until": evidence.until,
        "observed": evidence.observed,
        "expected": evidence.expected,
        "p_value": lead.score.p_value if lead.recurrence_days else None,
        "recurrence_days": lead.recurrence_days or None,
        "detectors": " ".join(sorted({score.detector for score in so_far})),
        "subgroup": ";".join(evidence.subgroup),
        "harmed": _harmed(evidence.kinds, feed.settings.alerts.harm),
        "caveat": lead.caveat,
        "steepest": steepest(counts, Scope.of(about), days) if about.is_series else [],
    }
    return state, feature_shares(evidence.kinds)


def _harmed(kinds: Kinds, harm: tuple[str, ...]) -> int | None:
    named = {feature for features, _, _ in kinds for feature in features} if harm else set()
    wanted = {feature for feature in named if is_among(feature, harm)}
    counts = (count for features, count, _ in kinds if not wanted.isdisjoint(features))
    return sum(counts) if harm else None


def _change(alert: AlertHistory) -> str:
    earlier = [signal for signal in alert.signals if signal.score.day < alert.latest.day]
    if not earlier:
        return "opened"
    return "continued" if earlier[-1].severity == alert.severity else "escalated"


def _of_series(db: Connection, feed: Feed, about: Score, alike: list[Score]) -> _Evidence:
    """The counts and the baseline over all the days of its signals."""
    since = min(alike[0].since, about.since)
    until = max(alike[-1].day, about.day)
    regions = about.regions or (ALL,)
    query = _TOTALS.format(regions=", ".join("?" * len(regions)))
    ((observed, expected),) = db.execute(
        query, [about.substance, *regions, since, until]
    ).fetchall()
    if about.spellings:  # the baseline of a new substance soon follows it
        about = next(found for found in alike if found.spellings)
        expected = about.expected / about.days * ((until - since).days + 1)
    kinds: Kinds = []
    if feed.settings.records.features:
        kinds = count_kinds(db, feed.watchlist, about.substance, about.regions, Days(since, until))
    return _Evidence(
        about=about,
        since=since,
        until=until,
        observed=observed,
        expected=expected or 0.0,
        kinds=kinds,
        subgroup=driving_subgroup(kinds, about.substance, until),
    )


def _as_one(db: Connection, feed: Feed, alike: list[Score], until: date) -> Score:
    """A phrase's or a rule's scores as one: the records of all their spellings, on all their days."""
    latest = alike[-1]
    whole = replace(
        latest,
        day=until,
        since=min(found.since for found in alike),
        spellings=tuple(dict.fromkeys(name for found in alike[::-1] for name in found.spellings)),
    )
    counts = select_records(db, feed.watchlist, whole, "count")["count"].to_pylist()
    expected = alike[0].expected / alike[0].days * whole.days
    return replace(whole, observed=sum(counts), expected=expected)


def _of_finding(db: Connection, feed: Feed, alike: list[Score]) -> _Evidence:
    """No series counts just these records, so the score with the largest excess stands for them."""
    about = max(alike, key=lambda score: (score.excess, score.day))
    kinds: Kinds = []
    if feed.settings.records.features:
        usual = count_kinds(
            db,
            feed.watchlist,
            ALL if about.is_phrase else about.substance,
            (),
            Days(about.since, about.since),
        )
        kinds = [(features, 0, before) for features, _, before in usual]
        records = select_records(db, feed.watchlist, about, "features, count").to_pylist()
        kinds += [(record["features"], record["count"], 0) for record in records]
    return _Evidence(
        about=about,
        since=about.since,
        until=about.day,
        observed=about.observed,
        expected=about.expected,
        kinds=kinds,
        subgroup=list(about.features),
    )
