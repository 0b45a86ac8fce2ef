"""Detectors from a user's file, or from a package that is installed."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass, fields, is_dataclass
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any

from detectors.options import Entry
from detectors.series.registry import installed_detectors
from tocsin.errors import TocsinError
from tocsin.extensions.files import Extensions
from tocsin.extensions.scripts import naming_users_line, note_users_file, run_script


@dataclass(frozen=True, kw_only=True)
class _FileEntry(Entry):
    file: Path

    def __reduce__(self) -> tuple[Any, ...]:
        """A Dask worker has no such file, and makes the class from its text."""
        return _of_file, (self.file, self.source)


def own_detectors(extensions: Extensions | None, names: Iterable[str]) -> dict[str, Entry]:
    """Those of these names that can be found. A file comes before a package."""
    files = extensions.detectors() if extensions else {}
    found = {}
    for name in names:
        if name in files:
            found[name] = detector_in(files[name])
        elif entry := installed_detectors().get(name):
            found[name] = _of_package(name, entry)
    return found


def detector_in(path: Path) -> Entry:
    """The one that a file defines."""
    if not path.is_file():
        raise TocsinError(f"There is no file {path}.")
    return _of_file(path.resolve(), path.read_bytes())


@lru_cache(maxsize=32)
def _of_file(path: Path, source: bytes) -> Entry:
    from detectors.series.scores import SeriesDetector

    module = run_script(path, source)
    kinds = [
        kind
        for name, kind in vars(module).items()
        if inspect.isclass(kind) and issubclass(kind, SeriesDetector)
        if kind.__module__ == module.__name__ and not name.startswith("_")
    ]
    if len(kinds) != 1:
        raise TocsinError(f"{path} has to define one subclass of SeriesDetector, not {len(kinds)}.")
    return _FileEntry(_checked(kinds[0], path, source), source=source, file=path)


def _of_package(name: str, entry: Entry) -> Entry:
    try:
        kind = entry.load()
    except Exception as error:
        raise TocsinError(
            f"The detector {name} ({entry.path}) cannot be loaded: {error!r}"
        ) from None
    path = Path(inspect.getfile(kind))
    note_users_file(path)
    source = path.read_bytes()
    return Entry(_checked(kind, path, source), source=entry.source + source)


def _checked(kind: Any, path: Path, source: bytes) -> type:
    """The class, made to say where it is when it gives what no detector may."""
    import numpy as np

    from detectors.series.scores import SeriesDetector, SeriesScores

    heading = f"class {kind.__name__}".encode()
    line = source.partition(heading)[0].count(b"\n") + 1
    place = f"{path}, line {line}"
    is_whole = bool(is_dataclass(kind)) and not bool(inspect.isabstract(kind))
    if not (is_whole and SeriesDetector in kind.__mro__):
        raise TocsinError(
            f"{place}: a detector is a dataclass and a SeriesDetector with a `score`."
        )
    score = kind.score
    if hasattr(score, "__wrapped__"):
        return kind

    @wraps(score)
    def checked_score(self: SeriesDetector, panel: Any, start: int = 0) -> SeriesScores:
        with naming_users_line():
            scores = score(self, panel, start)
        shape = panel.values[:, start:].shape
        if not isinstance(scores, SeriesScores) or any(
            np.shape(getattr(scores, field.name)) != shape for field in fields(scores)
        ):
            raise TocsinError(
                f"{place}: `score` has to return SeriesScores whose matrices are series x step, "
                "from `start` on. End it with: return scores.since(start)"
            )
        return scores

    kind.score = checked_score
    return kind
