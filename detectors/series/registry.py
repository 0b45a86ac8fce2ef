"""The time-series detectors by name. Settings, the command line and the assets all look here."""

from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from detectors.series.counts import Counts
from detectors.series.cusum import Cusum
from detectors.series.ears import Ears
from detectors.series.essence import EssenceSwitch
from detectors.series.farrington import Farrington
from detectors.series.hours import HourlyProfile
from detectors.series.limits import FixedThreshold, HistoricalLimits
from detectors.series.rolling import EwmaZ, MultivariateZ, RollingZ
from detectors.series.scores import SeriesDetector
from detectors.series.stl import PublishedStl, Stl
from detectors.series.surprisal import Surprisal
from detectors.series.together import CrossSubstance

# name -> the class, and the options that the name presets
SERIES_DETECTORS: dict[str, tuple[type[Any], dict[str, Any]]] = {
    "counts": (Counts, {}),
    "stl": (Stl, {}),
    "stl-hierarchical": (Stl, {"periods": (7, 30)}),
    "stl-published": (PublishedStl, {}),
    "hourly-profile": (HourlyProfile, {}),
    "cross-substance": (CrossSubstance, {}),
    "fixed-threshold": (FixedThreshold, {}),
    "rolling-z": (RollingZ, {}),
    "rolling-z-centred": (RollingZ, {"centred": True}),
    "rolling-z-ewma": (EwmaZ, {}),
    "rolling-z-multivariate": (MultivariateZ, {}),
    "surprisal": (Surprisal, {}),
    "ears-c1": (Ears, {"variant": "c1"}),
    "ears-c2": (Ears, {"variant": "c2"}),
    "ears-c3": (Ears, {"variant": "c3"}),
    "farrington": (Farrington, {}),
    "cusum": (Cusum, {}),
    "essence": (EssenceSwitch, {}),
    "historical-limits": (HistoricalLimits, {}),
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
