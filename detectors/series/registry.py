"""The time-series detectors by name. Settings, the command line and the assets all look here."""

from typing import Any

from detectors.options import Registry, configure
from detectors.series.counts import Counts
from detectors.series.cross_substance import CrossSubstance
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

SERIES_DETECTORS: Registry = {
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
    """The named detector, with its options checked."""
    return configure(SERIES_DETECTORS, name, options)
