"""The backtest in arrival time against the plain one. Usage: arrival_time.py SCRATCH DATA"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
from commands import TOCSIN, measure

from orchestration.benchmarks.late_alerts import late_records

_FIRST = np.datetime64(date(2021, 1, 4))


def _write_deaths(path: Path) -> Path:
    """Simulate three years of six deaths a day in six counties, reported about three weeks late."""
    records = late_records(a_day=6, regions=6, delay=21, seed=0)
    records = records[records["known"] <= records["day"].max()]
    deaths = records[["substance"]].assign(
        county=records["region"],
        date=_FIRST + records["day"].to_numpy(),
        reported=_FIRST + records["known"].to_numpy(),
    )
    deaths.to_csv(path, index=False)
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
