"""What the filter carries from one step to the next, and what it works out at each."""

from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.series.scales import SCALES

Record = Any  # one element of a structured array, whose fields a kernel reads as attributes

MODELS = 7
WEEKDAYS = 7
HOLIDAY_SLOT = 7 * 24  # after those of the weekdays, or of the hours of the week
FORTNIGHTS_A_YEAR = 26
WAVE_YEARS = 6  # for which a lasting rise is remembered
_LONGEST_WINDOW = max(scale.windows[-1] for scale in SCALES.values())
_FORTNIGHTS = FORTNIGHTS_A_YEAR * WAVE_YEARS + 2

TOTALS = 3
COUNT, MEAN, VARIANCE = range(TOTALS)

MEMORY = np.dtype(
    [
        ("step", np.int64),  # the next one to forecast
        ("seen", np.int64),  # reported steps so far
        ("any_case", np.int64),
        ("level", np.float64),  # a running mean of the counts
        # How well each model has predicted, as a log likelihood against the best.
        ("evidence", np.float64, MODELS),
        ("pending", np.float64, MODELS),  # gathered in an outbreak, in case it is the new level
        # The variance beyond Poisson's, and its serial correlation, as discounted sums.
        ("excess_sum", np.float64),
        ("excess_weight", np.float64),
        ("echo", np.float64),
        ("echo_sum", np.float64),
        ("echo_weight", np.float64),
        # For each weekday, -log probability of its unbroken run of zeros.
        ("zeros_in_slot", np.float64, HOLIDAY_SLOT + 1),
        # Running totals as of the last steps, in a ring, so that a window's is a difference.
        ("totals", np.float64, (_LONGEST_WINDOW + 1, TOTALS)),
        ("newest", np.int64),  # this step's place in the ring
        ("reach", np.int64),  # steps that a window may span
        # The outbreak under way.
        ("held", np.int64),  # its steps so far; 0 if there is none
        ("ratio", np.float64),  # of its counts to the forecast
        ("recovery", np.float64),  # log odds that it is over
        ("recoveries", np.float64),  # a discounted count of those that came to an end
        ("after_confirmed", np.int64),  # the step after the last confirmed one; 0 if there is none
        ("first_denominator", np.float64),  # the unit of later ones; 0 until there is one
        # For steps that have none: each weekday's running mean, and the variance of the log about it.
        ("usual_denominators", np.float64, WEEKDAYS),
        ("denominator_spread", np.float64),
        # Lasting rises, as log ratios.
        ("surges", np.float64, _FORTNIGHTS),  # by how many fortnights ago
        ("fortnight", np.int64),
        ("largest_wave", np.float64),  # at this time of an earlier year
        ("second_wave", np.float64),  # at this time of another
    ]
)

OCCASION = np.dtype(
    [
        ("times", np.int32),  # that it has come so far
        ("effects", np.float32, 3),  # of the last times, as log ratios to an ordinary day
        ("deviates", np.float32, 3),
    ]
)
"""One step near a holiday or a recurring event."""

FORECAST = np.dtype(
    [
        ("means", np.float64, MODELS),
        ("spreads", np.float64, MODELS),  # the variance of each mean's log
        ("weights", np.float64, MODELS),
        ("exposure", np.float64),  # the step's length or its denominator, against the usual
        ("exposure_spread", np.float64),  # the variance of its log, if it is a guess
        ("effect", np.float64),  # of an occasion, as a log ratio
        ("effect_spread", np.float64),
        ("parent_mean", np.float64),  # of which some models forecast a share
        ("parent_effect", np.float64),  # the part of its log that is an occasion's
        ("parent_spread", np.float64),
        ("mean", np.float64),
        ("ordinary_mean", np.float64),  # without any occasion
        ("variance", np.float64),
        ("doubt", np.float64),  # the part of the variance that is about the mean itself
        ("dispersion", np.float64),  # the rest, over the mean
        ("growth", np.float64),  # how far the excess variance is scaled from the usual level's
        ("persistence", np.float64),
    ]
)

RESULT = np.dtype(
    [
        (name, np.float64)
        for name in (
            "expected",
            "variance",
            "uncertainty",
            "persistence",
            "history",
            "reach",
            "held_out",
            "exposure",
            "effect",
        )
    ]
)
"""The fields of a `Baseline`, and two that only the series' children read."""


class State(NamedTuple):
    """All that later forecasts need of the past. Each array has a row for each series."""

    memory: np.ndarray
    """Of the type `MEMORY`."""
    coefficients: Floats
    """Each model's, one model after another."""
    covariances: Floats
    """Of each model's coefficients, row after row."""
    occasions: np.ndarray
    """Of the type `OCCASION`."""

    def take(self, rows: Ints) -> "State":
        """A copy of these series' rows."""
        return State(*(part.take(rows, axis=0) for part in self))

    def put(self, rows: Ints, source: "State") -> None:
        """Overwrite these series' rows."""
        for part, new in zip(self, source, strict=True):
            part[rows] = new

    def are_alike(self, row: int, other: int) -> bool:
        """Whether two series stand exactly alike."""
        return all(part[row].tobytes() == part[other].tobytes() for part in self)
