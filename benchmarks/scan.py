"""The scans' speed: python benchmarks/scan.py DATA"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from timing import compare, peak_gib, timed

from detectors import scan_clusters
from detectors.arrays import Floats
from detectors.compiled import in_parallel, kernel
from detectors.scan.cases import Cases
from detectors.scan.scan import Scan
from detectors.scan.statistic import log_ratio

folder, rng = Path(sys.argv[1]) / "satscan", np.random.default_rng(0)
cases = pd.read_csv(folder / "large.cas", sep=" ", names=["location", "count", "date"])
points = pd.read_csv(folder / "large.geo", sep=" ", names=["location", "latitude", "longitude"])
seconds, _ = timed(lambda: scan_clusters(cases, points, max_radius_km=50, max_days=14))
print(f"large, 999 replicas, no early stop: {seconds:.2f} s")


def simulated(counts: np.ndarray, coordinates: Floats, **more: Floats) -> Cases:
    """Cases of day x location."""
    bounds, names = (
        np.arange(len(counts) + 1).astype("datetime64[D]"),
        list(map(str, range(counts.shape[1]))),
    )
    return Cases(counts[:, :, None] * 1.0, bounds, names, coordinates, **more)


counts = rng.poisson(rng.lognormal(-1, 1, 20_000), (90, 20_000))
national = simulated(counts, rng.uniform([30, -120], [48, -75], (20_000, 2)))
seconds, _ = timed(lambda: Scan(max_radius_km=100).run(national), warm=False)
print(f"20,000 locations, 100 km, 7 days, 999 replicas: {seconds:.0f} s, {peak_gib():.2f} GiB")


@kernel
def exhaustive(counts: Floats, expected: Floats) -> float:
    """Kulldorff's statistic of every rectangle, from running sums."""
    best, total, size = 0.0, counts.sum(), len(counts)
    for top in range(size):
        count, mean = np.zeros(size), np.zeros(size)
        for bottom in range(top, size):
            count += counts[bottom]
            mean += expected[bottom]
            for left in range(size):
                c = e = 0.0
                for right in range(left, size):
                    c, e = c + count[right], e + mean[right]
                    best = max(best, log_ratio(c, e, total) if e <= total / 2 else 0.0)
    return best


people = rng.uniform(5, 15, (256, 256))
risk = np.ones(people.shape)
risk[100:108, 40:80] = 1.3
grid = rng.poisson(people * risk) * 1.0
expected = people * grid.sum() / people.sum()
centres = np.indices(grid.shape).reshape(2, -1).T / 1000
planted = simulated(grid.reshape(1, -1), centres, population=people.reshape(1, -1, 1))
search = {"model": "poisson", "shape": "rectangles", "grid": 256, "rotations": 1, "clusters": 1}
Scan(**search, replicas=1).run(planted)
ours, result = timed(lambda: Scan(**search).run(planted), warm=False)
best = exhaustive(grid, expected)
replicas = rng.poisson(expected, (4, *grid.shape)) * 1.0
theirs, _ = timed(lambda: in_parallel(lambda i: exhaustive(replicas[i], expected), 4), warm=False)
compare("256 x 256 grid, 999 replicas", ours, "exhaustive (from 4 replicas)", theirs / 4 * 1000)
print(f"  best score: {result.clusters[0].score:.6f}; exhaustive: {best:.6f}")
