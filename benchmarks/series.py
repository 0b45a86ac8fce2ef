"""The time-series detectors against their peers, replaying history step by step.

python benchmarks/series.py DATA PEERS_PYTHON      (see docs/speed.md)
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import STL
from timing import compare, peak_gib, timed

from detectors import detect
from detectors.series.panel import Panel
from detectors.series.registry import series_detector

HERE, DATA = Path(__file__).parent, Path(sys.argv[1])


def output(*command: object) -> str:
    """What a peer prints."""
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stdout


rng = np.random.default_rng(0)
large = Panel.of(rng.poisson(rng.lognormal(0, 2, (10_000, 1)), (10_000, 365)), "2024-01-01")
series_detector("counts").score(Panel.of(large.values[:1], "2024-01-01"))
seconds, _ = timed(lambda: series_detector("counts").score(large), warm=False)
print(f"counts, 10,000 series x 365 days: {seconds:.1f} s, {peak_gib():.2f} GiB")

daily = pd.read_csv(DATA / "reference" / "ears_cincinnati.csv")
counts = daily["count"].to_numpy(float)
panel = Panel.of(counts, daily["day"][0])
loop, _ = timed(
    lambda: [
        STL(counts[max(t - 182, 0) : t], 7, robust=True).fit() for t in range(30, len(counts))
    ],
    warm=False,
)
for name in ("stl-published", "stl"):
    ours, _ = timed(lambda name=name: series_detector(name).score(panel))
    compare(f"{name}, 1 series", ours, "statsmodels", loop)
many = Panel.of(rng.poisson(counts, (64, len(counts))), daily["day"][0])
ours, _ = timed(lambda: series_detector("stl").score(many), warm=False)
compare("stl, each of 64 series", ours / 64, "statsmodels", loop)

newport = DATA / "salmonella" / "newport_weekly.csv"
weekly = pd.read_csv(newport).groupby("week", as_index=False)["count"].sum()
ours, _ = timed(lambda: detect(weekly, "farrington", date="week", start="2010-01-01"))
compare("farrington", ours, "R", float(output("Rscript", HERE / "farrington.R", newport)))

peers = json.loads(output(sys.argv[2], HERE / "series_peers.py", DATA))
ours, scores = timed(lambda: detect(daily, "essence"))
compare("essence", ours, "pynssp", peers["essence"]["seconds"])
print(
    f"  p-values differ by at most {(scores['p_value'] - peers['essence']['p_values']).abs().max():.1e}"
)

scripts, ets = pd.read_csv(DATA / "pbs" / "scripts.csv"), peers["ets"]
ours, scores = timed(
    lambda: detect(
        scripts, "surprisal", date="month", value="scripts", by="atc2", retrospective=True
    )
)
theirs = ets["seconds"] / len(ets["sample"]) * scores["score"].count()
compare("ETS surprisal", ours, f"statsforecast (from {len(ets['sample'])} fits)", theirs)
errors = []
for (name, t), mean in zip(ets["sample"], ets["means"], strict=True):
    rows = scores[scores["atc2"] == name]
    scale, row = rows["observed"].diff().abs().mean(), rows.iloc[t]
    errors.append(np.abs([row["expected"] - row["observed"], mean - row["observed"]]) / scale)
print(
    "  mean absolute scaled error: {:.3f}; statsforecast: {:.3f}".format(*np.mean(errors, axis=0))
)
