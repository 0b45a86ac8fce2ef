"""The backtest in arrival time against the plain one. Usage: arrival_time.py SCRATCH DATA"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from commands import TOCSIN, measure

_DAYS = pd.date_range(end="2026-12-30", periods=1095)
_MIX = {
    "Fentanyl": 0.4,
    "Cocaine": 0.25,
    "Heroin": 0.15,
    "Methamphetamine": 0.1,
    "Alcohol": 0.07,
    "Oxycodone": 0.03,
}


def _write_deaths(path: Path) -> Path:
    """Simulate six deaths a day in six counties, reported on weekdays about three weeks late."""
    rng = np.random.default_rng(0)
    days = _DAYS.repeat(rng.poisson(6, len(_DAYS)))
    reported = days + pd.to_timedelta(rng.lognormal(np.log(21), 0.6, len(days)).round(), "D")
    weekday = reported.day_of_week
    county = rng.integers(6, size=len(days))
    deaths = pd.DataFrame(
        {
            "date": days,
            "reported": reported + pd.to_timedelta(np.where(weekday > 4, 7 - weekday, 0), "D"),
            "substance": rng.choice(list(_MIX), len(days), p=list(_MIX.values())),
            "county": [f"C{number}" for number in county],
            "lat": 40 + county // 3 * 0.2,
            "lon": -80 + county % 3 * 0.2,
            "sex": rng.choice(["M", "F"], len(days)),
        }
    )
    deaths[deaths["reported"] <= _DAYS[-1]].to_csv(path, index_label="id")
    return path


def main(scratch: Path, data: Path) -> None:
    """Print both times and their ratio, for each feed."""
    scratch.mkdir(parents=True, exist_ok=True)
    feeds = {
        "dengue": data / "late" / "dengue.csv",
        "deaths": _write_deaths(scratch / "deaths.csv"),
    }
    for name, path in feeds.items():
        project = scratch / name
        measure(TOCSIN, "init", project, "--from", path)
        measure(TOCSIN, "run", project)
        plain = measure(TOCSIN, "backtest", project, "--no-report-dates").seconds
        arrival = measure(TOCSIN, "backtest", project).seconds
        print(
            f"{name}: {arrival:.0f} s; plain: {plain:.0f} s; ratio {arrival / plain:.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
