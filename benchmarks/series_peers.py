"""Run by series.py in the peers' own environment: python series_peers.py DATA."""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pynssp.detectors.switch import alert_switch
from statsforecast.models import AutoETS

FIRST_MONTH = 36
SAMPLED_SHARE = 0.1  # of the fits: all of them would take too long


def time_essence(data: Path) -> dict[str, object]:
    """pynssp's time, and its p-values."""
    daily = pd.read_csv(data / "reference" / "ears_cincinnati.csv", parse_dates=["day"])
    frame = daily.rename(columns={"day": "date"})[["date", "count"]]
    began = time.perf_counter()
    p_values = alert_switch(frame)["p_value"].tolist()
    return {"seconds": time.perf_counter() - began, "p_values": p_values}


def forecast(history: np.ndarray) -> float:
    """The next month's value."""
    return float(AutoETS(season_length=12).forecast(history, 1)["mean"][0])


def time_ets(data: Path) -> dict[str, object]:
    """statsforecast's time on a sample of series and months, and its forecasts."""
    scripts = pd.read_csv(data / "pbs" / "scripts.csv")
    series = {name: rows["scripts"].to_numpy(float) for name, rows in scripts.groupby("atc2")}
    rng = np.random.default_rng(0)
    sample = [
        (name, month)
        for name, values in series.items()
        for month in range(FIRST_MONTH, len(values))
        if rng.random() < SAMPLED_SHARE
    ]
    forecast(series["A01"])  # a first call is slower
    began = time.perf_counter()
    means = [forecast(series[name][:month]) for name, month in sample]
    return {"seconds": time.perf_counter() - began, "sample": sample, "means": means}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    print(json.dumps({"essence": time_essence(folder), "ets": time_ets(folder)}))
