"""Making and driving projects in tests."""

import io
import subprocess
import sys
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from click.testing import CliRunner

from orchestration.cli import tocsin
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
from tocsin.storage.published import TABLES, reading
from tocsin.storage.stages import STAGES
from tocsin.storage.warehouse import open_warehouse

TOCSIN = Path(sys.executable).with_name("tocsin")
BY_DAY = [name for plan in STAGES.values() for name in plan.tables if name != "records"]
LIVE = {"id": "id", "substance": "substance", "region": "region"}
TO_HOOK = {"routes": {"hook": {"url_env": "HOOK"}}}


def cli(*arguments):
    """Run a command in this process, which saves the imports."""
    result = CliRunner().invoke(tocsin, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def shell(*arguments, **options):
    """Run a command as a user would."""
    command = [TOCSIN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def run(folder, *options):
    return cli("run", folder, *options)


def cli_frame(*arguments):
    return pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").stdout))


def make(folder, files, records=None, **sections):
    """A project with these files in its inbox."""
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    settings = {"records": {"time": "day"} | (records or {})} | sections
    (folder / "tocsin.toml").write_text(tomlkit.dumps(settings))
    for name, content in files.items():
        deliver(folder, name, content)
    return folder


def deliver(folder, name, content):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    (folder / "inbox" / name).write_bytes(content.encode() if isinstance(content, str) else content)


def live_calls(days=60, substances=("Aspirin", "Bleach"), regions=("North", "South")):
    """Simulated, steady, and ending today."""
    rng, rows = np.random.default_rng(0), []
    for day in pd.date_range(end=date.today(), periods=days):
        for substance, region in product(substances, regions):
            rows += [(f"{day:%Y-%m-%d}", substance, region)] * int(rng.integers(18, 23))
    return (
        pd.DataFrame(rows, columns=["day", "substance", "region"]).rename_axis("id").reset_index()
    )


def extra_calls(count, substance="Aspirin", region="North", days_ago=0):
    day = str(date.today() - timedelta(days=days_ago))
    ids = [f"{day}-{region}-{i}" for i in range(count)]
    return pd.DataFrame({"id": ids, "day": day, "substance": substance, "region": region})


def assert_same(ours, theirs, until="2099-01-01", ignore=()):
    for name in BY_DAY:
        a, b = (table(folder, name, f"day <= '{until}'") for folder in (ours, theirs))
        a, b = (frame.drop(columns=list(ignore), errors="ignore") for frame in (a, b))
        pd.testing.assert_frame_equal(a, b, check_exact=True, obj=name)


def load(folder):
    """Ingest without Dagster. Returns what was found, and the rows that count."""
    project = Project.open(folder)
    intake = ingest(project)
    with open_warehouse(project) as db:
        rows = db.sql("from raw.rows where status = 'counted' order by day, file, part, line")
        return intake, rows.to_arrow_table().to_pylist()


def table(folder, name, where="true"):
    with reading(Project.open(folder), name) as db:
        return db.sql(f"from {name} where {where} order by {TABLES[name]}").df()
