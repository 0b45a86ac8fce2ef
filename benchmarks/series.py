"""The time-series detectors against their peers, replaying history step by step.

python benchmarks/series.py DATA PEERS_PYTHON      (see docs/speed.md)
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import STL
from timing import compare, peak_gib, timed

from detectors import detect
from detectors.series.panel import Panel
from detectors.series.registry import series_detector

HERE = Path(__file__).parent
MANY_SERIES = 10_000
STL_SERIES = 64
STL_WINDOW_DAYS = 182
STL_FIRST_DAY = 30


def output(*command: object) -> str:
    """What a peer prints."""
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


def time_counts(rng: np.random.Generator) -> None:
    """A year of series, from sparse to dense."""
    rates = rng.lognormal(0, 2, (MANY_SERIES, 1))
    panel = Panel.of(rng.poisson(rates, (MANY_SERIES, 365)), "2024-01-01")
    series_detector("counts").score(
        Panel.of(panel.values[:1], "2024-01-01")
    )  # compiles the kernels
    seconds, _ = timed(lambda: series_detector("counts").score(panel), warm=False)
    print(f"counts, {MANY_SERIES:,} series x 365 days: {seconds:.1f} s, {peak_gib():.2f} GiB")


def time_stl(daily: pd.DataFrame, rng: np.random.Generator) -> None:
    """Against statsmodels, fitted again each day."""
    counts = daily["count"].to_numpy(float)
    panel = Panel.of(counts, daily["day"][0])
    windows = [
        counts[max(day - STL_WINDOW_DAYS, 0) : day] for day in range(STL_FIRST_DAY, len(counts))
    ]
    peer_seconds, _ = timed(
        lambda: [STL(window, 7, robust=True).fit() for window in windows], warm=False
    )
    for name in ("stl-published", "stl"):
        seconds, _ = timed(lambda name=name: series_detector(name).score(panel))
        compare(f"{name}, 1 series", seconds, "statsmodels", peer_seconds)
    many = Panel.of(rng.poisson(counts, (STL_SERIES, len(counts))), daily["day"][0])
    seconds, _ = timed(lambda: series_detector("stl").score(many), warm=False)
    compare(f"stl, each of {STL_SERIES} series", seconds / STL_SERIES, "statsmodels", peer_seconds)


def time_farrington(file: Path) -> None:
    """Against R's surveillance."""
    weekly = pd.read_csv(file).groupby("week", as_index=False)["count"].sum()
    seconds, _ = timed(lambda: detect(weekly, "farrington", date="week", start="2010-01-01"))
    compare("farrington", seconds, "R", float(output("Rscript", HERE / "farrington.R", file)))


def time_essence(daily: pd.DataFrame, peer: dict[str, Any]) -> None:
    """Against pynssp."""
    seconds, scores = timed(lambda: detect(daily, "essence"))
    compare("essence", seconds, "pynssp", peer["seconds"])
    difference = (scores["p_value"] - peer["p_values"]).abs().max()
    print(f"  p-values differ by at most {difference:.1e}")


def time_surprisal(scripts: pd.DataFrame, peer: dict[str, Any]) -> None:
    """Against statsforecast, whose time is scaled up from a sample of the fits."""
    seconds, scores = timed(
        lambda: detect(
            scripts, "surprisal", date="month", value="scripts", by="atc2", retrospective=True
        )
    )
    fits = len(peer["sample"])
    peer_seconds = peer["seconds"] / fits * scores["score"].count()
    compare("ETS surprisal", seconds, f"statsforecast (from {fits} fits)", peer_seconds)
    errors = []
    for (name, step), peer_forecast in zip(peer["sample"], peer["means"], strict=True):
        rows = scores[scores["atc2"] == name]
        scale = rows["observed"].diff().abs().mean()
        row = rows.iloc[step]
        forecasts = np.array([row["expected"], peer_forecast])
        errors.append(np.abs(forecasts - row["observed"]) / scale)
    error, peer_error = np.mean(errors, axis=0)
    print(f"  mean absolute scaled error: {error:.3f}; statsforecast: {peer_error:.3f}")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    generator = np.random.default_rng(0)
    time_counts(generator)
    cincinnati = pd.read_csv(data / "reference" / "ears_cincinnati.csv")
    time_stl(cincinnati, generator)
    time_farrington(data / "salmonella" / "newport_weekly.csv")
    peers = json.loads(output(sys.argv[2], HERE / "series_peers.py", data))
    time_essence(cincinnati, peers["essence"])
    time_surprisal(pd.read_csv(data / "pbs" / "scripts.csv"), peers["ets"])
