"""Definitions follow the data, the settings and the extensions, so Tocsin reloads its own."""

from collections.abc import Callable

import dagster as dg

from assets.dagster_internals import can_reload_code, reload_code
from assets.location import Location
from orchestration.jobs import followers_version
from tocsin.project import Project


class Reloader:
    """Lives as long as the definitions that it was loaded with."""

    def __init__(self, loaded: Location, rebuild: Callable[[Project], object]) -> None:
        self._rebuild = rebuild
        self._handled = _outline(loaded)

    def reloads(self, current: Location, context: dg.SensorEvaluationContext) -> bool:
        """Whether new definitions are on their way. Where that cannot be, the old ones serve on."""
        outline = _outline(current)
        if outline == self._handled or not can_reload_code(context):
            return False
        self._handled = outline
        try:
            self._rebuild(current.project)  # a location that fails to load would stop the sensors
            reload_code(context)
        except Exception as error:
            context.log.warning(f"The definitions are out of date, and were not reloaded: {error}")
            return False
        return True


def _outline(location: Location) -> tuple[object, ...]:
    project = location.project
    return (
        location.days,
        location.quarters,
        location.code_versions,
        followers_version(project),
        project.settings.triggers,
    )
