"""How soon an alert needs a look: how rare it is, how large, and how much harm its records show."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy import special

from detectors.patterns.evidence import SEVERAL
from tocsin.alerting.alert_history import AlertHistory
from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.counts import Counts
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import Amount
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.reading.values import is_among
from tocsin.scoring.scores import ALWAYS, Score
from tocsin.scoring.selection import has_features

MEDIUM_DAYS = 365.25  # of recurrence
_HIGH_DAYS = 100 * 365.25
# Each step of severity needs so many records more than expected, and so many times as many.
_MEDIUM_EXCESS = 2
_MEDIUM_RATIO = 1.1
_HIGH_EXCESS = 10
_HIGH_RATIO = 1.5
_USUAL_HARM = timedelta(days=182)
_FEWEST_RECORDS = 20
_HARM_SIGNIFICANCE = 0.01


def severity_of(alert: AlertHistory, day: date, counts: Counts, records: Records) -> str:
    """Give an alert's severity at the end of a day on which it had a signal. It never falls."""
    if any(signal.score.detector == ALWAYS for signal in alert.signals):
        return SEVERITIES[-1]
    strongest = alert.strongest
    about = alert.about
    harm = counts.feed.settings.alerts.harm
    is_harmful = bool(harm) and _is_harmful(about, alert.days(day), harm, records)
    # A batch of ordinary records would show the ordinary share of harm.
    rarity = 0.0 if strongest.caveat and not is_harmful else strongest.recurrence_days
    sizes = [Amount(about.observed, about.expected)]
    if about.is_series:
        sizes.append(counts.amount(alert.scope, alert.days(day)))

    def reaches(days: float, excess: float, ratio: float) -> bool:
        return rarity >= days and any(s.excess >= excess and s.ratio >= ratio for s in sizes)

    rank = int(reaches(MEDIUM_DAYS, _MEDIUM_EXCESS, _MEDIUM_RATIO))
    rank += int(reaches(_HIGH_DAYS, _HIGH_EXCESS, _HIGH_RATIO))
    rank += int(is_harmful)
    earlier = max(SEVERITIES.index(signal.severity) for signal in alert.signals)
    return SEVERITIES[min(max(rank, earlier), len(SEVERITIES) - 1)]


def _spellings(harm: tuple[str, ...], table: pd.DataFrame) -> tuple[str, ...]:
    """List the features named as `harm`, both as they are set and as these records spell them."""
    names = {feature.partition("=")[0] for feature in harm}.intersection(table)
    cells = ((name, cell) for name in names for cell in table[name].dropna().unique())
    features = (f"{name}={value}" for name, cell in cells for value in cell.split(SEVERAL))
    return (*harm, *(feature for feature in features if is_among(feature, harm)))


def _is_harmful(about: Score, days: Days, harm: tuple[str, ...], records: Records) -> bool:
    """Say whether a larger share of an alert's records show harm than in the half year before.

    Something too new to have a share of its own is compared with all records.
    """

    def tally(found: Score, span: Days) -> tuple[int, int]:
        table = records.of(found, span)
        is_harmed = np.any(list(has_features(table, _spellings(harm, table)).values()), axis=0)
        return int(table["weight"][is_harmed].sum()), int(table["weight"].sum())

    before = Days(days.first - _USUAL_HARM, days.first - timedelta(days=1))
    harmed, count = tally(about, days)
    earlier = tally(replace(about, features=()), before)
    if earlier[1] < _FEWEST_RECORDS:
        anything = replace(about, substance=ALL, spellings=(), features=(), terms=(), records=())
        earlier = tally(anything, before)
    usual = (earlier[0] + 0.5) / (earlier[1] + 1)
    return harmed > 1 and special.bdtrc(harmed - 1, count, usual) < _HARM_SIGNIFICANCE
