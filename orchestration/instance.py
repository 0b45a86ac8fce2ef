"""A project's Dagster home, which the command line and the UI share."""

import os
import runpy
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import platformdirs

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.files import write_text
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import fingerprint

_SECONDS_TO_STOP = 10
_CONFIG = """\
# Dagster's own settings. Tocsin writes this file once, and you may edit it.
telemetry:
  enabled: false
nux:
  enabled: false
event_log_storage:
  module: orchestration.event_log
  class: BatchedEventLog
concurrency:
  pools:
    granularity: run
    default_limit: 1
"""
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: orchestration.definitions
      location_name: tocsin
"""


def use_project(project: Project) -> Path:
    """Point this process, and those that it starts, at the project's Dagster home."""
    home = _home(project)
    if not (home / "dagster.yaml").exists():
        write_text(home / "dagster.yaml", _CONFIG)
    os.environ["DAGSTER_HOME"] = str(_plainly_named(home))
    os.environ["TOCSIN_PROJECT"] = str(project.root)
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "2000")
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    return home


def serve(project: Project, host: str, port: int) -> None:
    """Run the command `dagster dev` in this process, without its advice to use another command."""
    import dagster as dg

    workspace = _home(project) / "workspace.yaml"  # an installed Tocsin has no checkout with one
    write_text(workspace, _WORKSPACE)
    warnings.simplefilter("ignore", dg.SupersessionWarning)
    sys.argv[1:] = ["dev", "--workspace", str(workspace), "--host", host, "--port", str(port)]
    try:
        runpy.run_module("dagster", run_name="__main__")
    finally:
        _stop_children()


def _stop_children() -> None:
    """Dagster leaves its runs going when it stops, with no UI to end them from."""
    import psutil

    children = psutil.Process().children(recursive=True)
    for stop in (psutil.Process.terminate, psutil.Process.kill):
        for child in children:
            with suppress(psutil.Error):
                stop(child)
        _, children = psutil.wait_procs(children, _SECONDS_TO_STOP)


def note_all_days_recorded(project: Project) -> None:
    """Remember that Dagster's log has a partition for every day of the data."""
    write_text(_home(project) / "recorded", _log_and_days(project))


def has_recorded_all_days(project: Project) -> bool:
    """Whether that was so when a run last looked, with these days and this storage."""
    try:
        return (_home(project) / "recorded").read_text() == _log_and_days(project)
    except FileNotFoundError:
        return False


def _log_and_days(project: Project) -> str:
    home = _home(project)
    storage = (home / "dagster.yaml").read_bytes() if (home / "dagster.yaml").exists() else None
    return fingerprint(storage, (home / "history").exists(), read_span(project))


def _plainly_named(home: Path) -> Path:
    """Dagster puts its home into database URLs as it is, where `%20` would stand for a space."""
    if unquote(str(home)) == str(home):
        return home
    link = platformdirs.user_cache_path("tocsin") / "homes" / fingerprint(str(home))
    try:
        link.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            link.symlink_to(home, target_is_directory=True)
    except OSError:
        raise TocsinError(f"Dagster cannot work in {home}. Take the % out of the path.") from None
    return link


def _home(project: Project) -> Path:
    return project.state / "dagster"
