"""The spans that suit each period."""

from typing import NamedTuple

from detectors.series.panel import Period


class Scale(NamedTuple):
    """In steps."""

    windows: tuple[int, ...]
    """The recent stretches whose totals are tested."""
    halvings: tuple[int, ...]
    """The times in which the growing shapes of a rise double."""
    warm_up: int
    """The history that a forecast needs."""
    longest_hold: int
    """After this, an outbreak is taken as the new level."""
    memory: int
    """Over which the dispersion and the models' weights are learned."""
    harmonics: int
    """Of the year, at most."""

    @property
    def longest_rise(self) -> int:
        """The most that one shape spans."""
        return 2 * self.halvings[-1]


SCALES: dict[Period, Scale] = {
    "hour": Scale(
        windows=(1, 2, 3, 6, 12, 24, 72),
        halvings=(6, 12, 36),
        warm_up=336,
        longest_hold=168,
        memory=2000,
        harmonics=0,
    ),
    "day": Scale(
        windows=(1, 2, 3, 5, 7, 14, 28),
        halvings=(7, 14, 28),
        warm_up=28,
        longest_hold=28,
        memory=500,
        harmonics=8,
    ),
    "week": Scale(
        windows=(1, 2, 3, 4, 8),
        halvings=(1, 2, 4),
        warm_up=12,
        longest_hold=8,
        memory=156,
        harmonics=8,
    ),
    "month": Scale(
        windows=(1, 2, 3), halvings=(1, 2), warm_up=12, longest_hold=3, memory=60, harmonics=6
    ),
    "year": Scale(windows=(1, 2), halvings=(1,), warm_up=8, longest_hold=2, memory=30, harmonics=0),
}
