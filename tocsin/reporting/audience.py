"""Who reads a page or a message, and so what it may hold."""

from typing import NamedTuple

from tocsin.reporting.small_counts import is_small
from tocsin.settings import Settings


class Audience(NamedTuple):
    """What some readers may be told."""

    suppress_below: int
    free_text: bool
    """Whether they are given words from the records' free text."""

    @classmethod
    def outside(cls, settings: Settings) -> "Audience":
        """Describe the readers of a report or a message, which may be handed on to anyone."""
        return cls(suppress_below=settings.privacy.suppress_below, free_text=False)

    def hides(self, count: float | None) -> bool:
        """Say whether a count is too small for these readers."""
        return is_small(count, self.suppress_below)


CONSOLE = Audience(suppress_below=0, free_text=True)
LOG = Audience(suppress_below=0, free_text=False)
"""A run's output is for its operator, but tends to be kept and copied."""
