"""How much of each series' recent periods is known so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pyarrow as pa

from detectors.arrays import Floats
from tocsin.delays.arrivals import NAMED, TOTAL
from tocsin.names import ALL, Key
from tocsin.periods import Dates
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.watchlist import Watchlist

LEAST_SHARE = 0.001
_DECIMALS = 6  # so that a mix of whole periods is whole


@dataclass(frozen=True, kw_only=True)
class Filling:
    """The table `completeness`, as of one day. By default every period is complete."""

    days: Dates = field(default_factory=lambda: np.zeros(0, "datetime64[D]"))
    """The last day of each period that some series still lacks records of."""
    known: Mapping[Key, Floats] = field(default_factory=dict)
    """Period x 2, for the series that have their own: the share, and the variance of its log odds."""
    watchlist: Watchlist = field(default_factory=Watchlist)

    @classmethod
    def read(cls, db: Connection, watchlist: Watchlist) -> "Filling":
        """Read the table `completeness`."""
        rows = arrow(db, "from completeness order by substance, region, day").to_pandas()
        known = {
            key: own[["share", "doubt"]].to_numpy()
            for key, own in rows.groupby(["substance", "region"])
        }
        days = np.unique(np.array(rows["day"].tolist(), "datetime64[D]"))
        return cls(days=days, known=known, watchlist=watchlist)

    def rows(self) -> pa.Table:
        """Lay it out as the table `completeness`."""
        share, doubt = np.concatenate(list(self.known.values())).T
        names = np.repeat(np.array(list(self.known), object), len(self.days), axis=0)
        days = np.tile(self.days, len(self.known))
        columns = {"day": days, "substance": names[:, 0], "region": names[:, 1]}
        return pa.table(columns | {"share": share, "doubt": doubt})

    def of(self, keys: Sequence[Key], days: Dates) -> Floats | None:
        """Give series x period x 2 for the periods that end on these days. None if all are complete."""
        if not len(self.days):
            return None
        wanted = np.flatnonzero((days >= self.days[0]) & (days <= self.days[-1]))
        if not len(wanted):
            return None
        stored = self.days.searchsorted(days[wanted])
        found = np.zeros((len(keys), len(days), 2))
        found[..., 0] = 1.0
        found[:, wanted] = self._of(keys)[:, stored]
        return found

    def shares(self, key: Key, days: Dates) -> Floats:
        """Give one series' share of each of the periods that end on these days."""
        found = self.of([key], days)
        return np.ones(len(days)) if found is None else found[0, :, 0]

    def blended(self, key: Key, mix: Mapping[Key, float]) -> "Filling":
        """Add a series whose records are a mix of other series', which have these weights."""
        if not len(self.days):
            return self
        mixed = np.average(self._of(list(mix)), axis=0, weights=list(mix.values()))
        return replace(self, known={**self.known, key: mixed.round(_DECIMALS)})

    def first_provisional(self, substance: str = ALL) -> date | None:
        """Find the last day of the first period that a substance, or the total, lacks records of."""
        if not len(self.days):
            return None
        is_filling = (self._of([TOTAL, (substance, ALL)])[..., 0] < 1).any(axis=0)
        return self.days[is_filling][0].item() if is_filling.any() else None

    def _of(self, keys: Sequence[Key]) -> Floats:
        """A substance in a region has the substance's share, times the region's over the total's."""
        total = self.known[TOTAL]
        named = self.known.get(NAMED, total)
        found = np.zeros((len(keys), *total.shape))
        for row, (substance, region) in enumerate(keys):
            fallback = named if self.watchlist.needs_name(substance) else total
            found[row] = self.known.get((substance, ALL), fallback)
            if region != ALL and (regional := self.known.get((ALL, region))) is not None:
                found[row, :, 0] *= regional[:, 0] / total[:, 0]
                found[row, :, 1] = np.maximum(found[row, :, 1], regional[:, 1])
        found[..., 0] = found[..., 0].clip(LEAST_SHARE, 1.0)
        return found
