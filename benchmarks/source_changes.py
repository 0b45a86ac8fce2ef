"""A run after a few changes in a large table, against a release.

    RELEASE=COMMIT python benchmarks/source_changes.py SCRATCH [MILLIONS]

It uses SQLite, and also PostgreSQL if the variable CALLS_URL names a database in which the table
`tocsin_benchmark` may be made and dropped. The calls are simulated.
"""

import os
import sys
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
import sqlalchemy as sa
from against_release import Pair
from feeds import write_calls
from releases import unpack_release
from sources import SOURCE

from tocsin.periods import Days
from tocsin.scaffold import create_project
from tocsin.simulation.project import SETTINGS

_DAYS = Days(date(2024, 1, 1), date(2025, 12, 31))
_REPEATS = 5
_CHANGED_ROWS = 5
_BATCH_ROWS = 50_000
_TABLE = "tocsin_benchmark"


def follow(folder: Path, url: str, calls: pd.DataFrame, release: Path) -> None:
    """Print the median time of a run after five inserts and five updates on the last days."""
    os.environ["CALLS_URL"] = url
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg2:", 1))
    project = create_project(folder / engine.dialect.name, SETTINGS)
    with (project.root / "tocsin.toml").open("a") as settings:
        settings.write(SOURCE)
    pair = Pair(project.root, release)
    try:
        calls.to_sql(_TABLE, engine, index=False, chunksize=_BATCH_ROWS)
        table = sa.Table(_TABLE, sa.MetaData(), autoload_with=engine)
        sa.Index("tocsin_benchmark_written", table.c.written).create(engine)
        pair.run()
        runs = []
        for turn in range(_REPEATS):
            written = datetime.combine(_DAYS.last, datetime.max.time()) + timedelta(minutes=turn)
            latest = calls.tail(1000).sample(_CHANGED_ROWS, random_state=turn)
            ids = latest["call_id"].tolist()
            with engine.begin() as db:
                added = latest.assign(call_id=[f"{turn} {one}" for one in ids], written=written)
                added.to_sql(_TABLE, db, index=False, if_exists="append")
                update = table.update().where(table.c.call_id.in_(ids))
                db.execute(update.values(age=turn, written=written))
            runs.append(pair.run())
        pair.report("a few changes", *runs)
    finally:
        sa.Table(_TABLE, sa.MetaData()).drop(engine, checkfirst=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as name:
        scratch = Path(name).resolve()
        code = unpack_release(scratch / "release")
        write_calls(_DAYS, float(sys.argv[2]) if sys.argv[2:] else 1, {scratch / "calls": _DAYS})
        rows = pd.read_csv(scratch / "calls", dtype={"call_id": str}, parse_dates=["time"])
        for address in filter(None, [os.environ.get("CALLS_URL"), f"sqlite:///{scratch / 'db'}"]):
            follow(scratch, address, rows.assign(written=rows["time"]), code)
