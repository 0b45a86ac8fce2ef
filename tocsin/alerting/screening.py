"""Screening signals before they are merged: some are no news, and some have a caveat."""

from dataclasses import replace
from functools import cache

from tocsin.alerting.alert_history import AlertHistory, Signal
from tocsin.alerting.caveats import Caveats
from tocsin.alerting.counts import Counts
from tocsin.alerting.former_names import FormerNames
from tocsin.alerting.same_records import Records
from tocsin.alerting.seasons import Seasons
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.alerting.spent import SpentRecords


class Screening:
    """Screens the signals whose expected counts are those of `counts`."""

    def __init__(self, counts: Counts, records: Records, seasons: Seasons) -> None:
        self.counts = counts
        self._seasons = seasons
        self._former_names = FormerNames(counts)
        self._caveats = Caveats(counts, records)
        self._caveat_of = cache(self._caveats.of)
        self._spent = SpentRecords(counts, records)

    def believed(self, signal: Signal, closed: list[AlertHistory]) -> Signal | None:
        """Give a signal with its caveat, or None if it is no news.

        A signal that has a caveat is no news if chance gives it every year.
        """
        unspent = self._spent.unspent(signal, closed)
        if not unspent or self._caveats.is_artefact(unspent.score):
            return None
        score = self._former_names.judged(unspent.score)
        if not score or self._seasons.is_ordinary(score):
            return None
        caveat = self._caveat_of(score)
        is_slight = caveat and unspent.recurrence_days < MEDIUM_DAYS
        return None if is_slight else replace(unspent, score=score, caveat=caveat)
