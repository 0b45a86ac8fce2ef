"""The pattern detectors by name."""

from detectors.options import Entry, Registry

PATTERN_DETECTORS: Registry = {
    "names": Entry("detectors.patterns.names:Names"),
    "subgroups": Entry("detectors.patterns.subgroups:Subgroups"),
    "eigenevent": Entry("detectors.patterns.eigenevent:EigenEvent"),
    "wsare": Entry("detectors.patterns.wsare:Wsare"),
    "tipmon": Entry("detectors.patterns.tipmon:Tipmon"),
    "terms": Entry("detectors.patterns.terms:Terms"),
}
