"""What every run holds: the project's lock."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from assets.intake import repair
from tocsin.errors import log
from tocsin.project import Project
from tocsin.storage.locks import heartbeat, writing


class ProjectResource(dg.ConfigurableResource["ProjectResource"]):
    """The project's folder. A run holds the writers' lock from its first step to its last."""

    folder: str

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["ProjectResource"]:
        """Wait for other runs to finish, and check what others have left."""
        project = Project.open(self.folder)
        run_id = context.run.run_id if context.run else "none"
        with _recording(context), heartbeat(project, run_id), writing(project):
            repair(project)
            yield self


@contextmanager
def _recording(context: dg.InitResourceContext) -> Iterator[None]:
    """Put Tocsin's warnings in the run's log."""

    class Recorder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if context.log:
                context.log.warning(record.getMessage())

    recorder = Recorder()
    log.addHandler(recorder)
    try:
        yield
    finally:
        log.removeHandler(recorder)
