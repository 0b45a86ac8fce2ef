"""The scans' speed: python benchmarks/scan.py DATA"""

import sys
from dataclasses import replace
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

NATIONAL_LOCATIONS = 20_000
NATIONAL_DAYS = 90
GRID = 256
EXHAUSTIVE_REPLICAS = 4
SEARCHES = 1000  # the data, and 999 replicas


def simulated(counts: np.ndarray, coordinates: Floats, population: Floats | None = None) -> Cases:
    """Cases of day x location."""
    days, locations = counts.shape
    return Cases(
        counts=counts[:, :, None].astype(float),
        bounds=np.arange(days + 1).astype("datetime64[D]"),
        locations=list(map(str, range(locations))),
        coordinates=coordinates,
        population=population,
    )


@kernel
def exhaustive(counts: Floats, expected: Floats) -> float:
    """Kulldorff's statistic of every rectangle, from running sums."""
    best = 0.0
    total = counts.sum()
    size = len(counts)
    for top in range(size):
        column_counts = np.zeros(size)
        column_means = np.zeros(size)
        for bottom in range(top, size):
            column_counts += counts[bottom]
            column_means += expected[bottom]
            for left in range(size):
                count = 0.0
                mean = 0.0
                for right in range(left, size):
                    count += column_counts[right]
                    mean += column_means[right]
                    best = max(best, log_ratio(count, mean, total) if mean <= total / 2 else 0.0)
    return best


def time_large(folder: Path) -> None:
    """The data set on which SaTScan was timed too."""
    cases = pd.read_csv(folder / "large.cas", sep=" ", names=["location", "count", "date"])
    points = pd.read_csv(folder / "large.geo", sep=" ", names=["location", "latitude", "longitude"])
    seconds, _ = timed(lambda: scan_clusters(cases, points, max_radius_km=50, max_days=14))
    print(f"large, 999 replicas, no early stop: {seconds:.2f} s")


def time_national(rng: np.random.Generator) -> None:
    """Locations scattered over the contiguous United States."""
    rates = rng.lognormal(-1, 1, NATIONAL_LOCATIONS)
    counts = rng.poisson(rates, (NATIONAL_DAYS, NATIONAL_LOCATIONS))
    national = simulated(counts, rng.uniform([30, -120], [48, -75], (NATIONAL_LOCATIONS, 2)))
    seconds, _ = timed(lambda: Scan(max_radius_km=100).run(national), warm=False)
    print(f"20,000 locations, 100 km, 7 days, 999 replicas: {seconds:.0f} s, {peak_gib():.2f} GiB")


def time_rectangles(rng: np.random.Generator) -> None:
    """Branch and bound against every rectangle, on a grid with one planted."""
    people = rng.uniform(5, 15, (GRID, GRID))
    risk = np.ones(people.shape)
    risk[100:108, 40:80] = 1.3
    counts = rng.poisson(people * risk).astype(float)
    expected = people * counts.sum() / people.sum()
    centres = np.indices(counts.shape).reshape(2, -1).T / 1000
    planted = simulated(counts.reshape(1, -1), centres, population=people.reshape(1, -1, 1))
    scan = Scan(model="poisson", shape="rectangles", grid=GRID, rotations=1, clusters=1)
    replace(scan, replicas=1).run(planted)  # compiles the kernels
    seconds, result = timed(lambda: scan.run(planted), warm=False)

    best = exhaustive(counts, expected)
    replicas = rng.poisson(expected, (EXHAUSTIVE_REPLICAS, *counts.shape)).astype(float)
    sample_seconds, _ = timed(
        lambda: in_parallel(lambda i: exhaustive(replicas[i], expected), len(replicas)), warm=False
    )
    compare(
        f"{GRID} x {GRID} grid, 999 replicas",
        seconds,
        f"exhaustive (from {len(replicas)} replicas)",
        sample_seconds / len(replicas) * SEARCHES,
    )
    print(f"  best score: {result.clusters[0].score:.6f}; exhaustive: {best:.6f}")


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    time_large(Path(sys.argv[1]) / "satscan")
    time_national(generator)
    time_rectangles(generator)
