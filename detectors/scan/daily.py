"""The scan as a daily detector."""

from dataclasses import dataclass

from detectors.detector import Detector
from detectors.options import Registry, require
from detectors.scan.scan import Scan


@dataclass(frozen=True)
class DailyScan(Scan, Detector):
    """A prospective scan against the stored baselines, with the defaults that suit running unattended."""

    max_locations: int | None = 20
    replicas: int = 499
    early_stop: bool = True
    clusters: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.model != "poisson", "the pipeline has no populations. Use tocsin scan.")
        require(self.is_prospective, "a retrospective scan looks ahead. Use tocsin scan.")


SCAN_DETECTORS: Registry = {
    "scan": (DailyScan, {}),
    "scan-rectangles": (DailyScan, {"shape": "rectangles"}),
    "scan-subsets": (DailyScan, {"shape": "subsets", "max_locations": 10}),
}
