"""The pattern detectors by name."""

from detectors.options import Registry
from detectors.patterns.eigenevent import EigenEvent
from detectors.patterns.terms import Terms
from detectors.patterns.tipmon import Tipmon
from detectors.patterns.wsare import Wsare

PATTERN_DETECTORS: Registry = {
    "eigenevent": (EigenEvent, {}),
    "wsare": (Wsare, {}),
    "tipmon": (Tipmon, {}),
    "terms": (Terms, {}),
}
