"""The steps whose records came without a column that a definition or a watched feature reads."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from detectors.arrays import Bools, Floats
from detectors.feeds.first_values import find_first_values
from detectors.series.scales import SCALES
from tocsin.names import ALL
from tocsin.periods import Dates
from tocsin.scoring.change_log import loss_changes
from tocsin.scoring.changes import Change, Changes, Reach
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection
from tocsin.watching.columns import is_filled, lacks_any
from tocsin.watching.watchlist import Watchlist

_RECORDS = """
    select day, region, {tests}, sum(count)::double as count from records
    where day <= ? and count > 0 and day not in (select day from data_issues where blocking)
    group by all
"""


def find_absences(db: Connection, settings: Settings, watchlist: Watchlist, days: Dates) -> Changes:
    """Find them in the table `records`, for the steps that end on these days."""
    found: list[Change] = []
    coverage: dict[Reach, Floats] = {}
    columns = watchlist.columns_read
    if not (columns and len(days)):
        return Changes(found=found, days=days, coverage=coverage, watchlist=watchlist)
    tests = [lacks_any([column]) for column in columns]
    tests += [f"coalesce({is_filled(column, settings.records)}, false)" for column in columns]
    records = db.execute(_RECORDS.format(tests=", ".join(tests)), [days[-1].item()]).df()
    answers = records.drop(columns=["day", "region", "count"]).to_numpy(bool).T
    lacking = dict(zip(columns, answers[: len(columns)], strict=True))
    filled = dict(zip(columns, answers[len(columns) :], strict=True))
    tally = _Tally(records, days, watchlist)
    scale = SCALES[settings.period]
    for name, read in watchlist.columns.items():
        overall, regional = tally.shares(np.any([lacking[column] for column in read], axis=0))
        if name not in watchlist.rules and (overall != 1).any():
            for region, shares in {ALL: overall, **regional}.items():
                coverage[Reach.of_columns(name, region)] = shares
        for column in read:
            is_lacking = tally.shares(lacking[column])[0] < 1
            subject = f"{column} for {name.removesuffix('=')}"
            found += _changes(subject, is_lacking, overall, days, settings.cycle)
            is_fresh = find_first_values(
                filled=tally.total(filled[column]),
                empty=tally.total(~filled[column] & ~lacking[column]),
                cycle=settings.cycle,
                longest=scale.longest_hold,
            )
            found += loss_changes(name, is_fresh, days, settings.cycle, kind="filled")
    found = list(dict.fromkeys(found))
    return Changes(found=found, days=days, coverage=coverage, watchlist=watchlist)


class _Tally:
    """Sums a table of records by step, and by each region and branch that counts them."""

    def __init__(self, records: pd.DataFrame, days: Dates, watchlist: Watchlist) -> None:
        counted_in = {
            region: [
                ALL,
                *{watchlist.region_series(region), *watchlist.regions.holding(region)} - {ALL},
            ]
            for region in records["region"].unique()
        }
        places = records["region"].map(counted_in).explode()
        self._records = places.index.to_numpy()
        self._regions = [ALL, *sorted(set(places) - {ALL})]
        self._cells = (
            pd.Index(self._regions).get_indexer(places),
            days.searchsorted(records["day"].to_numpy(days.dtype))[self._records],
        )
        self._counts = records["count"].to_numpy()[self._records]
        self._steps = len(days)
        self._totals = self._sums(self._counts)

    def total(self, is_wanted: Bools) -> Floats:
        """Count some of the records by step."""
        return self._sums(self._counts * is_wanted[self._records])[0]

    def shares(self, is_lacking: Bools) -> tuple[Floats, dict[str, Floats]]:
        """Give the share of records that are not lacking, and each region's as a multiple of that.

        A step with no record keeps the last share. Were it taken for a zero, the zeros alone would
        teach the baseline while a column is away.
        """
        if not is_lacking.any():
            return np.ones(self._steps), {}
        with np.errstate(invalid="ignore"):
            shares = self._sums(self._counts * ~is_lacking[self._records]) / self._totals
        overall = _carried(shares[:1])[0]
        is_alike = (overall == 0) | (overall == 1)
        regional = _carried(np.where(is_alike, overall, shares))
        ratios = np.divide(regional, overall, out=np.ones(regional.shape), where=~is_alike)
        differ = np.flatnonzero((ratios != 1).any(axis=1))
        return overall, {self._regions[row]: ratios[row] for row in differ}

    def _sums(self, counts: Floats) -> Floats:
        sums = np.zeros((len(self._regions), self._steps))
        np.add.at(sums, self._cells, counts)
        return sums


def _carried(shares: Floats) -> Floats:
    """Fill each gap with the share before it."""
    return pd.DataFrame(shares).ffill(axis=1).fillna(1.0).to_numpy()


def _changes(
    subject: str, is_lacking: Bools, shares: Floats, days: Dates, cycle: int
) -> Iterator[Change]:
    """A column that some sources send stays `patchy` on a day off of theirs."""
    was_patchy = pd.Series((shares > 0) & (shares < 1)).rolling(cycle, 1).max().to_numpy() > 0
    yield from loss_changes(subject, is_lacking & was_patchy, days, cycle, kind="patchy")
    yield from loss_changes(subject, is_lacking & ~was_patchy, days, cycle, kind="absent")
