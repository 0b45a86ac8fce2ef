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
    outcomes_by_detector = defaultdict(list)
    for review in reviews:
        verdict = review.verdict
        if verdict and verdict.reason != "duplicate":
            for detector in verdict.alert.detectors.split():
                outcomes_by_detector[detector].append(verdict.action == "confirm")
    precisions = []
    for detector, outcomes in sorted(outcomes_by_detector.items()):
        confirmed = sum(outcomes)
        test = stats.binomtest(confirmed, len(outcomes))
        interval = test.proportion_ci(method="wilson")
        precisions.append(
            Precision(
                detector=detector,
                confirmed=confirmed,
                dismissed=len(outcomes) - confirmed,
                share=test.statistic,
                low=interval.low,
                high=interval.high,
            )
        )
    return precisions
