"""The statistics: arrays or frames in, results out. docs/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detectors.patterns.frames import find_patterns
    from detectors.patterns.links import LinkIndex
    from detectors.patterns.scenarios import Copied, Scenario
    from detectors.scan.frames import scan_clusters
    from detectors.series.frames import decompose, detect
    from detectors.series.panel import Panel
    from detectors.series.scores import SeriesDetector, SeriesScores

__all__ = [
    "Copied",
    "LinkIndex",
    "Panel",
    "Scenario",
    "SeriesDetector",
    "SeriesScores",
    "decompose",
    "detect",
    "find_patterns",
    "scan_clusters",
]

_MODULES = {
    "find_patterns": "detectors.patterns.frames",
    "LinkIndex": "detectors.patterns.links",
    "Copied": "detectors.patterns.scenarios",
    "Scenario": "detectors.patterns.scenarios",
    "scan_clusters": "detectors.scan.frames",
    "decompose": "detectors.series.frames",
    "detect": "detectors.series.frames",
    "Panel": "detectors.series.panel",
    "SeriesDetector": "detectors.series.scores",
    "SeriesScores": "detectors.series.scores",
}


def __getattr__(name: str) -> Any:
    """Import each name when it is asked for, so that using one detector does not load them all."""
    if name not in _MODULES:
        raise AttributeError(f"module 'detectors' has no attribute {name!r}")
    return vars(import_module(_MODULES[name]))[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
