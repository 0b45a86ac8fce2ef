"""A national feed, simulated: python benchmarks/national.py SCRATCH [MILLIONS ...]

Five years of 200 substances in 50 regions, at each size (by default 9 million records), through the
`tocsin` command with its default settings and a table of populations. SCRATCH needs 0.4 GB for each million.
"""

import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import dagster as dg
from browsing import browsing, page_times
from commands import TOCSIN, measure
from feeds import write_calls

from orchestration.instance import use_project
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scaffold import create_project
from tocsin.simulation.project import SETTINGS

DAYS = Days(date(2021, 1, 1), date(2025, 12, 31))
BARE = "import duckdb, sys; duckdb.connect('bare.duckdb').execute(open(sys.argv[1]).read())"
_BROWSED_SECONDS = 90
LOADING = "loading and aggregating"


def steps(project: Project, since: float) -> Iterator[tuple[str, float, float]]:
    """The name, start and end of each step that Dagster has run since then."""
    use_project(project)
    with dg.DagsterInstance.get() as instance:
        for record in instance.get_run_records(ascending=True):
            for step in instance.get_run_step_stats(record.dagster_run.run_id):
                if step.start_time and step.end_time and step.start_time >= since:
                    yield step.step_key, step.start_time, step.end_time


def run(what: str, project: Project, *options: str) -> dict[str, float]:
    """Print a run's time by stage. Orchestration is what lies outside the steps."""
    done = measure(TOCSIN, "run", project.root, *options)
    stages = Counter[str]()
    times = {what: done.seconds}
    for name, start, end in steps(project, done.began):
        stages[name] += end - start
        if name == "dbt":
            times[f"{what}, {LOADING}"] = end - done.began
    stages["orchestration"] = done.seconds - stages.total()
    parts = ", ".join(f"{name} {seconds:.1f}" for name, seconds in stages.items())
    print(f"{what}: {done.seconds:.0f} s, {done.gib:.2f} GiB ({parts})", flush=True)
    return times


def benchmark(folder: Path, millions: float, *, peer: bool) -> dict[str, float]:
    """Print the figures of one size, and return its times."""
    print(f"\n{millions:g} million simulated records", flush=True)
    history = Days(DAYS.first, DAYS.last - timedelta(days=1))
    files = {folder / "calls.csv": history, folder / "day.csv": Days(DAYS.last, DAYS.last)}
    write_calls(DAYS, millions, files)
    if peer:
        with tempfile.TemporaryDirectory(dir=folder) as empty:
            (Path(empty) / "calls.csv").symlink_to(folder / "calls.csv")
            script = Path(__file__).resolve().with_name("bare.sql")
            bare = measure(sys.executable, "-c", BARE, script, cwd=Path(empty))
    project = create_project(
        folder / "project", SETTINGS | {"regions": {"population": "people.csv"}}
    )
    bands = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
    people = (f"District {number},{band},300000\n" for number in range(1, 51) for band in bands)
    (project.root / "people.csv").write_text("region,age,population\n" + "".join(people))
    shutil.move(folder / "calls.csv", project.inbox)
    times = run("five years", project)
    loading = times[f"five years, {LOADING}"]
    print(f"  of which {LOADING}, from the command's start: {loading:.0f} s")
    if peer:
        print(
            f"  bare DuckDB: {bare.seconds:.0f} s, {bare.gib:.2f} GiB; {loading / bare.seconds:.2f}x"
        )
    shutil.move(folder / "day.csv", project.inbox)
    times |= run("one new day", project)
    times |= run("a year's backfill", project, "--from", "2025-01-01")
    # Not run(): reading Dagster's log in this process would hold up the thread that times the pages.
    with browsing(project) as answers:
        done = measure(TOCSIN, "run", project.root, "--from", "2025-01-01")
    print(f"the same, with the console in use: {done.seconds:.0f} s")
    print(page_times(answers), flush=True)
    with browsing(project) as answers:
        time.sleep(_BROWSED_SECONDS)
    print(f"the console by itself:\n{page_times(answers)}", flush=True)
    report = measure(TOCSIN, "report", project.root, "--week", str(DAYS.last))
    print(f"a weekly report: {report.seconds:.1f} s", flush=True)
    return times


if __name__ == "__main__":
    first: dict[str, float] = {}
    for size in map(float, sys.argv[2:] or [9]):
        with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
            found = benchmark(Path(scratch).resolve(), size, peer=not first)
        for name, seconds in found.items() if first else ():
            print(f"{name}: {seconds / first[name]:.1f} times the first size's")
        first = first or found
