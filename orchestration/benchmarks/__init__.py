"""The accuracy figures of docs/accuracy.md, by name."""

from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from tocsin.errors import TocsinError

if TYPE_CHECKING:
    import pandas as pd

_ALONE, _PIPELINE = (
    "tocsin.evaluation.benchmarks.{}:measure",
    "orchestration.benchmarks.pipeline:{}",
)
_CINCINNATI, _CITYBN = "cincinnati/heroin_ems.csv", "citybn/counts.parquet"

# name -> its function, and a file by which to know the folder of its data
BENCHMARKS: dict[str, tuple[str, str | None]] = {
    "cincinnati": (_PIPELINE, _CINCINNATI),
    "connecticut": (_PIPELINE, "connecticut/drug_deaths.csv"),
    "defaults": (_PIPELINE, _CINCINNATI),
    "calibration": (_ALONE, None),
    "budget": (_ALONE, None),
    "syndromes": (_ALONE, "syndromes/daily.parquet"),
    "case-study": (_ALONE, None),
    "pbs": (_ALONE, "pbs/scripts.csv"),
    "citybn": (_ALONE, _CITYBN),
    "citybn-default": (_ALONE, _CITYBN),
    "links": (_ALONE, None),
    "scan-power": (_ALONE, _CINCINNATI),
}


def run_benchmark(name: str, data: Path | None) -> "pd.DataFrame":
    """Measure one benchmark. `data` is its data set's folder, or the folder above that."""
    function, needs = BENCHMARKS[name]
    measure = resolve_name(function.format(name.replace("-", "_")))
    if not needs:
        return measure()
    for path in (data / needs, data / Path(needs).name) if data else ():
        if path.is_file():
            return measure(path.parent)
    raise TocsinError(
        f"The benchmark {name} needs a folder with {needs}. docs/accuracy.md gives the source."
    )
