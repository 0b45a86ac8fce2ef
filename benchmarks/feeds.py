"""The feeds that several benchmarks use: simulated calls of a national feed, and Allegheny's deaths."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.csv

from tocsin.periods import Days
from tocsin.simulation.calls import World
from tocsin.simulation.events import plant_events
from tocsin.simulation.project import call_tables

_EVENTS_A_YEAR = 4

ALLEGHENY = {
    "records": {"time": "day", "substance": "drugs", "substance_separator": ";", "region": "zip"},
    "calendar": {"country": "US"},
}


def allegheny_deaths(data: Path) -> pd.DataFrame:
    """Read each death's day, drugs and ZIP code, which the settings `ALLEGHENY` name."""
    source = pd.read_csv(data / "field" / "allegheny_deaths.csv", dtype=str)
    drugs = source.filter(like="combined_od").apply(lambda row: ";".join(row.dropna()), axis=1)
    return pd.DataFrame(
        {"day": source["death_date"], "drugs": drugs, "zip": source["incident_zip"]}
    )


def write_calls(days: Days, millions: float, files: Mapping[Path, Days]) -> None:
    """So many calls over these days, of 200 substances in 50 regions. Each file gets its own days'."""
    world = World(days, millions * 1e6 / days.size, substances=200, regions=50, seed=0)
    events = plant_events(world, _EVENTS_A_YEAR * round(days.size / 365))
    with ExitStack() as opened:
        writers = {}
        for table in call_tables(world, [calls for _, calls in events]):
            day = table["time"].cast("date32")
            for path, (first, last) in files.items():
                if path not in writers:
                    writers[path] = opened.enter_context(pyarrow.csv.CSVWriter(path, table.schema))
                wanted = pc.and_(pc.greater_equal(day, first), pc.less_equal(day, last))
                writers[path].write_table(table.filter(wanted))
