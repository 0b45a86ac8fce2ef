"""The pattern detectors' speed: python benchmarks/patterns.py DATA"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compare, peak_gib, timed

from benchmarks.accuracy.citybn import YEAR, read_sets
from benchmarks.accuracy.links import complaints
from detectors import LinkIndex
from detectors.patterns.eigenevent import EigenEvent
from detectors.patterns.evidence import Cube, Evidence
from detectors.patterns.wsare import Wsare

INDEXED_RECORDS = 1_000_000
INDEXED_DAYS = 60  # so few that every record is within the time horizon
QUERIES = 100
EXHAUSTIVE_QUERIES = 5


def time_eigenevent(evidence: Evidence) -> None:
    """Updated from day to day, against decomposed afresh."""
    incremental, _ = timed(lambda: EigenEvent().find(evidence, YEAR))
    afresh, _ = timed(lambda: EigenEvent(incremental=False).find(evidence, YEAR))
    compare("EigenEvent, one CityBN set", incremental, "tensorly, afresh each day", afresh)


def records_like(cube: Cube, rng: np.random.Generator) -> pd.DataFrame:
    """CityBN's records are lost. These have its counts, each attribute shuffled within a day and region."""
    columns = {}
    for name, features in cube.attributes().items():
        counts = cube.counts[:, :, features].astype(int)
        cells = np.repeat(np.arange(counts.size), counts.ravel())
        day, region, value = np.unravel_index(cells, counts.shape)
        shuffled = np.lexsort((rng.random(len(day)), region, day))
        columns |= {"day": day, "region": region, name: value[shuffled]}
    return pd.DataFrame(columns).assign(weight=1)


def time_wsare(evidence: Evidence, rng: np.random.Generator) -> None:
    """On records, not counts."""
    records = records_like(evidence.cube, rng)
    on_records = replace(evidence, cube=None, records=records)
    seconds, _ = timed(lambda: Wsare().find(on_records, YEAR))
    print(f"WSARE 3.0, a year on {len(records):,} records, 1,000 randomizations: {seconds:.1f} s")


def time_tipmon(rng: np.random.Generator) -> None:
    """The index, against comparing a record with every other."""
    table = complaints(INDEXED_RECORDS, INDEXED_DAYS, rng)
    building, index = timed(lambda: LinkIndex(table), warm=False)

    def seconds_a_query(index: LinkIndex, queries: int) -> float:
        latest = range(len(table) - queries, len(table))
        seconds, _ = timed(lambda: [index.query(record) for record in latest], warm=False)
        return seconds / queries

    indexed = seconds_a_query(index, QUERIES)
    print(
        f"TIPMON's index of a million records: {building:.0f} s. Peak memory: {peak_gib():.2f} GiB"
    )
    exhaustive = seconds_a_query(LinkIndex(table, candidates=len(table)), EXHAUSTIVE_QUERIES)
    compare("TIPMON, one query", indexed, "all pairs", exhaustive)


if __name__ == "__main__":
    first_set = next(read_sets(Path(sys.argv[1]) / "citybn"))
    generator = np.random.default_rng(0)
    time_eigenevent(first_set)
    time_wsare(first_set, generator)
    time_tipmon(generator)
