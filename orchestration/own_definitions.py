"""The Dagster definitions in a project's folder."""

import sys

import dagster as dg

from orchestration.namesakes import assets_of
from tocsin.errors import TocsinError
from tocsin.extensions.scripts import naming_users_line, note_users_file, run_script
from tocsin.project import Project


def own_definitions(project: Project) -> dg.Definitions:
    """`defs` in its definitions.py, which may import the modules beside it."""
    path = project.extensions.definitions
    if not path.is_file():
        return dg.Definitions()
    for neighbour in path.parent.rglob("*.py"):
        note_users_file(neighbour)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that it hides nothing of Tocsin's
    with naming_users_line(), assets_of(path.parent):
        found = vars(run_script(path)).get("defs")
        found = found() if callable(found) else found
    if not isinstance(found, dg.Definitions):
        raise TocsinError(f"{path} has to define: defs = dagster.Definitions(...)")
    return found


def with_own(project: Project, ours: dg.Definitions, own: dg.Definitions) -> dg.Definitions:
    """Merged, and checked."""
    # Each new process would spend seconds on imports. The detectors use the cores themselves.
    quick = dg.Definitions(executor=None if own.executor else dg.in_process_executor)
    if not project.extensions.definitions.is_file():
        return dg.Definitions.merge(ours, quick)
    try:
        merged = dg.Definitions.merge(ours, own, quick)
        dg.Definitions.validate_loadable(merged)
    except dg.DagsterError as error:
        raise TocsinError(f"{project.extensions.definitions}: {error}") from None
    return merged
