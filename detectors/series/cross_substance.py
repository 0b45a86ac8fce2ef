"""Related substances that rise together."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from detectors.arrays import Floats
from detectors.options import require
from detectors.series.count_filter.forecast import baseline_of
from detectors.series.panel import Panel
from detectors.series.scales import SCALES
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, normal_tail, surprise
from detectors.series.windows import has_begun, lagged, moving_total, trailing

_CAP = 2.5  # on each member's z, so that one member cannot raise the signal alone


@dataclass(frozen=True)
class CrossSubstance(SeriesDetector):
    """Finds groups whose members are all a little high: Stouffer's sum of their deviates.

    Each member's recent total is set against its count baseline. Members that usually move together
    widen the sum's spread, which is measured on the past year. A member gets its group's score.
    """

    needs = "siblings"
    uses_baseline = True

    groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The members of each group. By default all substances are one group."""
    window: int = 0
    """Steps; by default a week of days."""
    alpha: float = 0.001

    def __post_init__(self) -> None:
        require(
            all(len(group) > 1 for group in self.groups.values()), "groups need two members each."
        )
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")
        require(self.window >= 0, "window must be 0 or more.")

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is -log10 of the group's p-value."""
        baseline = baseline_of(panel)
        scale = SCALES[panel.period]
        window = self.window or scale.windows[-3 if len(scale.windows) > 3 else 0]
        count = moving_total(panel.values, window)
        mean = np.maximum(moving_total(baseline.expected, window), 1e-9)
        variance = moving_total(baseline.variance, window)
        mid_p = (count_tail(count, mean, variance) + count_tail(count + 1, mean, variance)) / 2
        z = np.where(has_begun(panel.values), np.clip(-special.ndtri(mid_p), -_CAP, _CAP), np.nan)
        best = np.full(z.shape, np.nan)
        names = [name.casefold() for name in panel.names]
        for members in self.groups.values() or [None]:
            wanted = {name.casefold() for name in members or ()}
            rows = [i for i in range(len(z)) if not members or (names and names[i] in wanted)]
            if rows:
                best[rows] = np.fmax(best[rows], _combined(z[rows], window, scale.memory))
        p_value = normal_tail(best)
        return SeriesScores.of(
            panel.values,
            expected=baseline.expected,
            upper=np.full(z.shape, np.nan),
            score=surprise(p_value),
            p_value=p_value,
            alarm=(p_value < self.alpha) & (z > 0),
            window=window,
        ).since(start)


def _combined(z: Floats, window: int, memory: int) -> Floats:
    members = (~np.isnan(z)).sum(axis=0)
    total = np.nan_to_num(z).cumsum(axis=0)[-1:] / np.sqrt(np.where(members > 1, members, np.nan))
    spread = lagged(trailing(total, memory, 4 * window)[1], window)
    return total / np.fmax(spread, 1.0)
