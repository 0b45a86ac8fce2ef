"""Storing each day's signals, and the state of each alert as of that day."""

from dataclasses import asdict
from datetime import date
from functools import partial
from typing import Any

import pyarrow as pa

from tocsin.alerting.calibration import Calibration, NullPeaks, null_peaks
from tocsin.alerting.merging import ALWAYS, Episode, merge, signals_within
from tocsin.alerting.records import select_records
from tocsin.alerting.subgroup import Kinds, count_kinds, driving_subgroup, feature_shares
from tocsin.names import ALL, fold
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.baselines import read_baselines
from tocsin.scoring.candidates import Candidate, read_candidates
from tocsin.scoring.geography import Geography
from tocsin.scoring.nulls import null_runs
from tocsin.scoring.series import load_series
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append

_TOTALS = """
    select sum(observed), sum(expected order by day, region) filter (observed is not null)
    from baselines where substance = ? and list_contains(?, region) and day between ? and ?
"""


def write_alerts(db: Connection, project: Project, days: Days) -> None:
    """Replay all signals up to the last of these days, and store these days' part."""
    settings = project.settings
    candidates = read_candidates(db, days.last)
    calibration = Calibration(candidates, _null_peaks(db, settings, days), settings)
    candidates += _always(db, settings, days.last)
    budget = settings.alerts.false_alerts_per_month
    found = signals_within(budget, candidates, calibration, settings.detectors)
    signals, states, shares = [], [], []
    for episode in merge(found, settings.merge_days, Geography.of(db, project)):
        own = [signal for signal in episode.signals if signal.candidate.day >= days.first]
        signals += [
            vars(s.candidate)
            | {"alert_id": episode.alert_id, "recurrence_days": s.recurrence_days or None}
            for s in own
        ]
        for day in sorted({s.candidate.day for s in own}):
            state, kinds = _state(db, settings, episode, day)
            states.append(state)
            shares += [
                row | {"day": day, "alert_id": episode.alert_id} for row in feature_shares(kinds)
            ]
    if shares:
        append(db, "alert_features", pa.Table.from_pylist(shares))
    if signals:
        append(
            db,
            "signals",
            pa.Table.from_pylist(signals).drop_columns(["eligible", "tests", "level"]),
        )
        append(db, "alert_days", pa.Table.from_pylist(states))


def _null_peaks(db: Connection, settings: Settings, days: Days) -> list[NullPeaks]:
    if series := load_series(db, settings, days.last):
        runs = null_runs(series, settings, series.step(days.first), partial(read_baselines, db))
        if new := null_peaks(runs, settings):
            append(db, "null_peaks", pa.Table.from_pylist([asdict(peaks) for peaks in new]))
    stored = db.execute("from null_peaks where day <= ? order by all", [days.last]).fetchall()
    return [NullPeaks(*row) for row in stored]


def _always(db: Connection, settings: Settings, last: date) -> list[Candidate]:
    """Any record of a named substance, even with no history."""
    named = set(map(fold, settings.alerts.always))
    known = db.sql("select distinct substance from series_period").fetchall() if named else []
    rows = db.execute(
        """select day, period_start, observed, coalesce(expected, 0), substance
           from baselines inner join calendar using (day)
           where list_contains(?::varchar[], substance) and region = 'all' and observed > 0 and day <= ?""",
        [[name for (name,) in known if fold(name) in named], last],
    ).fetchall()
    return [
        Candidate(
            day, since, "", observed, expected, 0.0, 1.0, detector=ALWAYS, substance=substance
        )
        for day, since, observed, expected, substance in rows
    ]


def _state(
    db: Connection, settings: Settings, episode: Episode, day: date
) -> tuple[dict[str, Any], Kinds]:
    kinds: Kinds = []
    lead = episode.lead(day)
    about, so_far = (
        episode.about(day),
        [s.candidate for s in episode.signals if s.candidate.day <= day],
    )
    same = [candidate for candidate in so_far if candidate.scope == about.scope]
    if about.features or about.terms or about.records:  # no series counts just these records
        about, subgroup = (
            max(same, key=lambda c: (c.observed - c.expected, c.day)),
            list(about.features),
        )
        since, until, observed, expected = about.since, about.day, about.observed, about.expected
        if settings.records.features:
            kinds = [(f, 0, n) for f, _, n in count_kinds(db, about.substance, (), since, since)]
            own = select_records(db, about, "features, count").to_pylist()
            kinds += [(record["features"], record["count"], 0) for record in own]
    else:
        since, until = min(same[0].since, about.since), max(same[-1].day, about.day)
        scope = [about.substance, list(about.regions or [ALL]), since, until]
        observed, expected = db.execute(_TOTALS, scope).fetchall()[0]
        if settings.records.features:
            kinds = count_kinds(db, about.substance, about.regions, since, until)
        subgroup = driving_subgroup(kinds, about.substance, until)
    before = max((c.day for c in so_far if c.day < day), default=None)
    escalated = before and episode.severity(before) != episode.severity(day)
    return {
        name: getattr(about, name)
        for name in ("substance", "regions", "features", "terms", "records", "description")
    } | {
        "day": day,
        "alert_id": episode.alert_id,
        "change": "escalated" if escalated else "continued" if before else "opened",
        "severity": episode.severity(day),
        "since": since,
        "until": until,
        "observed": observed,
        "expected": expected or 0.0,
        "p_value": lead.candidate.p_value if lead.recurrence_days else None,
        "recurrence_days": lead.recurrence_days or None,
        "detectors": " ".join(sorted({candidate.detector for candidate in so_far})),
        "subgroup": ";".join(subgroup),
    }, kinds
