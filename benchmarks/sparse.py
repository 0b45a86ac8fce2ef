"""Cost and detection with many sparse series: python benchmarks/sparse.py SCRATCH DATA [PART ...]

The parts are cost, clusters and estimates. The first two have feeds of three simulated years.
Substances are drawn with weight 1/k and regions with weight 1/k^0.7.
`clusters` compares with release 0.7.0, or with the commit that RELEASE names.
"""

import io
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from commands import TOCSIN, Measured, measure, mebibytes
from feeds import ALLEGHENY, allegheny_deaths
from releases import RELEASE, ROOT, unpack_release
from scipy import stats

from detectors.series.count_filter.forecast import forecast_counts
from tocsin.evaluation.published_history import load_history
from tocsin.project import Project
from tocsin.scaffold import create_project

_DAYS = pd.date_range("2023-01-01", "2025-12-20")
_RECORDS = 30_000
_FEW, _MANY = (30, 10), (3_000, 1_000)
_NEW_DAYS = 3
_SETTINGS = {"records": {"time": "day", "substance": "substance", "region": "region"}}

_SEEDS = 3
_CLUSTERS_A_FEED = 24
_FIRST_CLUSTER_DAY = 200
_RARE_RANKS = (100, 3_000)  # which have from 35 records down to one
_CLUSTER_SHAPES = ((4, 3), (6, 7), (8, 21))  # records, and the days that they fall in


def simulate(sizes: tuple[int, int], records: int, seed: int = 0) -> pd.DataFrame:
    """Draw records of so many substances and regions, which are independent of each other."""
    rng = np.random.default_rng(seed)

    def draw(size: int, power: float) -> np.ndarray:
        weights = np.arange(1.0, size + 1) ** -power
        return rng.choice(size, records, p=weights / weights.sum())

    steps = rng.integers(len(_DAYS), size=records)
    return _named(steps, draw(sizes[0], 1.0), draw(sizes[1], 0.7))


def _named(steps: np.ndarray, substances: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "day": _DAYS[steps],
            "substance": [f"Substance {number}" for number in substances],
            "region": [f"Z{number:04}" for number in regions],
        }
    )


def _deliver(project: Project, records: pd.DataFrame, name: str) -> None:
    records.sort_values("day").to_csv(project.inbox / f"{name}.csv", index=False)


def cost(folder: Path, _: Path) -> None:
    """Run each feed's history, and then some more days. The feeds take turns at those."""
    feeds = {
        "30 x 10": simulate(_FEW, _RECORDS),
        "300 x 100": simulate((300, 100), _RECORDS),
        "3,000 x 1,000": simulate(_MANY, _RECORDS),
        "3,000 x 1,000, ten times the records": simulate(_MANY, 10 * _RECORDS),
    }
    warm_up = create_project(folder / "compiles the kernels", _SETTINGS)
    _deliver(warm_up, simulate(_FEW, _RECORDS // 10), "all")
    measure(TOCSIN, "run", warm_up.root)
    projects = {name: create_project(folder / str(i), _SETTINGS) for i, name in enumerate(feeds)}
    runs: dict[str, list[Measured]] = {name: [] for name in feeds}
    for turn, last in enumerate(_DAYS[-1 - _NEW_DAYS :]):
        for name, records in feeds.items():
            is_new = records["day"] == last if turn else records["day"] <= last
            _deliver(projects[name], records[is_new], str(turn))
            runs[name].append(measure(TOCSIN, "run", projects[name].root))
    first: tuple[float, float] | None = None
    for name, (history, *days) in runs.items():
        day = statistics.median(run.cpu_seconds for run in days)
        first = first or (history.cpu_seconds, day)
        print(
            f"{name}: {history.cpu_seconds:.1f} CPU s "
            f"({history.cpu_seconds / first[0]:.2f} times the first), {history.gib:.2f} GiB, "
            f"{mebibytes(projects[name].root):.0f} MiB on disk; "
            f"one more day {day:.1f} CPU s ({day / first[1]:.2f}), {max(run.gib for run in days):.2f} GiB",
            flush=True,
        )


def _planted(seed: int) -> list[pd.DataFrame]:
    """Draw the records of clusters, each of one rare substance in one region."""
    rng = np.random.default_rng([seed, 1])
    starts = np.linspace(_FIRST_CLUSTER_DAY, len(_DAYS) - 40, _CLUSTERS_A_FEED).astype(int)
    substances = np.geomspace(*_RARE_RANKS, _CLUSTERS_A_FEED, endpoint=False).astype(int)
    planted = []
    for i, (start, substance) in enumerate(zip(starts, rng.permutation(substances), strict=True)):
        size, days = _CLUSTER_SHAPES[i % len(_CLUSTER_SHAPES)]
        steps = start + rng.integers(days, size=size)
        region = rng.integers(_MANY[1])
        planted.append(_named(steps, np.full(size, substance), np.full(size, region)))
    return planted


def _delays(signals: pd.DataFrame, planted: list[pd.DataFrame]) -> tuple[list[float], int]:
    """Give the days until each cluster's first signal, and count the alerts that are about none."""
    delays = []
    true_alerts = set()
    for records in planted:
        is_its = signals["substance"] == records["substance"].iloc[0]
        is_its |= signals["regions"].str.contains(records["region"].iloc[0], na=False)
        own = signals[is_its & signals["day"].between(records["day"].min(), records["day"].max())]
        true_alerts |= set(own["alert_id"])
        delays.append((own["day"].min() - records["day"].min()).days if len(own) else np.inf)
    return delays, len(set(signals["alert_id"]) - true_alerts)


def clusters(folder: Path, _: Path) -> None:
    """Give the same feeds with planted clusters to the release and to this checkout."""
    release = os.environ | {"PYTHONPATH": str(unpack_release(folder / "release"))}
    versions = {RELEASE: release, "this checkout": dict(os.environ)}
    delays: dict[str, list[float]] = {name: [] for name in versions}
    false_alerts = dict.fromkeys(versions, 0)
    for seed in range(_SEEDS):
        planted = _planted(seed)
        for name, environment in versions.items():
            project = create_project(folder / "project", _SETTINGS)
            _deliver(project, pd.concat([simulate(_MANY, _RECORDS, seed), *planted]), "all")
            measure(TOCSIN, "run", project.root, env=environment)
            export = [TOCSIN, "export", project.root, "signals"]
            rows = subprocess.run(export, env=environment, capture_output=True, check=True).stdout
            found, false = _delays(pd.read_csv(io.BytesIO(rows), parse_dates=["day"]), planted)
            delays[name] += found
            false_alerts[name] += false
            shutil.rmtree(project.root)
    old, new = map(np.array, delays.values())
    by_both = np.isfinite(old + new)
    for name, days in zip(versions, (old, new), strict=True):
        print(
            f"{name}: {np.isfinite(days).sum()} of {len(days)} clusters found, those that both find after "
            f"{days[by_both].mean():.2f} days; {false_alerts[name]} false alerts in {_SEEDS} feeds"
        )
    print(f"This checkout is sooner on {(new < old).sum()}, and later on {(new > old).sum()}.")


def estimates(folder: Path, data: Path) -> None:
    """On real records, compare the sparse series' baseline with a count filter for each of them."""
    allegheny = create_project(folder / "Allegheny", ALLEGHENY)
    _deliver(allegheny, allegheny_deaths(data), "deaths")
    cincinnati = folder / "Cincinnati"
    (cincinnati / "inbox").mkdir(parents=True)
    shutil.copy(ROOT / "examples" / "cincinnati" / "tocsin.toml", cincinnati)
    shutil.copy(data / "cincinnati" / "heroin_ems.csv", cincinnati / "inbox")
    for root in (allegheny.root, cincinnati):
        measure(TOCSIN, "run", root)
        history, _ = load_history(Project.open(root))
        series = history.counted(history.series)
        baselines = {"shares": history.baseline(series), "filters": forecast_counts(series.panel)}
        # A series' first record is left out, since it would not be a series without it.
        is_judged = (np.arange(series.steps) > series.born[:, None]) & ~series.is_grown()
        is_judged &= series.panel.values >= 0
        for baseline in baselines.values():
            is_judged &= baseline.expected > 0
        counts = series.panel.values[is_judged]
        print(f"{root.name}: {counts.sum():,.0f} records on {len(counts):,} sparse steps")
        for name, baseline in baselines.items():
            mean, variance = baseline.expected[is_judged], baseline.variance[is_judged]
            excess = np.maximum(variance / mean - 1, 1e-9)
            loss = (
                -stats.nbinom.logpmf(counts, mean / excess, 1 / (1 + excess)).sum() / counts.sum()
            )
            print(f"  {name}: {mean.sum():,.0f} expected, log loss {loss:.3f} for each record")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cost, clusters, estimates)}
    for part in sys.argv[3:] or parts:
        with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
            parts[part](Path(scratch).resolve(), Path(sys.argv[2]).resolve())
