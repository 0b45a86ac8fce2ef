"""The process that builds the marts. It can start early, since most of its time goes on getting ready."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen

from assets.dbt_files import SOURCE, dbt_environment, manifest
from tocsin.project import Project

Process = Popen[bytes]

_LAUNCHER = Path(__file__).with_name("dbt_launcher.py")

_waiting: dict[Path, Future[Process]] = {}


@contextmanager
def dbt_ahead(project: Project) -> Iterator[None]:
    """Have dbt parse its project and get ready to build, while the block imports Dagster."""

    def prepare() -> Process:
        with suppress(RuntimeError):  # whoever needs the manifest meets the error again
            manifest(project)
        return _start(project)

    with ThreadPoolExecutor(1) as thread:
        _waiting[project.root] = thread.submit(prepare)
        try:
            yield
        finally:
            unused = _waiting.pop(project.root, None)
            if unused and not unused.exception():
                with unused.result() as process:
                    process.kill()


def start_build(project: Project) -> Process:
    """Run `dbt build`. Its events come as lines of JSON on the process's output."""
    ready = _waiting.pop(project.root, None)
    process = ready.result() if ready else _start(project)
    assert process.stdin is not None
    with suppress(BrokenPipeError), process.stdin:  # if it has died, its output says why
        process.stdin.write(b"\n")
    return process


def _start(project: Project) -> Process:
    folders = [f"--project-dir={SOURCE}", f"--profiles-dir={SOURCE}"]
    return Popen(
        [sys.executable, "-P", str(_LAUNCHER), *folders],
        stdin=PIPE,
        stdout=PIPE,
        stderr=STDOUT,
        # dbt reads the warehouse's path as a URL, so it is not shown the folder's name.
        env=os.environ | dbt_environment(project) | {"TOCSIN_WAREHOUSE": project.warehouse.name},
        cwd=project.state,
    )
