"""Every detector by name, whatever its family."""

from collections.abc import Mapping
from typing import Any

from detectors.options import Registry, configure
from detectors.patterns.registry import PATTERN_DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from detectors.series.registry import SERIES_DETECTORS

DETECTORS: Registry = {**SERIES_DETECTORS, **PATTERN_DETECTORS, **SCAN_DETECTORS}


def configured(named: Mapping[str, dict[str, Any]], family: Registry = DETECTORS) -> dict[str, Any]:
    """Those of the named detectors that belong to a family, made with their options."""
    others = DETECTORS.keys() - family.keys()
    return {
        name: configure(DETECTORS, name, options)
        for name, options in named.items()
        if name not in others
    }
