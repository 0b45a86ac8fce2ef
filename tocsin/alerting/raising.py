"""The alerts' stage. The candidates and signals of earlier days are the state that it takes up."""

from dataclasses import asdict
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import pyarrow as pa

from tocsin.alerting.alert_days import alert_day
from tocsin.alerting.alerts import TERM_DAYS
from tocsin.alerting.calibration import Calibration, days_needed
from tocsin.alerting.episodes import Episode, Signal
from tocsin.alerting.merging import raise_alerts
from tocsin.alerting.peaks import NullPeaks, null_peaks
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.always import find_always
from tocsin.scoring.candidates import candidates_in, first_days, read_candidates
from tocsin.scoring.feed import Feed
from tocsin.scoring.table_feed import TableFeed
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, append, arrow

_NOT_IN_SIGNALS = ("eligible", "tests", "level")
_OPEN_SIGNALS = """
    from signals
    where day < $first and alert_id in (
        select alert_id from signals where day between $recent and $first - 1
        except select alert_id from raw.superseded where day < $first
    )
    order by alert_id
"""


def write_alerts(db: Connection, project: Project, days: Days) -> None:
    """Store these days' signals, and each alert as it stood on each of its days."""
    settings = project.settings
    feed = TableFeed(db, project, days.last)
    known = read_candidates(db, Days(days.first - days_needed(settings), days.last))
    calibration = Calibration(known, _nulls(db, feed, days), settings, first_days(db, days.last))
    new = [candidate for candidate in known if candidate.day >= days.first]
    new += find_always(feed, days.first)
    earlier = _open_before(db, settings, days.first)
    _store(db, settings, raise_alerts(new, calibration, feed.geography, earlier), days.first)


def _nulls(db: Connection, feed: Feed, days: Days) -> list[NullPeaks]:
    _add(db, "null_peaks", [asdict(peaks) for peaks in null_peaks(feed, days.first)])
    stored = arrow(db, "from null_peaks where day <= ? order by all", [days.last])
    return [NullPeaks(**row) for row in stored.to_pylist()]


def _open_before(db: Connection, settings: Settings, first: date) -> list[Episode]:
    """The alerts that a signal of this day could still join, as they stood the day before."""
    recent = first - timedelta(days=max(settings.merge_days, TERM_DAYS))
    rows = arrow(db, _OPEN_SIGNALS, {"first": first, "recent": recent})
    stored = zip(
        rows["alert_id"].to_pylist(),
        rows["recurrence_days"].fill_null(0.0).to_pylist(),
        candidates_in(rows.drop_columns(["alert_id", "recurrence_days"])),
        strict=True,
    )
    episodes = []
    for alert_id, group in groupby(stored, lambda row: row[0]):
        signals = [Signal(candidate, recurrence) for _, recurrence, candidate in group]
        episodes.append(Episode(alert_id=alert_id, signals=sorted(signals, key=Signal.turn)))
    return sorted(episodes, key=lambda episode: episode.signals[0].turn())


def _store(db: Connection, settings: Settings, episodes: list[Episode], first: date) -> None:
    signals = []
    states = []
    features = []
    superseded = []
    for episode in episodes:
        new = [signal for signal in episode.signals if signal.candidate.day >= first]
        signals += [_signal_row(episode, signal) for signal in new]
        for day in sorted({signal.candidate.day for signal in new}):
            state, shares = alert_day(db, settings, episode, day)
            states.append(state)
            features += [share | {"day": day, "alert_id": episode.alert_id} for share in shares]
        if episode.superseded_on:
            superseded.append({"day": episode.superseded_on, "alert_id": episode.alert_id})
    _add(db, "signals", signals)
    _add(db, "alert_days", states)
    _add(db, "alert_features", features)
    _add(db, "raw.superseded", superseded)


def _signal_row(episode: Episode, signal: Signal) -> dict[str, Any]:
    found = vars(signal.candidate)
    row = {name: value for name, value in found.items() if name not in _NOT_IN_SIGNALS}
    return row | {"alert_id": episode.alert_id, "recurrence_days": signal.recurrence_days or None}


def _add(db: Connection, table: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        append(db, table, pa.Table.from_pylist(rows))
