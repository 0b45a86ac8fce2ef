"""Remembering what was read, for as long as the files are the same."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from tocsin.project import Project
from tocsin.storage.warehouse import fingerprint

Reader = TypeVar("Reader", bound=Callable[..., Any])


def until_republished(*tables: str) -> Callable[[Reader], Reader]:
    """Keep a function's results until its arguments, the project's settings or these tables change."""

    def decorate(function: Reader) -> Reader:
        @lru_cache(maxsize=64)
        def slot(_: str) -> list[Any]:
            return []

        @wraps(function)
        def remembered(project: Project, *arguments: object) -> Any:
            if not (kept := slot(fingerprint(project, _versions(project, tables), arguments))):
                kept.append(function(project, *arguments))
            return kept[0]

        return cast(Reader, remembered)

    return decorate


def _versions(project: Project, tables: tuple[str, ...]) -> list[tuple[int, int]]:
    found = []
    for file in (
        file for table in tables for file in (project.published / table).glob("*.parquet")
    ):
        with suppress(FileNotFoundError):
            facts = file.stat()
            found.append((facts.st_ino, facts.st_mtime_ns))
    return sorted(found)
