"""How often each detector's alerts were judged real."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from scipy import stats

from tocsin.review.trail import Review


class Precision(NamedTuple):
    """The share of a detector's judged alerts that were confirmed, with Wilson's 95% interval."""

    detector: str
    confirmed: int
    dismissed: int
    share: float
    low: float
    high: float


def precision(reviews: Iterable[Review]) -> list[Precision]:
    """An alert counts for each detector that signalled in it. A duplicate is neither right nor wrong."""
    outcomes = defaultdict(list)
    for verdict in (review.verdict for review in reviews):
        if verdict and verdict.reason != "duplicate":
            for detector in verdict.alert.detectors.split():
                outcomes[detector].append(verdict.action == "confirm")
    found = []
    for detector, own in sorted(outcomes.items()):
        test = stats.binomtest(sum(own), len(own))
        interval = test.proportion_ci(method="wilson")
        found.append(Precision(detector, test.k, test.n - test.k, test.statistic, *interval))
    return found
