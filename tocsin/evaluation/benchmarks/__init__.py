"""The accuracy figures of docs/accuracy.md. Each module's `measure` returns one table."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd

# name -> the data set that it needs, and a file by which to know its folder
BENCHMARKS: dict[str, tuple[str, str] | None] = {
    "calibration": None,
    "syndromes": ("syndromes", "daily.parquet"),
    "citybn": ("citybn", "counts.parquet"),
    "citybn-default": ("citybn", "counts.parquet"),
    "terms": ("connecticut", "drug_deaths.csv"),
    "links": None,
    "scan-power": ("cincinnati", "heroin_ems.csv"),
    "budget": None,
    "case-study": None,
    "pbs": ("pbs", "scripts.csv"),
}


def run_benchmark(name: str, data: Path | None) -> "pd.DataFrame":
    """Measure one benchmark. `data` is its data set's folder, or the folder above that."""
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    if not (needs := BENCHMARKS[name]):
        return module.measure()
    for folder in (data, data / needs[0]) if data else ():
        if (folder / needs[1]).is_file():
            return module.measure(folder)
    raise TocsinError(
        f"The benchmark {name} needs a folder with {'/'.join(needs)}. "
        "docs/accuracy.md says where to get it."
    )
