"""Remembering what was read, for as long as the files are the same."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from tocsin.project import Project
from tocsin.storage.files import stamp
from tocsin.storage.warehouse import fingerprint

Reader = TypeVar("Reader", bound=Callable[..., Any])

_MOST_RESULTS = 64  # of each function


def until_republished(*tables: str, kept: int = _MOST_RESULTS) -> Callable[[Reader], Reader]:
    """Keep a function's results until the settings, the regions' files or these tables change.

    Only the latest `kept` results stay in memory.
    """

    def decorate(function: Reader) -> Reader:
        @lru_cache(maxsize=kept)
        def slot(_key: str) -> list[Any]:
            """A place for one result. The arguments themselves may not be hashable."""
            return []

        @wraps(function)
        def remembered(project: Project, *arguments: object) -> Any:
            results = slot(fingerprint(project, _versions(project, tables), arguments))
            if not results:
                results.append(function(project, *arguments))
            return results[0]

        return cast(Reader, remembered)

    return decorate


def _versions(project: Project, tables: tuple[str, ...]) -> list[object]:
    versions = []
    for table in tables:
        for file in (project.published / table).glob("*.parquet"):
            with suppress(FileNotFoundError):  # a run may be replacing it
                stat = file.stat()
                versions.append((stat.st_ino, stat.st_mtime_ns))
    regions = project.settings.regions
    files = filter(None, [regions.places, regions.population])
    return [*sorted(versions), *(stamp(project.root / name) for name in files)]
