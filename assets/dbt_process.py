"""The process that runs dbt. It can start early, since most of its time goes on getting ready."""

import json
import sys
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import PIPE, STDOUT, Popen
from typing import NamedTuple

from assets.dbt_files import building_environment, manifest
from assets.dbt_launcher import RESULTS
from tocsin.errors import TocsinError
from tocsin.project import Project

Process = Popen[bytes]

_LAUNCHER = Path(__file__).with_name("dbt_launcher.py")

_waiting: dict[Path, Future[Process]] = {}


class NodeResult(NamedTuple):
    """Of one model, seed or test."""

    node: str
    status: str
    message: str


class Built(NamedTuple):
    """What `dbt build` said."""

    succeeded: bool
    log: str
    results: list[NodeResult]


@contextmanager
def dbt_ahead(project: Project) -> Iterator[None]:
    """Have dbt parse its project and get ready to build, while the block imports Dagster."""

    def prepare() -> Process:
        with suppress(RuntimeError, TocsinError):  # whoever needs the manifest meets it again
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


def dbt_build(project: Project, arguments: list[str]) -> Built:
    """Not through Dagster's dbt resource, which asks the network for dbt's latest release."""
    ready = _waiting.pop(project.root, None)
    with ready.result() if ready else _start(project) as process:
        assert process.stdin is not None and process.stdout is not None
        try:
            with suppress(BrokenPipeError), process.stdin:  # if it has died, its output says why
                process.stdin.write(json.dumps(arguments).encode() + b"\n")
            output = process.stdout.read().decode(errors="replace")
        except BaseException:  # the run was cancelled
            process.kill()
            raise
    log, _, results = output.partition(f"\n{RESULTS}")
    listed = json.loads(results.splitlines()[0]) if results else []
    return Built(process.returncode == 0, log, [NodeResult(**result) for result in listed])


def _start(project: Project) -> Process:
    return Popen(
        [sys.executable, "-P", str(_LAUNCHER)],
        stdin=PIPE,
        stdout=PIPE,
        stderr=STDOUT,
        env=building_environment(project),
        cwd=project.state,
    )
