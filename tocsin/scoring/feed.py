"""What the stages from counts to alerts read, wherever it is kept."""

from collections.abc import Sequence
from typing import Protocol

import pandas as pd

from detectors.arrays import Floats
from detectors.patterns.evidence import Evidence
from detectors.series.baseline import Baseline
from tocsin.delays.filling import Filling
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.cells import Cells
from tocsin.scoring.changes import Changes
from tocsin.scoring.geography import Geography
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.storage.verdicts import Verdict
from tocsin.watching.watchlist import Watchlist


class Feed(Protocol):
    """A project's data up to some day: in the warehouse for the assets, in memory for the backtest.

    The stages know nothing else, so both get the same alerts.
    """

    @property
    def settings(self) -> Settings:
        """The project's."""

    @property
    def watchlist(self) -> Watchlist:
        """What its series count, if they are not those of one substance in one region."""

    @property
    def geography(self) -> Geography:
        """Where the regions are."""

    @property
    def verdicts(self) -> Sequence[Verdict]:
        """What people made of earlier alerts."""

    @property
    def series(self) -> SeriesSet:
        """Every series and every finished step. Cut a part from it, and ask for that part's counts."""

    @property
    def cells(self) -> Cells:
        """The counts of `series`. Those of a substance in a region may end where it stops being sparse."""

    @property
    def changes(self) -> Changes:
        """In how its records arrive."""

    @property
    def filling(self) -> Filling:
        """How complete its recent steps are."""

    def counted(self, part: SeriesSet) -> SeriesSet:
        """The part with its counts, coverage and completeness. A step that was not reported holds NaN."""

    def baseline(self, part: SeriesSet) -> Baseline:
        """The project's baseline for the part. Before a series' first record it is NaN."""

    def hours(self, part: SeriesSet) -> Floats:
        """Series x hour, for daily series that are not of one region."""

    @property
    def record_days(self) -> Days:
        """Those that pattern detectors search, whatever the period."""

    def records(
        self, substances: Sequence[str], days: Days, needs: str, also: str = ALL
    ) -> pd.DataFrame:
        """Those with one of these substances, or all: their `attributes`, or whole `records`.

        A name of the watchlist stands for its records, and with `also` they have to be of that too.
        Each row has a `weight`, and its `day` counted from the first of these.
        """

    def mentioning(self, words: Sequence[str], days: Days) -> pd.DataFrame:
        """The whole `records` whose text holds the letters of each word, in any case and with any accents."""

    def evidence(self, needs: str, days: Days) -> Evidence:
        """The records or the cube that a pattern detector needs. Records of other days may be left out."""
