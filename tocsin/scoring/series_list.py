"""Listing a project's series from the published counts, with what their sparse baselines need."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from detectors.arrays import Ints
from tocsin.names import ALL, Key
from tocsin.project import Project
from tocsin.scoring.cells import ENOUGH_RECORDS, Cells
from tocsin.storage.cache import until_republished
from tocsin.storage.published import reading
from tocsin.storage.warehouse import arrow

_COUNT_BITS = 44  # a step and its count are one number, of which the least are quick to find
_SERIES = f"""
    with cells as (
        select substance, region, day, count,
               if(count > 0 and is_usable, (step << {_COUNT_BITS}) + count, null) as cell
        from series_period left join steps using (day) where day <= $last
    )
    select substance, region, coalesce(min(day) filter (count > 0), $last + 1) as first_record,
           coalesce(
               list(cell) filter (cell is not null and $all in (substance, region)),
               min(cell, {ENOUGH_RECORDS}) filter (cell is not null)
           ) as cells
    from cells group by substance, region
    order by substance <> $all, substance, region <> $all, region
"""


class SeriesList(NamedTuple):
    """Every series up to some day, parents first."""

    keys: list[Key]
    born: Ints
    cells: Cells
    """All those of substances and of regions, and the first ones of a substance in a region."""


@until_republished("series_period", kept=1)
def list_series(project: Project, last: date, ends: list[date], usable: list[bool]) -> SeriesList:
    """Read the series of the steps that end on these days. Every stage of a run asks for the same."""
    days = np.array(ends, "datetime64[D]")
    steps = {"day": days, "step": np.arange(len(days)), "is_usable": np.array(usable, bool)}
    with reading(project, "series_period") as db:
        db.register("steps", pa.table(steps))
        found = arrow(db, _SERIES, {"last": last, "all": ALL})
    lists = found["cells"].combine_chunks()
    step, records = np.divmod(lists.flatten().to_numpy(), 2**_COUNT_BITS)
    return SeriesList(
        keys=list(zip(found["substance"].to_pylist(), found["region"].to_pylist(), strict=True)),
        born=days.searchsorted(found["first_record"].to_numpy()),
        cells=Cells.in_order(pc.list_parent_indices(lists).to_numpy(), step, records.astype(float)),
    )
