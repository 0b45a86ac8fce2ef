"""How soon an alert needs a look: how rare it is, how large, and how much harm its records show."""

from datetime import date, timedelta

import numpy as np
from scipy import special

from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.episodes import Episode
from tocsin.alerting.same_records import Records, has_features
from tocsin.alerting.scopes import Amount
from tocsin.alerting.tallies import Tallies
from tocsin.periods import Days
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

MEDIUM_DAYS = 365.25  # of recurrence
_HIGH_DAYS = 100 * 365.25
# Each step of severity needs so many records more than expected, and so many times as many.
_MEDIUM_EXCESS = 2
_MEDIUM_RATIO = 1.1
_HIGH_EXCESS = 10
_HIGH_RATIO = 1.5
_USUAL_HARM = timedelta(days=182)
_HARM_SIGNIFICANCE = 0.05


def severity_of(episode: Episode, day: date, tallies: Tallies, records: Records) -> str:
    """At the end of a day on which it had a signal. It never falls."""
    if any(signal.candidate.detector == ALWAYS for signal in episode.signals):
        return SEVERITIES[-1]
    strongest = episode.strongest
    rarity = 0.0 if strongest.caveat else strongest.recurrence_days
    about = episode.about
    sizes = [Amount(about.observed, about.expected)]
    if about.is_series:
        sizes.append(tallies.amount(episode.scope, episode.days(day)))

    def reaches(days: float, excess: float, ratio: float) -> bool:
        return rarity >= days and any(s.excess >= excess and s.ratio >= ratio for s in sizes)

    rank = int(reaches(MEDIUM_DAYS, _MEDIUM_EXCESS, _MEDIUM_RATIO))
    rank += int(reaches(_HIGH_DAYS, _HIGH_EXCESS, _HIGH_RATIO))
    if harm := tallies.feed.settings.alerts.harm:
        rank += int(_is_harmful(about, episode.days(day), harm, records))
    earlier = max(SEVERITIES.index(signal.severity) for signal in episode.signals)
    return SEVERITIES[min(max(rank, earlier), len(SEVERITIES) - 1)]


def _is_harmful(about: Candidate, days: Days, harm: tuple[str, ...], records: Records) -> bool:
    """Whether more of its records show harm than those of the half year before would have."""

    def harmed(span: Days) -> float:
        table = records.of(about, span)
        return float(table["weight"][np.any(list(has_features(table, harm).values()), 0)].sum())

    before = harmed(Days(days.first - _USUAL_HARM, days.first - timedelta(days=1)))
    now = harmed(days)
    length = (days.last - days.first).days + 1
    share_of_time = length / (length + _USUAL_HARM.days)
    return now > 0 and special.bdtrc(now - 1, int(now + before), share_of_time) < _HARM_SIGNIFICANCE
