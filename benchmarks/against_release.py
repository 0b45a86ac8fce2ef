"""This checkout against release 0.7.0: python benchmarks/against_release.py SCRATCH DATA [PART ...]

With RELEASE set to a commit, it compares with that one.
The parts are init, small, allegheny, loading, national and decade; by default all, which takes about an hour.
Both versions get the same files, one after the other, and their tables of counts are compared.
SCRATCH needs 12 GB, and DATA is the folder of public data sets.
"""

import os
import shutil
import statistics
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import duckdb
import pandas as pd
from commands import TOCSIN, Measured, measure, mebibytes
from feeds import ALLEGHENY, allegheny_deaths, write_calls
from releases import ROOT, unpack_release

from tocsin.periods import Days
from tocsin.scaffold import create_project
from tocsin.simulation.project import SETTINGS

_MILLIONS = 9
_MILLIONS_IN_A_GIGABYTE = 6.7
_REPEATS = 3  # of a short run, whose median is taken
_NEW_DAYS = 5
_COUNTS = ("records", "feed_day", "substance_day", "region_feature_day", "series_period")
_DAY = timedelta(days=1)
_LOAD = """
import sys
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
ingest(Project.open(sys.argv[1]))
"""


class Pair:
    """One project twice: for the release, and for this checkout."""

    def __init__(self, template: Path, release: Path) -> None:
        self.name = template.name
        self.old = Path(shutil.copytree(template, template.with_suffix(".release")))
        self.new = template
        self._old_environment = os.environ | {"PYTHONPATH": str(release)}

    def deliver(self, path: Path) -> None:
        """Put a file into both inboxes."""
        for project in (self.old, self.new):
            (project / "inbox" / path.name).hardlink_to(path)
        path.unlink()

    def run(self) -> tuple[Measured, Measured]:
        """`tocsin run`, by the release and then by this checkout."""
        old = measure(TOCSIN, "run", self.old, env=self._old_environment)
        return old, measure(TOCSIN, "run", self.new)

    def load(self) -> tuple[Measured, Measured]:
        """Take in the inbox afresh, by the release and then by this checkout."""
        for project in (self.old, self.new):
            shutil.rmtree(project / ".tocsin", ignore_errors=True)
        command = (sys.executable, "-P", "-c", _LOAD)
        return measure(*command, self.old, env=self._old_environment), measure(*command, self.new)

    def report(self, what: str, *runs: tuple[Measured, Measured]) -> None:
        """Print the runs' median times, their peak memory, and whether the tables are the same."""
        olds, news = zip(*runs, strict=True)
        old = statistics.median(run.seconds for run in olds)
        new = statistics.median(run.seconds for run in news)
        memory = (
            f"{max(run.gib for run in news):.2f} against {max(run.gib for run in olds):.2f} GiB"
        )
        differing = ", ".join(self._differing()) or "none"
        print(
            f"{self.name}, {what}: {new:.1f} s against {old:.1f} s = {new / old:.2f}; {memory}; "
            f"tables that differ: {differing}",
            flush=True,
        )

    def report_state(self) -> None:
        """Print the size of both projects' state."""
        sizes = [mebibytes(project / ".tocsin") for project in (self.new, self.old)]
        print(f"{self.name}, state: {sizes[0]:,.1f} MiB against {sizes[1]:,.1f}", flush=True)

    def _differing(self) -> list[str]:
        """Of the release's tables of counts, in the columns that it has."""
        differing = []
        for table in _COUNTS:
            if not (self.old / ".tocsin" / "published" / table).exists():
                continue
            old = _published(self.old, table)
            new = _published(self.new, table).select(*map(duckdb.ColumnExpression, old.columns))
            if _digest(old) != _digest(new):
                differing.append(table)
        return differing


def _published(project: Path, table: str) -> duckdb.DuckDBPyRelation:
    return duckdb.read_parquet(str(project / ".tocsin" / "published" / table / "*.parquet"))


def _digest(rows: duckdb.DuckDBPyRelation) -> object:
    """Of the columns' types, and every bit of every row."""
    return rows.types, rows.aggregate("count(*), sum(hash(*columns(*)))").fetchall()


def init(folder: Path, data: Path, release: Path) -> None:
    """Time `tocsin init` on a gigabyte of CSV."""
    days = Days(date(2021, 1, 1), date(2025, 12, 31))
    write_calls(days, _MILLIONS_IN_A_GIGABYTE, {(calls := folder / "calls.csv"): days})
    seconds: dict[Path, list[float]] = {release: [], ROOT: []}
    for code in [release, ROOT] * _REPEATS:
        environment = os.environ | {"PYTHONPATH": str(code)}
        run = measure(TOCSIN, "init", folder / "project", "--from", calls, env=environment)
        seconds[code].append(run.seconds)
        shutil.rmtree(folder / "project")
    old, new = map(statistics.median, seconds.values())
    size = calls.stat().st_size / 1e9
    print(f"init on {size:.1f} GB: {new:.1f} s against {old:.1f} s = {new / old:.2f}", flush=True)


def small(folder: Path, data: Path, release: Path) -> None:
    """The demo and Cincinnati. These first runs also compile the kernels, so their times mean little."""
    measure(TOCSIN, "simulate", folder / "demo")
    (folder / "cincinnati" / "inbox").mkdir(parents=True)
    shutil.copy(release / "examples" / "cincinnati" / "tocsin.toml", folder / "cincinnati")
    shutil.copy(data / "cincinnati" / "heroin_ems.csv", folder / "cincinnati" / "inbox")
    for name in ("demo", "cincinnati"):
        pair = Pair(folder / name, release)
        pair.report("the history", pair.run())


def allegheny(folder: Path, data: Path, release: Path) -> None:
    """Its deaths by drug and ZIP code. The last few come one at a time."""
    deaths = allegheny_deaths(data)
    pair = Pair(create_project(folder / "allegheny", ALLEGHENY).root, release)

    def run_with(rows: pd.DataFrame) -> tuple[Measured, Measured]:
        path = folder / f"from-{rows.index[0]}.csv"
        rows.to_csv(path, index=False)
        pair.deliver(path)
        return pair.run()

    pair.report("the history", run_with(deaths[:-_REPEATS]))
    pair.report("one new record", *(run_with(deaths.iloc[[i]]) for i in range(-_REPEATS, 0)))
    pair.report("nothing to do", *(pair.run() for _ in range(_REPEATS)))
    pair.report_state()


def national(folder: Path, _: Path, release: Path) -> None:
    """Five simulated years. The new days are the dearest: the yearly calibration's, and a Sunday."""
    days = Days(date(2021, 1, 1), date(2026, 1, 4))
    new_day = date(2025, 12, 31)
    files = {
        "five years": Days(days.first, new_day - _DAY),
        "one new day": Days(new_day, new_day),
        "a whole export with three more days": Days(days.first, days.last - _DAY),
        "one new Sunday": Days(days.last, days.last),
    }
    write_calls(days, _MILLIONS, {folder / f"{name}.csv": span for name, span in files.items()})
    pair = Pair(create_project(folder / "national", SETTINGS).root, release)
    for name in files:
        pair.deliver(folder / f"{name}.csv")
        pair.report(name, pair.run())
        pair.report_state()


def loading(folder: Path, _: Path, release: Path) -> None:
    """Landing and loading the five years alone, with no Dagster and no dbt."""
    days = Days(date(2021, 1, 1), date(2025, 12, 31))
    write_calls(days, _MILLIONS, {folder / "calls.csv": days})
    pair = Pair(create_project(folder / "loading", SETTINGS).root, release)
    pair.deliver(folder / "calls.csv")
    pair.report("9 million records", *(pair.load() for _ in range(_REPEATS)))


def decade(folder: Path, *_: Path) -> None:
    """This checkout alone: new days at the end of the second, and of the tenth, simulated year.

    The two projects take turns, so that a slow spell of the machine falls on both.
    """
    days = Days(date(2016, 1, 1), date(2025, 12, 20))
    last_days = {"two": date(2017, 12, 20), "ten": days.last}
    files = {}
    for name, last in last_days.items():
        history = Days(days.first, last - _NEW_DAYS * _DAY)
        new_days = [Days(day, day) for day in Days(history.last + _DAY, last).each()]
        for turn, span in enumerate([history, *new_days]):
            files[folder / f"{name}-{turn}.csv"] = span
    write_calls(days, _MILLIONS, files)
    projects = {name: create_project(folder / name, SETTINGS) for name in last_days}
    seconds: dict[str, list[float]] = {name: [] for name in projects}
    for turn in range(1 + _NEW_DAYS):
        for name, project in projects.items():
            shutil.move(folder / f"{name}-{turn}.csv", project.inbox)
            seconds[name].append(measure(TOCSIN, "run", project.root).seconds)
    two = statistics.median(seconds["two"][1:])
    ten = statistics.median(seconds["ten"][1:])
    print(f"a new day: {ten:.1f} s after ten years, {two:.1f} s after two = {ten / two:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (init, small, allegheny, loading, national, decade)}
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
        code = unpack_release(Path(scratch).resolve() / "release")
        for part in sys.argv[3:] or parts:
            with tempfile.TemporaryDirectory(dir=scratch) as work:
                parts[part](Path(work).resolve(), Path(sys.argv[2]).resolve(), code)
