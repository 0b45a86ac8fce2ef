"""Every detector by name, whatever its family."""

from detectors.options import Registry
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from detectors.series.registry import SERIES_DETECTORS

DETECTORS: Registry = {**SERIES_DETECTORS, **PATTERN_DETECTORS, **SCAN_DETECTORS}
