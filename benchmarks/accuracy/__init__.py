"""The accuracy figures of docs/accuracy.md, by name."""

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd


class Benchmark(NamedTuple):
    """How to measure one."""

    function: str
    """In this package, as module:name. It is imported only when it is run."""
    data_file: str | None = None
    """A file by which to know the folder of its data."""


_CINCINNATI = "cincinnati/heroin_ems.csv"
_CITYBN = "citybn/counts.parquet"

BENCHMARKS = {
    "field": Benchmark("field:measure", "field/events.csv"),
    "changes": Benchmark("changes:measure", "field/events.csv"),
    "merging": Benchmark("merging:measure"),
    "cincinnati": Benchmark("pipeline:cincinnati", _CINCINNATI),
    "connecticut": Benchmark("pipeline:connecticut", "connecticut/drug_deaths.csv"),
    "defaults": Benchmark("pipeline:defaults", _CINCINNATI),
    "calibration": Benchmark("calibration:measure"),
    "budget": Benchmark("budget:measure"),
    "seasons-budget": Benchmark("seasons:budget"),
    "slow-rises": Benchmark("seasons:slow_rises"),
    "watched-budget": Benchmark("watching:budget"),
    "thin-rise": Benchmark("watching:thin_rise"),
    "syndromes": Benchmark("syndromes:measure", "syndromes/daily.parquet"),
    "more-runs": Benchmark("outbreaks:more_runs", "syndromes/more_runs.parquet"),
    "rki": Benchmark("outbreaks:rki", "reference/rki_weekly.csv"),
    "case-study": Benchmark("case_study:measure"),
    "pbs": Benchmark("pbs:measure", "pbs/scripts.csv"),
    "citybn": Benchmark("citybn:measure", _CITYBN),
    "citybn-default": Benchmark("citybn_default:measure", _CITYBN),
    "nowcast": Benchmark("nowcast:measure", "late/dengue.csv"),
    "late-alerts": Benchmark("late_alerts:measure"),
    "links": Benchmark("links:measure"),
    "scan-power": Benchmark("scan_power:measure", _CINCINNATI),
}


def run_benchmark(name: str, data: Path | None) -> "pd.DataFrame":
    """Measure one benchmark. `data` is its data set's folder, or the folder above that."""
    function, needs = BENCHMARKS[name]
    measure = resolve_name(f"{__name__}.{function}")
    if not needs:
        return measure()
    for path in (data / needs, data / Path(needs).name) if data else ():
        if path.is_file():
            return measure(path.parent)
    raise TocsinError(
        f"The benchmark {name} needs a folder with {needs}. docs/accuracy.md gives the source."
    )
