"""What watching costs: python benchmarks/watching.py SCRATCH DATA [MILLIONS]

The tree scan on a large simulated tree. Then a national feed's new days, without and with 50 definitions
and two hierarchies. It takes about a quarter of an hour.
"""

import shutil
import statistics
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from commands import TOCSIN, measure
from feeds import write_calls

from benchmarks.accuracy.watching import watch_much
from tocsin.editing import editing
from tocsin.errors import TocsinError
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scaffold import create_project
from tocsin.simulation.calls import World
from tocsin.simulation.project import SETTINGS
from tocsin.watching.essence import parse_essence

_NODES = 10_000
_TREE_DAYS = 90
_TREE_CASES = 200_000
_CHILDREN = 10
_NEW_DAYS = 3
_CDCS = 10  # of the definitions


def tree_scan(folder: Path) -> None:
    """Each node has ten children, and the leaves' rates fall with their rank."""
    rng = np.random.default_rng(0)
    nodes = np.arange(1, _NODES)
    pd.DataFrame({"node": nodes, "parent": (nodes - 1) // _CHILDREN}).to_csv(
        folder / "t.csv", index=False
    )
    leaves = nodes[nodes > (_NODES - 2) // _CHILDREN]
    rates = rng.permutation(1 / np.arange(1, len(leaves) + 1) ** 0.7)
    drawn = {
        "node": rng.choice(leaves, _TREE_CASES, p=rates / rates.sum()),
        "day": rng.integers(1, _TREE_DAYS + 1, _TREE_CASES),
    }
    pd.DataFrame(drawn).value_counts().rename("cases").to_csv(folder / "c.csv")
    command = (TOCSIN, "tree", "--tree", folder / "t.csv", "--cases", folder / "c.csv")
    measure(*command, "--replicas", 1)  # compiles
    print(f"the tree scan: {measure(*command).seconds:.1f} s", flush=True)


def new_days(project: Project, files: list[Path], what: str) -> float:
    """Run the history, and then give the median of the days that follow."""
    history = measure(TOCSIN, "run", project.root)
    runs = []
    for path in files:
        shutil.move(path, project.inbox)
        runs.append(measure(TOCSIN, "run", project.root))
    seconds = statistics.median(run.seconds for run in runs)
    print(
        f"{what}: the history {history.seconds:.0f} s, {history.gib:.2f} GiB; a new day {seconds:.1f} s",
        flush=True,
    )
    return seconds


def with_cdcs(project: Project, data: Path) -> None:
    """In place of the last definitions, the first of CDC's that load."""
    queries = pd.read_csv(data / "essence" / "definitions.csv")["query_logic"].dropna()
    loading = []
    for query in queries[queries.str.contains("^", regex=False)]:
        try:
            parse_essence(query)
        except TocsinError:
            continue
        loading.append(query)
    with editing(project) as settings:
        for name, query in zip(list(project.settings.definitions)[-_CDCS:], loading, strict=False):
            settings["definitions"][name] = {"essence": query}


def national(folder: Path, data: Path, millions: float) -> None:
    """Five years of 200 substances in 50 regions."""
    days = Days(date(2021, 1, 1), date(2025, 12, 20))
    history = Days(days.first, days.last - timedelta(days=2 * _NEW_DAYS))
    later = {folder / f"{day}.csv": Days(day, day) for day in days.each() if day > history.last}
    project = create_project(folder / "national", SETTINGS)
    write_calls(days, millions, {project.inbox / "history.csv": history} | later)
    plain = new_days(project, list(later)[:_NEW_DAYS], "without")
    world = World(days, 1, substances=200, regions=50, seed=0)
    project = watch_much(project, world.substances, world.regions)
    with_cdcs(project, data)
    watched = new_days(project, list(later)[_NEW_DAYS:], "with")
    print(f"a new day takes {watched / plain:.2f} times as long", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
        tree_scan(Path(scratch))
        national(
            Path(scratch).resolve(), Path(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else 9
        )
