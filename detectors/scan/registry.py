"""The daily scans by name."""

from detectors.options import Entry, Registry

_DAILY = "detectors.scan.daily:DailyScan"

SCAN_DETECTORS: Registry = {
    "scan": Entry(_DAILY),
    "scan-rectangles": Entry(_DAILY, {"shape": "rectangles"}),
    "scan-subsets": Entry(_DAILY, {"shape": "subsets", "max_locations": 10}),
}
