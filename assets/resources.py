"""What a run holds: a sign of its life and, if it writes, the project's lock."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from assets.intake import repair
from tocsin.errors import log
from tocsin.project import Project
from tocsin.storage.locks import heartbeat, writing


class ProjectResource(dg.ConfigurableResource["ProjectResource"]):
    """The project's folder, for a run that leaves the warehouse to others."""

    folder: str

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator["ProjectResource"]:
        """Show that the run is alive, and log its warnings."""
        run_id = context.run.run_id if context.run else "none"
        with _recording(context), heartbeat(Project.open(self.folder), run_id):
            yield self


def warehouse_resource(project_key: str) -> dg.ResourceDefinition:
    """Make the writers' lock of the project that has this key. A run holds it from first step to last."""

    @dg.resource(required_resource_keys={project_key})
    def warehouse(context: dg.InitResourceContext) -> Iterator[None]:
        """Waits for other runs to finish, and checks what others have left."""
        project = Project.open(getattr(context.resources, project_key).folder)
        with writing(project):
            repair(project)
            yield

    return warehouse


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
