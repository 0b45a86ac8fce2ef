"""A project's series as a panel, and matrices back to rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools, Floats, Ints
from detectors.series.panel import Panel
from detectors.series.silence import silent_steps
from tocsin.names import ALL, UNKNOWN
from tocsin.periods import Dates, Days
from tocsin.scoring.environment import indicators, read_covariates
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, arrays

LEVELS = ("total", "substance", "region", "substance by region")
_CHUNK_CELLS = 1_500_000  # series x steps scored at a time, which bounds memory
_CHUNK_SERIES = 2_000

# A period can be scored if all its days are in the data, were reported, and passed the checks.
_PERIODS = """
    select period_end, min(period_start) as period_start,
           bool_and(status <> 'missing' and day not in (select day from data_issues where blocking))
               and ($whole or min(day) = min(period_start)) as usable
    from calendar inner join feed_day using (day)
    where period_end <= $last group by period_end order by period_end
"""


@dataclass(frozen=True)
class SeriesSet:
    """Series with their names. Parents come before their children."""

    panel: Panel
    days: Dates
    """The last day of each step."""
    substances: list[str]
    regions: list[str]
    born: Ints
    """The step of each series' first record. It has no rows before that."""
    tested: Floats
    """Level x step: how many series the whole project has."""

    @property
    def levels(self) -> Ints:
        """Each series' place in `LEVELS`."""
        return (np.array(self.substances) != ALL) + 2 * (np.array(self.regions) != ALL)

    @classmethod
    def of(cls, panel: Panel, days: Dates, keys: list[tuple[str, str]]) -> "SeriesSet":
        """From counts whose rows are these substances and regions, parents first."""
        row_of = {key: row for row, key in enumerate(keys)}
        parents = [
            row_of[s if r != ALL else ALL, ALL] if row else -1 for (s, r), row in row_of.items()
        ]
        born = np.argmax(np.column_stack([panel.values > 0, np.ones(len(keys), bool)]), axis=1)
        substances, regions = (list(names) for names in zip(*keys, strict=True))
        series = cls(
            replace(panel, parents=np.array(parents)),
            days,
            substances,
            regions,
            born,
            np.zeros((len(LEVELS), len(days) + 1)),
        )
        np.add.at(series.tested, (series.levels, born), 1)
        return replace(series, tested=series.tested.cumsum(axis=1)[:, :-1])

    def step(self, day: date) -> int:
        """The first step that ends on or after a day."""
        return int(np.searchsorted(self.days, np.datetime64(day)))

    def take(self, rows: Ints) -> "SeriesSet":
        """These rows, in rising order. A parent that is left out is forgotten."""
        position = np.full(len(self.born) + 1, -1)
        position[rows] = np.arange(len(rows))
        parents = position[self.panel.parents[rows]]
        panel = replace(self.panel, values=self.panel.values[rows], parents=parents)
        substances, regions = (
            [names[i] for i in rows] for names in (self.substances, self.regions)
        )
        return SeriesSet(panel, self.days, substances, regions, self.born[rows], self.tested)

    def since(self, start: int) -> "SeriesSet":
        """Without the steps before `start`."""
        return replace(self._cut(slice(start, None)), born=self.born - start)

    def until(self, stop: int) -> "SeriesSet":
        """Without the steps from `stop` on."""
        return self._cut(slice(stop))

    def _cut(self, steps: slice) -> "SeriesSet":
        old = self.panel
        covariates, filling = (m if m is None else m[steps] for m in (old.covariates, old.filling))
        panel = replace(
            old,
            values=old.values[:, steps],
            times=old.times[steps],
            holidays=old.holidays[steps],
            covariates=covariates,
            filling=filling,
        )
        return replace(self, panel=panel, days=self.days[steps], tested=self.tested[:, steps])

    def chunks(self) -> Iterator[tuple["SeriesSet", Bools]]:
        """Parts that can be scored alone, each with a mask of its own rows among their ancestors."""
        size = int(np.clip(_CHUNK_CELLS // max(self.panel.steps, 1), 1, _CHUNK_SERIES))
        for first in range(0, len(self.born), size):
            rows = self.with_ancestors(np.arange(first, min(first + size, len(self.born))))
            yield self.take(rows), rows >= first

    def with_ancestors(self, rows: Ints) -> Ints:
        """These rows, and those whose forecasts theirs borrow from."""
        for _ in range(2):
            rows = np.union1d(rows, np.maximum(self.panel.parents[rows], 0))
        return rows

    def rows(self, wanted: Bools, start: int, columns: dict[str, np.ndarray]) -> pa.Table:
        """The wanted cells of matrices that begin at step `start`, by day, with NaN as null."""
        wanted = wanted & (np.arange(start, self.panel.steps) >= self.born[:, None])
        steps, series = np.nonzero(wanted.T)
        return pa.table(
            {
                "day": pa.array(self.days[start:][steps]),
                "substance": pa.array(self.substances, pa.string()).take(series),
                "region": pa.array(self.regions, pa.string()).take(series),
            }
            | {name: pa.array(m[series, steps], from_pandas=True) for name, m in columns.items()}
        )

    def cells(self, db: Connection, table: str, columns: str) -> dict[str, np.ndarray]:
        """A stored table's values for these series and days, each with its `row` and `step`."""
        names = {"substance": self.substances, "region": self.regions}
        db.register("wanted_series", pa.table(names | {"row": np.arange(len(self.born))}))
        db.register("wanted_days", pa.table({"day": self.days, "step": np.arange(len(self.days))}))
        return arrays(
            db,
            f"""select "row", step, {columns} from {table}
                inner join wanted_series using (substance, region) inner join wanted_days using (day)
                where day >= ?""",
            [self.days[0].item()],
        )


def load_series(
    db: Connection, settings: Settings, last: date, *, totals: bool = False
) -> SeriesSet | None:
    """Every series that has had a record by the last finished period; None if there is none.

    With `totals`, just those of all substances together. Steps that were not reported hold NaN.
    """
    source = f"(from series_period where substance = '{ALL}')" if totals else "series_period"
    periods = arrays(db, _PERIODS, {"last": last, "whole": settings.records.whole_periods})
    ends, starts, usable = periods.values()
    keys = db.execute(
        f"""select substance, region from {source} where day <= $last group by 1, 2
           order by substance <> $all, substance, region <> $all, region""",
        {"last": last, "all": ALL},
    ).fetchall()
    if not keys:
        return None
    holidays = [
        day for (day,) in db.sql("select day from calendar where holiday is not null").fetchall()
    ]
    panel = Panel.of(
        np.zeros((len(keys), len(ends))), starts[0], period=settings.period, holidays=holidays
    )
    if settings.period == "day" and settings.calendar.covariates:
        panel = replace(panel, covariates=indicators(read_covariates(db, last)))
    days = ends.astype("datetime64[D]")
    nowcast = {day: figures for day, *figures in db.sql("from nowcast").fetchall()}
    panel = replace(panel, filling=filling_of(nowcast, starts, days, settings))
    counts = SeriesSet.of(panel, days, keys).cells(db, source, "count")
    panel.values[counts["row"], counts["step"]] = counts["count"]
    series = SeriesSet.of(panel, days, keys)
    panel.values[:, ~usable] = np.nan
    regional = np.flatnonzero(series.levels == LEVELS.index("region"))
    silent = silent_steps(series.take(regional).panel)
    regions = np.array(series.regions)
    for row, steps in zip(regional[silent.any(axis=1)], silent[silent.any(axis=1)], strict=True):
        if regions[row] != UNKNOWN:
            panel.values[np.ix_(regions == regions[row], steps)] = np.nan
    return series


def filling_of(
    nowcast: Mapping[date, Sequence[float]], starts: Dates, ends: Dates, settings: Settings
) -> Floats | None:
    """Each period's completeness and its uncertainty, from those of its days."""
    if not nowcast:
        return None
    filling = np.tile([1.0, 0.0], (len(ends), 1))
    firsts = ends if settings.records.whole_periods else starts.astype(ends.dtype)
    for step in np.flatnonzero(ends >= np.datetime64(min(nowcast))):
        days = Days(firsts[step].item(), ends[step].item()).each()
        share, variance = np.array([nowcast.get(day, (1.0, 0.0)) for day in days]).T
        filling[step] = share.mean(), (share @ np.sqrt(variance) / share.sum()) ** 2
    return filling
