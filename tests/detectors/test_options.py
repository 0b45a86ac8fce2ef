"""A bad option is refused in a message that names it, and no other."""

import re
from dataclasses import fields
from functools import partial
from pkgutil import resolve_name

import pytest

from detectors import Copied, Scenario
from detectors.options import configure
from detectors.registry import DETECTORS

STL = {"periods": [(1,)], "window": [2], "consecutive": [0]}
ROLLING = {"window": [1], "threshold": [0]}
REFITTED = {"alpha": [0, 0.5], "years": [0], "refit_days": [0, 367], "harmonics": [-1, 27]}
OUT_OF_RANGE = {
    "counts": {"alpha": [0, 0.5], "longest_window": [-1]},
    "cross-substance": {"window": [-1], "alpha": [0, 0.5]},
    "cusum": {"shift": [0], "threshold": [0]},
    "scan": {
        "max_days": [0],
        "max_radius_km": [0],
        "max_share": [0, 2],
        "max_locations": [0],
        "grid": [0, 1025],
        "rotations": [0],
        "replicas": [-1],
        "clusters": [0],
        "prior": [0, 1],
    },
    "ears-c1": {"baseline": [2], "alpha": [0, 0.5]},
    "eigenevent": {"recent_days": [0], "least_history": [1]},
    "essence": {"baseline": [13], "guard": [-1], "smoothing": [(0, 0.9)], "alpha": [0, 0.5]},
    "farrington": {
        "years": [1],
        "half_window": [-1, 21],
        "seasons": [0],
        "weeks_left_out": [-1],
        "alpha": [0, 0.5],
    },
    "fixed-threshold": {"training": [1]},
    "historical-limits": {"years": [1]},
    "hourly-profile": {"weeks": [1], "alpha": [0, 0.5]},
    "prophet": REFITTED,
    "regression": REFITTED,
    "rolling-z": ROLLING,
    "rolling-z-ewma": {"smoothing": [0, 1], "threshold": [0]},
    "rolling-z-multivariate": ROLLING,
    "stl": STL | {"guard": [-1]},
    "stl-published": STL,
    "surprisal": {"season": [-1, 169], "probability": [0, 1]},
    "terms": {"windows": [(0,)], "history_days": [55], "least_ratio": [0.9], "least_records": [0]},
    "tipmon": {"history_days": [27]},
    "wsare": {"components": [0, 4], "admit": [0, 2], "randomizations": [0], "history_days": [59]},
}
# These take any number.
UNBOUNDED = {
    "ears-c1": {"min_sigma"},
    "farrington": {"weights_threshold", "min_cases", "min_cases_weeks"},
    "fixed-threshold": {"limit", "deviations"},
    "historical-limits": {"deviations"},
    "scan": {"seed"},
    "stl": {"threshold", "history"},
    "stl-published": {"threshold", "history"},
}


def numeric_options(method):
    kind = resolve_name(DETECTORS[method].path)
    return {field.name for field in fields(kind) if re.search(r"\b(int|float)\b", str(field.type))}


def options_named(error, kind):
    words = re.findall(r"[\w-]+", str(error.value))
    return {field.name for field in fields(kind)}.intersection(words)


@pytest.mark.parametrize("method", OUT_OF_RANGE)
def test_each_numeric_option_is_named_in_its_own_error(method):
    kind = resolve_name(DETECTORS[method].path)
    assert {*OUT_OF_RANGE[method], *UNBOUNDED.get(method, ())} == numeric_options(method)
    for option in numeric_options(method):
        for value in ["many", *OUT_OF_RANGE[method].get(option, [])]:
            with pytest.raises(ValueError) as error:
                configure(DETECTORS, method, {option: value})
            assert options_named(error, kind) == {option}


@pytest.mark.parametrize(
    ("make", "option"),
    [
        (partial(Copied), "probability"),
        (partial(Copied), "noise"),
        (partial(Scenario, fields={}), "days"),
        (partial(Scenario, fields={}), "prior"),
    ],
)
def test_a_scenarios_errors_name_their_option(make, option):
    with pytest.raises(ValueError) as error:
        make(**{option: 0})
    assert options_named(error, make.func) == {option}
