"""Loading from PostgreSQL, against the same rows as CSV: python benchmarks/sources.py SCRATCH [MILLIONS ...]

The variable CALLS_URL names a database in which the table `tocsin_benchmark` may be made and dropped.
"""

import os
import statistics
import sys
import tempfile
from contextlib import closing
from datetime import date
from pathlib import Path

import psycopg2
from commands import measure
from feeds import write_calls

from tocsin.periods import Days
from tocsin.scaffold import create_project
from tocsin.simulation.project import SETTINGS

_DAYS = Days(date(2024, 1, 1), date(2025, 12, 31))
_REPEATS = 3
SOURCE = """
[sources.calls]
url_env = "CALLS_URL"
table = "tocsin_benchmark"
changed = "written"
"""
_TABLE = """
    create table tocsin_benchmark (
        call_id text, time timestamp, reported date, substance text, region text, latitude float8,
        longitude float8, age int, sex text, symptom text, text text
    )
"""
_STAMPS = """
    alter table tocsin_benchmark add written timestamp generated always as (time) stored;
    create index on tocsin_benchmark (written); analyze tocsin_benchmark
"""
_LOAD = """
import sys
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
intake = ingest(Project.open(sys.argv[1]))
assert intake.rows["counted"] and not intake.refused, intake
"""


def compare(folder: Path, millions: float) -> None:
    """Print both loads' median times, and their peak memory."""
    calls = folder / "calls.csv"
    write_calls(_DAYS, millions, {calls: _DAYS})
    with closing(psycopg2.connect(os.environ["CALLS_URL"])) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute(_TABLE)
        try:
            with calls.open() as rows:
                cursor.copy_expert("copy tocsin_benchmark from stdin csv header", rows)
            cursor.execute(_STAMPS)
            with calls.open("w") as rows:
                cursor.copy_expert("copy (table tocsin_benchmark) to stdout csv header", rows)
            loads: dict[str, list] = {"csv": [], "table": []}
            for turn in range(_REPEATS):
                of_file = create_project(folder / f"csv-{turn}", SETTINGS)
                (of_file.inbox / calls.name).hardlink_to(calls)
                of_table = create_project(folder / f"table-{turn}", SETTINGS)
                with (of_table.root / "tocsin.toml").open("a") as settings:
                    settings.write(SOURCE)
                for kind, project in (("csv", of_file), ("table", of_table)):
                    loads[kind].append(measure(sys.executable, "-P", "-c", _LOAD, project.root))
        finally:
            cursor.execute("drop table tocsin_benchmark")
    seconds = {kind: statistics.median(run.seconds for run in loads[kind]) for kind in loads}
    gib = {kind: max(run.gib for run in loads[kind]) for kind in loads}
    print(
        f"{millions:g} million: table {seconds['table']:.1f} s, {gib['table']:.2f} GiB; "
        f"CSV {seconds['csv']:.1f} s, {gib['csv']:.2f} GiB; "
        f"ratio {seconds['table'] / seconds['csv']:.2f}",
        flush=True,
    )


if __name__ == "__main__":
    for size in sys.argv[2:] or ["1"]:
        with tempfile.TemporaryDirectory(dir=sys.argv[1]) as scratch:
            compare(Path(scratch).resolve(), float(size))
