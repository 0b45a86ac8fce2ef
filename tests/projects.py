"""Making and driving projects in tests."""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import tomlkit
from click.testing import CliRunner

from orchestration.cli import tocsin
from tocsin.ingest.inbox import ingest
from tocsin.project import Project
from tocsin.storage.published import TABLES, reading
from tocsin.storage.warehouse import open_warehouse

TOCSIN = Path(sys.executable).with_name("tocsin")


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
