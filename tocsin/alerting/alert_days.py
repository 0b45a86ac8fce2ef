"""An alert as it stood on one day: its figures, and who its records are."""

from typing import Any

from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.counts import Counts
from tocsin.alerting.figures import figures_of
from tocsin.alerting.overlap import describe
from tocsin.alerting.scopes import Scope
from tocsin.alerting.subgroup import Kinds, count_kinds, driving_subgroup, feature_shares, steepest
from tocsin.reading.values import is_among
from tocsin.storage.warehouse import Connection


def alert_day(
    db: Connection, counts: Counts, alert: AlertHistory
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Give an alert's row of `alert_days` for the day of its last signal, and its features' shares."""
    feed = counts.feed
    about = alert.about
    figures = figures_of(db, counts, alert)
    days = figures.days
    rarest = figures.rarest
    kinds: Kinds = []
    if feed.settings.records.features:
        kinds = count_kinds(db, feed.watchlist, figures.selection, days)
    is_one_series = about.is_series and not about.is_phrase
    subgroup = (
        driving_subgroup(kinds, about.substance, days.last) if is_one_series else about.features
    )
    state = figures.selection.columns() | {
        "day": alert.latest.day,
        "alert_id": alert.alert_id,
        "change": _change(alert),
        "severity": alert.severity,
        "description": describe(about, alert),
        "since": days.first,
        "until": days.last,
        "observed": figures.observed,
        "expected": figures.expected,
        "daily_level": figures.daily_level,
        "p_value": rarest.score.p_value if rarest.recurrence_days else None,
        "recurrence_days": rarest.recurrence_days or None,
        "detectors": " ".join(sorted({signal.score.detector for signal in alert.signals})),
        "subgroup": ";".join(subgroup),
        "harmed": _harmed(kinds, feed.settings.alerts.harm),
        "caveat": alert.strongest.caveat,
        "steepest": steepest(counts, Scope.of(about), days) if about.is_series else [],
    }
    return state, feature_shares(kinds)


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
