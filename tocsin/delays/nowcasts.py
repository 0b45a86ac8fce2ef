"""The table that `tocsin nowcast` prints: each series' latest periods, as of one day or of several."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from detectors.arrays import Ints
from detectors.nowcast.estimate import QUANTILES
from detectors.nowcast.growth import FEWEST_REPORTS
from detectors.nowcast.replay import Periods, nowcasts
from detectors.nowcast.triangle import Triangle
from tocsin.delays.arrivals import Arrivals
from tocsin.delays.learning import FeedDelays, periods_of
from tocsin.delays.limits import LONGEST_DELAY
from tocsin.errors import TocsinError, log
from tocsin.names import Key
from tocsin.settings import Settings
from tocsin.watching.watchlist import Watchlist

QUANTILE_COLUMNS = [f"q{str(level)[2:]:0<2}" for level in QUANTILES]
_MOST_DELAY_DAYS = 3 * 366
_PAUSE_IN_GAPS = 3
_SHORTEST_PAUSE_DAYS = 7
_USUALLY_IN = 0.99  # of the records, whose delay is the longest unless the user gives one


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `tocsin nowcast`. The last two are in periods."""

    as_of: date | None = None
    replay_from: date | None = None
    window: int = 1
    max_delay: int | None = None


def nowcast_table(
    arrivals: Arrivals,
    names: dict[Key, dict[str, str]],
    settings: Settings,
    watchlist: Watchlist,
    request: Request,
) -> pd.DataFrame:
    """Nowcast the series in `names`, each of which is given with the cells that name it."""
    last = _last_day(arrivals, settings, request)
    _warn_of_silence(arrivals, last)
    periods = periods_of(arrivals, settings, last)
    as_of = _as_of_days(arrivals, periods, last, request)
    by_max_delay = defaultdict(list)
    for day in as_of.tolist():
        by_max_delay[request.max_delay or _usual_longest(arrivals, periods, settings, day)].append(
            day
        )
    ends = np.datetime64(arrivals.origin) + periods.starts[1:] - 1
    tables = []
    for max_delay, days in by_max_delay.items():
        in_time = _within(arrivals, periods, max_delay)
        longest = (max_delay + 1) * settings.period_days - 1
        delays = FeedDelays(in_time, settings, watchlist, np.array(days), longest)
        for order, (key, cells) in enumerate(names.items()):
            for rows in _rows(delays, key, request.window, max_delay):
                rows["as_of"] = ends[rows["as_of"]]
                rows["day"] = ends[rows["day"]]
                tables.append(pd.DataFrame(rows).assign(**{"\0order": order}, **cells))
    if not tables:
        raise TocsinError("No record had been reported by then, within the longest delay.")
    table = pd.concat(tables).sort_values(["as_of", "\0order", "day"], ignore_index=True)
    table = table.assign(as_of=table["as_of"].dt.date, day=table["day"].dt.date)
    return table[["as_of", *next(iter(names.values())), "day", "so_far", *QUANTILE_COLUMNS]]


def _rows(
    delays: FeedDelays, key: Key, window: int, max_delay: int
) -> Iterator[dict[str, np.ndarray]]:
    """Give the columns of one series' nowcasts, with periods by their numbers, once it has a record."""
    triangle = delays.arrivals.triangles[key]
    if not len(triangle.known):
        return
    made = nowcasts(triangle, delays.by_day(key), delays.periods, window, max_delay)
    found = [one for one, day in zip(made, delays.as_of, strict=True) if day >= triangle.known[0]]
    if found:
        quantiles = np.concatenate([one.quantiles for one in found]).astype(np.int64)
        yield {
            "as_of": np.concatenate([np.full(len(one.periods), one.periods[-1]) for one in found]),
            "day": np.concatenate([one.periods for one in found]),
            "so_far": np.concatenate([one.so_far for one in found]).astype(np.int64),
        } | dict(zip(QUANTILE_COLUMNS, quantiles.T, strict=True))


def _last_day(arrivals: Arrivals, settings: Settings, request: Request) -> int:
    first_report, last_report = (arrivals.date_of(arrivals.reports[at]) for at in (0, -1))
    last = request.as_of or last_report
    if request.replay_from and request.replay_from > last:
        raise TocsinError(f"--replay-from is after {last}, the day of the last nowcast.")
    if (request.replay_from or last) < first_report:
        raise TocsinError(f"Nothing was reported before {first_report}. Give a later day.")
    if (last - last_report).days > LONGEST_DELAY:
        raise TocsinError(f"The last report is of {last_report}, over a year before --as-of.")
    if (request.max_delay or 0) * settings.period_days > _MOST_DELAY_DAYS:
        most = _MOST_DELAY_DAYS // settings.period_days
        raise TocsinError(f"--max-delay can be {most:,} {settings.period}s at most.")
    return arrivals.number(last)


def _warn_of_silence(arrivals: Arrivals, last: int) -> None:
    """Say so if the reports up to the day `last` are too few, or have lately paused for far too long."""
    reports = arrivals.reports[arrivals.reports <= last]
    if len(reports) <= FEWEST_REPORTS:
        log.warning(
            f"delays are learnt from {FEWEST_REPORTS + 1} days with reports, and there are "
            f"{len(reports)}. Until then the counts so far are taken as final."
        )
        return
    gaps = np.diff(reports, append=last)
    longest_usual = max(_PAUSE_IN_GAPS * np.quantile(gaps[:-2], 0.99), _SHORTEST_PAUSE_DAYS)
    for at in (-2, -1):
        if gaps[at] > longest_usual:
            log.warning(
                f"nothing was reported for {gaps[at]} days after {arrivals.date_of(reports[at])}. "
                "If the feed ends there, give that day as --as-of."
            )


def _as_of_days(arrivals: Arrivals, periods: Periods, last: int, request: Request) -> Ints:
    """List the last day of each period from `replay_from` on, and end with the day `last`."""
    first = arrivals.number(request.replay_from) if request.replay_from else last
    ends = periods.starts[1:] - 1
    return np.append(ends[(ends >= first) & (ends < last)], last)


def _usual_longest(arrivals: Arrivals, periods: Periods, settings: Settings, as_of: int) -> int:
    """Find the delay, in periods, within which nearly all that arrived in the last year did so."""
    longest = 1
    for whole in arrivals.wholes().values():
        latest = whole.known[whole.known <= as_of].max(initial=0)
        recent = slice(*whole.known.searchsorted([latest - LONGEST_DELAY, as_of], "right"))
        delays = periods.of(whole.known[recent]) - periods.of(whole.day[recent])
        arrived = np.bincount(delays, np.abs(whole.amount[recent]), 1).cumsum()
        longest = max(longest, int(arrived.searchsorted(_USUALLY_IN * arrived[-1])))
    return min(longest, LONGEST_DELAY // settings.period_days)


def _within(arrivals: Arrivals, periods: Periods, max_delay: int) -> Arrivals:
    """Leave out what arrived more than `max_delay` periods late."""

    def in_time(triangle: Triangle) -> Triangle:
        wanted = periods.of(triangle.known) - periods.of(triangle.day) <= max_delay
        return Triangle(triangle.day[wanted], triangle.known[wanted], triangle.amount[wanted])

    triangles = {key: in_time(triangle) for key, triangle in arrivals.triangles.items()}
    return replace(
        arrivals, triangles=triangles, pending=arrivals.pending and in_time(arrivals.pending)
    )
