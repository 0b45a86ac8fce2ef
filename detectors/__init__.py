"""The statistics: arrays or frames in, results out. docs/python.md describes these names."""

from detectors.patterns.frames import find_patterns
from detectors.patterns.links import LinkIndex
from detectors.patterns.scenarios import Copied, Scenario
from detectors.scan.frames import scan_clusters
from detectors.series.frames import decompose, detect

__all__ = [
    "Copied",
    "LinkIndex",
    "Scenario",
    "decompose",
    "detect",
    "find_patterns",
    "scan_clusters",
]
