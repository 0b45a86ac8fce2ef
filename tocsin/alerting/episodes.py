"""An alert while it is being built: its signals, and what they say as of a day."""

from dataclasses import dataclass, field
from datetime import date

from tocsin.alerting.alerts import SEVERITIES
from tocsin.names import ALL
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

LOW, MEDIUM, HIGH = SEVERITIES
MEDIUM_DAYS = 365.25  # of recurrence
_HIGH_DAYS = 100 * 365.25
_MOST_OF_THE_EXCESS = 0.7
_RARE_A_DAY = 1 / 7


@dataclass(frozen=True)
class Signal:
    """A candidate that is within the budget."""

    candidate: Candidate
    recurrence_days: float

    def turn(self) -> tuple[object, ...]:
        """Its place in the order of merging: by day, and then the strongest first."""
        found = self.candidate
        return found.day, -self.recurrence_days, found.detector, found.scope


@dataclass
class Episode:
    """The signals of one event, in their turn."""

    alert_id: str
    signals: list[Signal] = field(default_factory=list)
    superseded_on: date | None = None
    """The day on which a far stronger signal opened an alert in its place. It takes in no more."""

    @property
    def first_day(self) -> date:
        """The day on which it was raised."""
        return self.signals[0].candidate.day

    @property
    def latest(self) -> Candidate:
        """Its last signal."""
        return self.signals[-1].candidate

    def lingers(self, day: date) -> bool:
        """Whether it is so far about a rare word or substance, of which a quiet week says nothing."""
        return any(_is_rare(signal.candidate) for signal in self.until(day))

    def until(self, day: date) -> list[Signal]:
        """Its signals up to a day."""
        return [signal for signal in self.signals if signal.candidate.day <= day]

    def lead(self, day: date) -> Signal:
        """The strongest signal so far."""
        return max(self.until(day), key=lambda signal: signal.recurrence_days)

    def about(self, day: date) -> Candidate:
        """What the alert is about: its strongest signal, or a narrower one with most of that excess.

        One spelling of a name that rises under several stands for them all, and a new substance is
        about one place only if all its records are there.
        """
        strongest_first = sorted(self.until(day), key=lambda signal: -signal.recurrence_days)
        about = strongest_first[0].candidate
        for signal in strongest_first:
            if signal.candidate.detector == ALWAYS or _narrows(signal.candidate, about):
                about = signal.candidate
        if about.detector == ALWAYS or about.is_phrase:
            return about
        named = [s.candidate for s in strongest_first if about.substance in s.candidate.spellings]
        if phrase := next((found for found in named if found.is_phrase), None):
            return phrase
        is_local = about.regions and all(found.observed <= about.observed for found in named)
        return named[0] if named and not is_local else about

    def severity(self, day: date) -> str:
        """It never falls."""
        rarest = self.lead(day).recurrence_days
        if rarest >= _HIGH_DAYS or any(s.candidate.detector == ALWAYS for s in self.until(day)):
            return HIGH
        return MEDIUM if rarest >= MEDIUM_DAYS else LOW


def _is_rare(candidate: Candidate) -> bool:
    """Whether it is about a term, a name, or a substance that has a record less than once a week."""
    if candidate.terms or candidate.spellings:
        return True
    is_narrowed = candidate.regions or candidate.features or candidate.records
    if candidate.substance == ALL or is_narrowed or candidate.detector == ALWAYS:
        return False
    return candidate.expected / candidate.days < _RARE_A_DAY


def _narrows(part: Candidate, whole: Candidate) -> bool:
    """Whether one substance, or one place, holds most of the excess."""
    is_general = whole.substance == ALL and not (whole.terms or whole.records)
    in_one_substance = is_general and part.substance != ALL
    in_one_place = part.substance == whole.substance and bool(part.regions) and not whole.regions
    return (in_one_substance or in_one_place) and part.excess >= _MOST_OF_THE_EXCESS * whole.excess
