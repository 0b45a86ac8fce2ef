"""The Dagster definitions in a project's folder."""

import sys
from difflib import get_close_matches
from functools import cache

import dagster as dg

from orchestration.duplicate_names import assets_of
from tocsin.errors import TocsinError, log
from tocsin.extensions.scripts import naming_users_line, note_users_file, run_script
from tocsin.project import Project

_ALIKE = 0.8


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
    _warn_of_slips(project, ours, own)
    return merged


def _warn_of_slips(project: Project, ours: dg.Definitions, own: dg.Definitions) -> None:
    """Dagster takes a misspelled dependency for another location's asset, which then never runs."""
    known = [spec.key.to_user_string() for spec in ours.resolve_all_asset_specs()]
    specs = [spec for found in own.assets or () for spec in _specs(found)]
    needed = {dep.asset_key for spec in specs for dep in spec.deps} - {spec.key for spec in specs}
    for name in sorted({key.to_user_string() for key in needed} - set(known)):
        for close in get_close_matches(name, known, n=1, cutoff=_ALIKE):
            _warn_once(
                f"{project.extensions.definitions}: there is no asset {name}. Did you mean {close}?"
            )


def _specs(found: object) -> list[dg.AssetSpec]:
    if isinstance(found, dg.AssetsDefinition):
        return list(found.specs)
    return [found] if isinstance(found, dg.AssetSpec) else []


@cache
def _warn_once(message: str) -> None:
    log.warning(message)
