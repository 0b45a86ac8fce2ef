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

warnings.simplefilter("ignore")
data = Path(sys.argv[1])

daily = pd.read_csv(data / "reference" / "ears_cincinnati.csv", parse_dates=["day"])
frame = daily.rename(columns={"day": "date"})[["date", "count"]]
began = time.perf_counter()
p_values = alert_switch(frame)["p_value"].tolist()
essence = {"seconds": time.perf_counter() - began, "p_values": p_values}

scripts = pd.read_csv(data / "pbs" / "scripts.csv")
series = {name: rows["scripts"].to_numpy(float) for name, rows in scripts.groupby("atc2")}
rng = np.random.default_rng(0)
sample = [(name, t) for name, y in series.items() for t in range(36, len(y)) if rng.random() < 0.1]
AutoETS(season_length=12).forecast(series["A01"], 1)
began = time.perf_counter()
means = [AutoETS(season_length=12).forecast(series[name][:t], 1)["mean"][0] for name, t in sample]
ets = {"seconds": time.perf_counter() - began, "sample": sample, "means": list(map(float, means))}
print(json.dumps({"essence": essence, "ets": ets}))
