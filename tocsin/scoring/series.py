"""A project's series as a panel, and matrices back to rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa

from detectors.arrays import Bools, Ints
from detectors.series.panel import Panel
from tocsin.ingest.text import ALL
from tocsin.periods import Dates
from tocsin.settings import Settings
from tocsin.storage.warehouse import Connection, arrays

_CHUNK_CELLS = 1_500_000  # series x steps scored at a time, which bounds memory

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
        return SeriesSet(panel, self.days, substances, regions, self.born[rows])

    def since(self, start: int) -> "SeriesSet":
        """Without the steps before `start`."""
        old = self.panel
        panel = replace(
            old,
            values=old.values[:, start:],
            times=old.times[start:],
            holidays=old.holidays[start:],
        )
        return replace(self, panel=panel, days=self.days[start:], born=self.born - start)

    def chunks(self) -> Iterator[tuple["SeriesSet", Bools]]:
        """Parts that can be scored alone, each with a mask of its own rows among their ancestors."""
        size = max(_CHUNK_CELLS // max(self.panel.steps, 1), 1)
        for first in range(0, len(self.born), size):
            rows = np.arange(first, min(first + size, len(self.born)))
            for _ in range(2):
                rows = np.union1d(rows, np.maximum(self.panel.parents[rows], 0))
            yield self.take(rows), rows >= first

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


def load_series(db: Connection, settings: Settings, last: date) -> SeriesSet | None:
    """Every series that has had a record by the last finished period; None if there is none."""
    periods = arrays(db, _PERIODS, {"last": last, "whole": settings.records.whole_periods})
    ends, starts, usable = periods.values()
    keys = db.execute(
        """select substance, region, min(day) from series_period where day <= $last group by 1, 2
           order by substance <> $all, substance, region <> $all, region""",
        {"last": last, "all": ALL},
    ).fetchall()
    if not keys:
        return None
    substances, regions, firsts = (list(column) for column in zip(*keys, strict=True))
    row_of = {key[:2]: row for row, key in enumerate(keys)}
    parents = [row_of[s if r != ALL else ALL, ALL] if row else -1 for (s, r), row in row_of.items()]
    holidays = db.sql("select day from calendar where holiday is not null").fetchall()
    panel = Panel.of(
        np.zeros((len(keys), len(ends))),
        starts[0],
        period=settings.period,
        holidays=[day for (day,) in holidays],
        parents=parents,
    )
    days = ends.astype("datetime64[D]")
    born = np.searchsorted(days, np.array(firsts, "datetime64[D]"))
    series = SeriesSet(panel, days, substances, regions, born)
    counts = series.cells(db, "series_period", "count")
    panel.values[counts["row"], counts["step"]] = counts["count"]
    panel.values[:, ~usable] = np.nan
    return series
