"""The time-series detectors by name. Settings, the command line and the assets all look here."""

from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

from detectors.options import Entry, Registry, configure

if TYPE_CHECKING:
    from detectors.series.scores import SeriesDetector

SERIES_DETECTORS: Registry = {
    "counts": Entry("detectors.series.counts:Counts"),
    "epidemics": Entry("detectors.series.epidemics:Epidemics"),
    "stl": Entry("detectors.series.stl:Stl"),
    "stl-hierarchical": Entry("detectors.series.stl:Stl", {"periods": (7, 30)}),
    "stl-published": Entry("detectors.series.stl:PublishedStl"),
    "hourly-profile": Entry("detectors.series.hours:HourlyProfile"),
    "cross-substance": Entry("detectors.series.cross_substance:CrossSubstance"),
    "fixed-threshold": Entry("detectors.series.limits:FixedThreshold"),
    "rolling-z": Entry("detectors.series.rolling:RollingZ"),
    "rolling-z-centred": Entry("detectors.series.rolling:RollingZ", {"centred": True}),
    "rolling-z-ewma": Entry("detectors.series.rolling:EwmaZ"),
    "rolling-z-multivariate": Entry("detectors.series.rolling:MultivariateZ"),
    "surprisal": Entry("detectors.series.surprisal:Surprisal"),
    "ears-c1": Entry("detectors.series.ears:Ears", {"variant": "c1"}),
    "ears-c2": Entry("detectors.series.ears:Ears", {"variant": "c2"}),
    "ears-c3": Entry("detectors.series.ears:Ears", {"variant": "c3"}),
    "farrington": Entry("detectors.series.farrington:Farrington"),
    "cusum": Entry("detectors.series.cusum:Cusum"),
    "essence": Entry("detectors.series.essence:EssenceSwitch"),
    "historical-limits": Entry("detectors.series.limits:HistoricalLimits"),
    "regression": Entry("detectors.series.regression:Regression"),
    "prophet": Entry("detectors.series.prophet:Prophet"),
}


def installed_detectors() -> Registry:
    """Those that other packages offer, by an entry point."""
    return {
        point.name: Entry(point.value, source=point.dist.version.encode() if point.dist else b"")
        for point in entry_points(group="tocsin.detectors")
    }


def series_detector(method: str | type, /, **options: Any) -> "SeriesDetector":
    """The detector of this name or class, with its options checked."""
    if not isinstance(method, str):
        return configure({method.__name__: Entry(method)}, method.__name__, options)
    others = {} if method in SERIES_DETECTORS else installed_detectors()
    return configure({**SERIES_DETECTORS, **others}, method, options)
