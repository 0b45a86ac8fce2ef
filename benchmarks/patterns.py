"""The pattern detectors' speed: python benchmarks/patterns.py DATA"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compare, peak_gib, timed

from detectors import LinkIndex
from detectors.patterns.eigenevent import EigenEvent
from detectors.patterns.wsare import Wsare
from orchestration.benchmarks.citybn import YEAR, read_sets
from orchestration.benchmarks.links import complaints

evidence = next(read_sets(Path(sys.argv[1]) / "citybn"))
ours, _ = timed(lambda: EigenEvent().find(evidence, YEAR))
afresh, _ = timed(lambda: EigenEvent(incremental=False).find(evidence, YEAR))
compare("EigenEvent, one CityBN set", ours, "tensorly, afresh each day", afresh)

# CityBN's records are lost. These have its counts, with each attribute shuffled within a day and region.
rng, cube, columns = np.random.default_rng(0), evidence.cube, {}
for name, features in cube.attributes().items():
    counts = cube.counts[:, :, features].astype(int)
    day, region, value = np.unravel_index(
        np.repeat(np.arange(counts.size), counts.ravel()), counts.shape
    )
    columns |= {
        "day": day,
        "region": region,
        name: value[np.lexsort((rng.random(len(day)), region, day))],
    }
records = replace(evidence, cube=None, records=pd.DataFrame(columns).assign(weight=1))
seconds, _ = timed(lambda: Wsare().find(records, YEAR))
print(f"WSARE 3.0, a year on {len(day):,} records, 1,000 randomizations: {seconds:.1f} s")

table = complaints(1_000_000, 60, rng)  # so few days that every record is within the time horizon
building, index = timed(lambda: LinkIndex(table), warm=False)
ours, _ = timed(lambda: [index.query(new) for new in range(999_900, 1_000_000)], warm=False)
print(f"TIPMON's index of a million records: {building:.0f} s. Peak memory: {peak_gib():.2f} GiB")
index._most = len(table)
everyone, _ = timed(lambda: [index.query(new) for new in range(999_995, 1_000_000)], warm=False)
compare("TIPMON, one query", ours / 100, "all pairs", everyone / 5)
