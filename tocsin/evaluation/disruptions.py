"""Simulated changes of a feed: the same records, arriving otherwise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tocsin.evaluation.history import History
from tocsin.names import ALL, UNKNOWN

NEW_REGION = "(simulated region)"

_GAP_STEPS = {7: (2, 6), 1: (1, 3)}  # the shortest and the longest, by the steps in a week
_LOST_SHARES = (0.2, 0.8)
_LOST_CYCLES = 2


@dataclass(frozen=True)
class Disruption:
    """One change, from the step `start` on."""

    kind: str
    start: int
    stop: int
    region: str
    seed: int

    def applied(self, history: History) -> History:
        """The history up to `stop`, with the change."""
        history = history.until(self.stop)
        old = history.records_from(self.start)
        return history.with_replaced(old, _CHANGES[self.kind](self, history, old))


def kinds_for(history: History) -> list[str]:
    """Those that can happen to this feed."""
    series = history.series.without_groups(history.watchlist)
    kinds = ["backlog"]
    if series.panel.period == "day":
        kinds.append("weekly")
    if len(set(series.regions) - {ALL, UNKNOWN}) > 1:
        kinds += ["regional backlog", "join", "leave", "rename", "lost region"]
    if len(set(series.substances) - {ALL, UNKNOWN}) > 1:
        kinds.append("lost substance")
    return kinds


def _days(history: History, steps: np.ndarray) -> np.ndarray:
    """The numbers of the days on which these steps end. One beyond the history is after them all."""
    days = (history.series.days - np.datetime64(history.first)).astype(np.int64)
    return np.append(days, days[-1] + 1)[np.minimum(steps, len(days))]


def _steps(history: History, records: pd.DataFrame) -> np.ndarray:
    return history.series.days.searchsorted(
        np.datetime64(history.first) + records["day"].to_numpy()
    )


def _backlog(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    shortest, longest = _GAP_STEPS[history.series.panel.cycle]
    arrival = change.start + np.random.default_rng(change.seed).integers(shortest, longest + 1)
    is_held = _steps(history, records) < arrival
    if change.kind != "backlog":
        is_held &= records["region"] == change.region
    return records.assign(day=records["day"].mask(is_held, _days(history, np.array(arrival))))


def _weekly(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    arrivals = change.start + (_steps(history, records) - change.start) // 7 * 7 + 6
    is_held = (records["region"] == change.region) | (change.region == ALL)
    moved = records.assign(day=records["day"].mask(is_held, _days(history, arrivals)))
    return moved[~is_held | (arrivals < change.stop)]


def _join(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    """Its records are those that another region had a week, or a period, before."""
    lag = history.series.panel.cycle
    earlier = history.records_from(change.start - lag)
    earlier = earlier[earlier["region"] == change.region]
    steps = _steps(history, earlier) + lag
    copies = earlier.assign(day=_days(history, steps), region=NEW_REGION)[steps < change.stop]
    if "id" in copies:
        copies = copies.assign(id="copy of " + copies["id"], latitude=np.nan, longitude=np.nan)
    return pd.concat([records, copies])


def _leave(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    return records[records["region"] != change.region]


def _rename(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(region=records["region"].replace(change.region, NEW_REGION))


def _lose(change: Disruption, history: History, records: pd.DataFrame) -> pd.DataFrame:
    rng = np.random.default_rng(change.seed)
    is_during = _steps(history, records) < change.start + _LOST_CYCLES * history.series.panel.cycle
    lost = rng.binomial(
        records["weight"].to_numpy(np.int64), rng.uniform(*_LOST_SHARES) * is_during
    )
    without = records.assign(weight=lost, **{change.kind.removeprefix("lost "): UNKNOWN})
    both = pd.concat([records.assign(weight=records["weight"] - lost), without])
    return both[both["weight"] > 0]


_CHANGES: dict[str, Callable[[Disruption, History, pd.DataFrame], pd.DataFrame]] = {
    "backlog": _backlog,
    "regional backlog": _backlog,
    "weekly": _weekly,
    "join": _join,
    "leave": _leave,
    "rename": _rename,
    "lost region": _lose,
    "lost substance": _lose,
}
