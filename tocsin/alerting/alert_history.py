"""An alert while it is being built: its signals, and what they say as of a day."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from tocsin.alerting.alerts import SEVERITIES
from tocsin.alerting.scopes import MOST, Amount, Scope
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.scoring.scores import ALWAYS, Score

RARE_A_DAY = 1 / 7


@dataclass(frozen=True)
class Signal:
    """A score that is within the budget. Merging fills in the fields that have defaults."""

    score: Score
    recurrence_days: float
    caveat: str = ""
    """Why the signal may be no more than a change of the feed."""
    leads: bool = False
    """Whether the signal became its alert's headline."""
    severity: str = SEVERITIES[0]
    """The severity of its alert at the end of its day."""

    def as_rare_as(self, rest: Amount, whole: Amount, threshold: float) -> "Signal | None":
        """Discount the signal to the `rest` that other alerts leave of its `whole` amount.

        A rest that keeps most of the excess changes nothing. Returns None if chance gives the rest
        more often than once in `threshold` days.
        """
        if rest.excess >= MOST * whole.excess:
            return self
        if rest.recurrence_days < threshold:
            return None
        return replace(self, recurrence_days=min(self.recurrence_days, rest.recurrence_days))

    def weight(self) -> tuple[bool, float]:
        """Give a key to compare signals by. One with no caveat outweighs any that has one."""
        return not self.caveat, self.recurrence_days


class Course(NamedTuple):
    """How an alert stands from a day on."""

    day: date
    status: str
    trend: str
    part_of: str | None


@dataclass(eq=False)
class AlertHistory:
    """The signals of one event, in the order in which they joined."""

    alert_id: str = ""
    signals: list[Signal] = field(default_factory=list)
    course: list[Course] = field(default_factory=list)

    @property
    def first_day(self) -> date:
        """The day of the alert's first signal."""
        return self.signals[0].score.day

    @property
    def is_open(self) -> bool:
        """Whether the alert has not closed yet."""
        return self.course[-1].status == "open"

    @property
    def latest(self) -> Score:
        """The score of the alert's last signal."""
        return self.signals[-1].score

    @property
    def headline(self) -> Signal:
        """The last signal that took the lead."""
        return next(signal for signal in reversed(self.signals) if signal.leads)

    @property
    def founder(self) -> Score:
        """The score that opened the alert."""
        return self.signals[0].score

    @property
    def scope(self) -> Scope:
        """The series that hold the records of the alert's headline."""
        return Scope.of(self.headline.score)

    @property
    def severity(self) -> str:
        """The alert's severity after its last signal. It never falls."""
        return self.signals[-1].severity

    @property
    def lingers(self) -> bool:
        """Whether the alert is about a rare word or substance, of which a quiet week says nothing."""
        about = self.about
        if about.detector == ALWAYS:  # or its next case, weeks later, would be told to nobody
            return False
        return _is_rare(about) or any(
            _is_rare(signal.score)
            for signal in self.signals
            if signal.score.substance == about.substance
        )

    @property
    def is_epidemic(self) -> bool:
        """Whether the alert's own selection has signalled against its usual count."""
        scope = self.headline.score.scope
        return any(s.score.against_usual and s.score.scope == scope for s in self.signals)

    def days(self, today: date) -> Days:
        """Give the days from the start of the headline's evidence to today.

        A long window that joined before the alert had this name does not move its start.
        """
        scope = self.headline.score.scope
        first = next(s.score for s in self.signals if s.score.scope == scope)
        return Days(min(max(first.since, self.founder.since), self.headline.score.since), today)

    def as_of(self, day: date) -> "AlertHistory":
        """Give the alert as it stood at the end of a day."""
        signals = [signal for signal in self.signals if signal.score.day <= day]
        return AlertHistory(self.alert_id, signals, [row for row in self.course if row.day <= day])

    @property
    def strongest(self) -> Signal:
        """The rarest signal. One with a caveat counts only if the headline has one too."""
        if self.headline.caveat:
            return self.headline
        return max(self.signals, key=Signal.weight)

    @property
    def about(self) -> Score:
        """The score that names the alert, which is usually its headline.

        One spelling of a name that rises under several stands for them all, and a new substance is
        about one place only if all its records are there.
        """
        about = self.headline.score
        named = [s for s in self.signals if s.score.detector == ALWAYS]
        if named:
            return named[-1].score
        if about.is_phrase:
            return about
        named = [s for s in self.signals if about.substance in s.score.spellings]
        named = [signal for signal in named if signal.score.is_series]
        found = [s.score for s in sorted(named, key=lambda signal: -signal.recurrence_days)]
        if phrase := next((one for one in found if one.is_phrase), None):
            return phrase
        is_local = about.regions and all(one.observed <= about.observed for one in found)
        return found[0] if found and not is_local else about


def _is_rare(score: Score) -> bool:
    """Say whether a score is of a term, a name, or a substance with under a record a week."""
    if score.terms or score.spellings:
        return True
    is_narrowed = score.regions or score.features or score.records
    if score.substance == ALL or is_narrowed:
        return False
    return score.expected / score.days < RARE_A_DAY
