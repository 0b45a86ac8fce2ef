"""Invariant 6: a run reaches for no network, and telemetry is off."""

import os
import re

import yaml

from tests.projects import make, shell

# Loaded by every Python process of the run, dbt's too. It refuses what it records.
WATCH = """
import os, sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        with open(os.environ["WATCH_LOG"], "a") as log:
            log.write(f"{event} {arguments}\\n")
        raise OSError("no network")
open(os.environ["WATCH_LOG"] + f".{os.getpid()}", "w").close()
sys.addaudithook(watch)
"""


def test_a_run_opens_no_connection(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    folder = make(tmp_path / "it's a [project]", {"a.csv": "day\n2024-01-01\n"})
    log = tmp_path / "network"
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "WATCH_LOG": str(log)}
    done = shell("run", folder, env=environment)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("network.*"))) >= 2  # the watch was in Tocsin and in dbt
    assert not log.exists(), log.read_text()

    state = folder / ".tocsin"
    assert yaml.safe_load((state / "dagster" / "dagster.yaml").read_text())["telemetry"] == {
        "enabled": False
    }
    dbt_log = (state / "dbt" / "target" / "dbt.log").read_text()
    assert set(re.findall(r"send_anonymous_usage_stats\W+(\w+)", dbt_log)) == {"False"}
