"""The statistics: arrays or frames in, results out. docs/python.md describes these names."""

from detectors.series.frames import decompose, detect

__all__ = ["decompose", "detect"]
