"""Ruling out, in one compiled pass, the many days on which no circle scores enough to be tested."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.compiled import kernel, step_kernel
from detectors.scan.geography import Neighbours
from detectors.scan.statistic import could_pass, log_ratio

_MARGIN = 1e-6  # the search adds in another order, so its last digits differ


@kernel
def may_score(
    counts: Floats,
    expected: Floats,
    steps: Ints,
    thresholds: Floats,
    around: Neighbours,
    windows: int,
    given_totals: bool,
) -> Bools:
    """For each of these steps, whether a circle passes its threshold in a window that ends there.

    `counts` and `expected` are location x step, and the windows are the last 1, 2, 3 ... steps.
    """
    passes = np.zeros(len(steps), np.bool_)
    # Location x window. Window 0 is empty.
    observed = np.zeros((len(counts), windows + 1))
    due = np.zeros((len(counts), windows + 1))
    totals = np.zeros(windows + 1)
    circle = np.zeros((2, windows + 1))
    for i, step in enumerate(steps):
        for window in range(1, windows + 1):
            added = step + 1 - window
            total = counts[:, added].sum()
            means = np.maximum(expected[:, added], 1e-12)
            scale = total / means.sum() if given_totals else 1.0
            totals[window] = totals[window - 1] + (total if given_totals else 0.0)
            for place in range(len(counts)):
                observed[place, window] = observed[place, window - 1] + counts[place, added]
                due[place, window] = due[place, window - 1] + scale * means[place]
        passes[i] = _any_circle(observed, due, totals, around, thresholds[i] - _MARGIN, circle)
    return passes


@step_kernel
def _any_circle(
    observed: Floats,
    due: Floats,
    totals: Floats,
    around: Neighbours,
    threshold: float,
    circle: Floats,
) -> bool:
    count = circle[0]
    mean = circle[1]
    for centre in range(len(around.starts) - 1):
        for window in range(len(totals)):
            count[window] = mean[window] = 0.0
        for at in range(around.starts[centre], around.starts[centre + 1]):
            place = around.members[at]
            for window in range(1, len(totals)):
                count[window] += observed[place, window]
                mean[window] += due[place, window]
                if (
                    could_pass(count[window], mean[window], totals[window], threshold)
                    and log_ratio(count[window], mean[window], totals[window]) > threshold
                ):
                    return True
    return False
