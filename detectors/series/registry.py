"""The time-series detectors by name. Settings, the command line and the assets all look here."""

from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from detectors.series.counts import Counts
from detectors.series.scores import SeriesDetector
from detectors.series.stl import PublishedStl, Stl

# name -> the class, and the options that the name presets
SERIES_DETECTORS: dict[str, tuple[type[Any], dict[str, Any]]] = {
    "counts": (Counts, {}),
    "stl": (Stl, {}),
    "stl-published": (PublishedStl, {}),
}


def series_detector(name: str, **options: Any) -> SeriesDetector:
    """The named detector. Unknown names and bad options raise ValueError, naming the choices."""
    if name not in SERIES_DETECTORS:
        raise ValueError(f"There is no method {name!r}. Choose from {', '.join(SERIES_DETECTORS)}.")
    kind, preset = SERIES_DETECTORS[name]
    known = [field.name for field in fields(kind)]
    for option in options.keys() - known:
        raise ValueError(f"{name} has no option {option!r}. It has {', '.join(known)}.")
    try:
        return TypeAdapter(kind).validate_python(preset | options)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f" {part}" for part in problem["loc"][:1])
        raise ValueError(f"{name}{where}: {problem['msg'].removeprefix('Value error, ')}") from None
