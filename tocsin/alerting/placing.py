"""One day's signals, widest first: each joins the alert whose records account for it, or opens one."""

from dataclasses import replace
from datetime import date, timedelta

from tocsin.alerting import levels
from tocsin.alerting.episodes import Episode, Signal
from tocsin.alerting.kinship import Kinship, kinship
from tocsin.alerting.levels import APART, TOGETHER, Part
from tocsin.alerting.same_records import Records
from tocsin.alerting.scopes import CLEAR, LIKELY, MOST, Amount, Scope
from tocsin.alerting.severity import MEDIUM_DAYS
from tocsin.alerting.tallies import Tallies
from tocsin.periods import Days
from tocsin.scoring.always import ALWAYS
from tocsin.scoring.candidates import Candidate

_SECOND_RISE_DAYS = 28  # without a signal, after which an alert that is still open takes in no more
_RECENT_DAYS = 2
_FAR_STRONGER = 10.0  # times the recurrence interval
_PAUSE_DAYS = 2
_FOUNDING_SHARE = 0.4  # of an alert's first excess, which a part has to have to be its cause
_ALREADY_UP = 1.5  # standard deviations

_Owner = Episode | Signal


class Placing:
    """It adds signals to the open alerts, and lists what else came of them."""

    def __init__(
        self, tallies: Tallies, records: Records, still_open: list[Episode], day: date
    ) -> None:
        self.opened: list[Episode] = []
        self.superseded: list[Episode] = []
        self.parts_of: list[tuple[Episode, Episode]] = []
        """Each alert that was found to be part of a wider one, with that."""
        self._tallies = tallies
        self._records = records
        self._day = day
        settings = tallies.feed.settings
        self._recent = day - timedelta(days=max(_RECENT_DAYS, settings.period_days))
        oldest = day - timedelta(days=max(_SECOND_RISE_DAYS, settings.merge_days))
        self._active = [e for e in still_open if e.lingers or e.latest.day >= oldest]
        self._resting = [e for e in still_open if not (e.lingers or e.latest.day >= oldest)]
        self._homes: dict[Candidate, Episode] = {}

    def place(self, signals: list[Signal]) -> None:
        """A signal that its parts explain waits for them, and then follows the largest."""
        signals = sorted(signals, key=_widest_first)
        self.superseded = [e for e in self._active if any(_starts_afresh(s, e) for s in signals)]
        self._active = [episode for episode in self._active if episode not in self.superseded]
        own: list[Signal] = []
        waiting: dict[Signal, _Owner] = {}
        for signal in reversed(signals):
            if owner := self._explanation(signal.candidate, own):
                waiting[signal] = owner
            else:
                own.append(signal)
        while own:
            signal = own.pop()
            # The alerts that have opened meanwhile may explain it now.
            if self.opened and (owner := self._explanation(signal.candidate, own)):
                waiting[signal] = owner
            elif not (self._join_kin(signal) or self._join_wider(signal)):
                self._open_or_widen(signal, self._parts(signal.candidate, own))
        for signal in reversed(signals):
            if owner := waiting.get(signal):
                self._add(
                    owner if isinstance(owner, Episode) else self._homes[owner.candidate], signal
                )

    def _explanation(self, found: Candidate, narrower: list[Signal]) -> _Owner | None:
        """The largest of a signal's parts, if they explain what any wider alert does not."""
        parts = self._parts(found, narrower)
        if not parts:
            return None
        whole = self._amount(found)
        amounts = [part.amount for part in parts]
        if levels.fill(parts, whole):
            return None
        for wider in self._holding(found)[:1]:
            rest = self._rest(wider, Days(found.since, found.day), Scope.of(found))
            if rest.deviate >= CLEAR:
                whole = whole.beyond(rest)
                amounts = [amount.beyond(rest) for amount in amounts]
        if not levels.explain(amounts, whole):
            return None
        return max(parts, key=lambda part: part.amount.excess).owner

    def _amount(self, found: Candidate, scope: Scope | None = None) -> Amount:
        return self._tallies.amount(scope or Scope.of(found), Days(found.since, found.day))

    def _part_of(self, found: Candidate, scope: Scope) -> Amount:
        return self._tallies.within(Scope.of(found), scope, Days(found.since, found.day))

    def _series_alerts(self) -> list[Episode]:
        return [episode for episode in self._active if episode.headline.candidate.is_series]

    def _parts(self, found: Candidate, narrower: list[Signal]) -> list[Part[_Owner]]:
        """What the open alerts, and the day's other signals, have of a signal's records."""
        if not found.is_series or found.detector == ALWAYS or found.is_phrase:
            return []
        scope = Scope.of(found)
        parts: list[Part[_Owner]] = []
        for episode in self._series_alerts():
            if (common := scope.common(episode.scope)) and common != scope:
                is_recent = common == episode.scope and self._began_together(episode, scope)
                parts.append(Part(episode, common, self._part_of(found, common), is_recent))
        for signal in narrower:
            inner = Scope.of(signal.candidate)
            is_known = any(part.scope.holds(inner) and not part.is_recent for part in parts)
            if (
                signal.candidate.is_series
                and scope.holds(inner)
                and inner != scope
                and not is_known
            ):
                parts.append(Part(signal, inner, self._part_of(found, inner), is_recent=True))
        return levels.separate(parts)

    def _join_kin(self, signal: Signal) -> bool:
        """Join the alert that is about the same thing, by its name or by its records."""
        found = signal.candidate
        kinships = [kinship(signal, e, self._tallies, self._records) for e in self._active]
        if not any(kinships):
            return False
        closest = max(kinships, key=lambda kin: kin.closeness if kin else -1)
        assert isinstance(closest, Kinship)
        episode = self._active[kinships.index(closest)]
        self._add(episode, signal, leads=closest.leads and found.detector != ALWAYS)
        return True

    def _join_wider(self, signal: Signal) -> bool:
        """Join an alert that holds the signal's series, if it is that alert's cause or part of its rise."""
        found = signal.candidate
        for episode in self._holding(found):
            if self._is_cause(found, episode):
                self._add(episode, signal, leads=True)
                return True
            is_same_batch = signal.caveat and episode.headline.caveat
            if is_same_batch or (found.detector != ALWAYS and self._rides_along(found, episode)):
                self._add(episode, signal)
                return True
        return False

    def _holding(self, found: Candidate) -> list[Episode]:
        """The narrowest first."""
        scope = Scope.of(found)
        alerts = self._series_alerts() if found.is_series else []
        holding = [e for e in alerts if e.scope != scope and e.scope.holds(scope)]
        return sorted(holding, key=lambda episode: _widest_first(episode.headline), reverse=True)

    def _rest(self, episode: Episode, days: Days, scope: Scope) -> Amount:
        """An alert's records outside a scope, and outside the alerts that lie within it."""
        inner = [e.scope for e in self._series_alerts() if e.scope != episode.scope]
        inner = [one for one in inner if episode.scope.holds(one) and not one.common(scope)]
        others = levels.separate(Part(None, s, self._tallies.amount(s, days), False) for s in inner)
        taken = [self._tallies.amount(scope, days), *(part.amount for part in others)]
        return self._tallies.amount(episode.scope, days).without(taken)

    def _is_cause(self, found: Candidate, episode: Episode) -> bool:
        """Whether it has the alert's excess, and had from the start."""
        scope = Scope.of(found)
        days = episode.days(self._day)
        first = next(s.candidate for s in episode.signals if s.leads)
        founding = self._amount(first, scope).excess
        others = self._rest(episode, Days(first.since, first.day), scope).excess
        has_joined = any(Scope.of(signal.candidate) == scope for signal in episode.signals)
        is_founding = founding >= _FOUNDING_SHARE * (founding + others)
        if not (is_founding or has_joined):
            return False
        part = self._tallies.amount(scope, days)
        rest = self._rest(episode, days, scope)
        if rest.deviate < CLEAR and rest.excess < (1 - MOST) * (part.excess + rest.excess):
            return True
        return is_founding and self._is_one_of_two(scope, episode, days)

    def _is_one_of_two(self, scope: Scope, episode: Episode, days: Days) -> bool:
        """Whether what looked like a general rise lies in this part and one other."""
        part = Part(None, scope, self._tallies.amount(scope, days), is_recent=False)
        return not levels.is_widespread(self._tallies, episode.scope, days, [part])

    def _rides_along(self, found: Candidate, episode: Episode) -> bool:
        scope = Scope.of(found)
        part = self._amount(found)
        rest = self._rest(episode, Days(found.since, found.day), scope)
        earlier = [s.candidate for s in episode.signals if Scope.of(s.candidate).common(scope)]
        earlier = [one for one in earlier if not Scope.of(one).holds(episode.scope)]
        is_repeat = any(
            Scope.of(one).holds(scope) and part.ratio < APART.ratio * self._amount(one, scope).ratio
            for one in earlier
        )
        began_with_it = found.since <= episode.first_day + (self._day - self._recent)
        if episode.scope.regions and episode.scope.substances == scope.substances:
            return True  # a cluster is one place
        if self._is_one_of_two(scope, episode, Days(found.since, found.day)):
            return False
        if is_repeat:
            return True
        is_unmoved = part.beyond(rest).deviate ** 2 >= MOST * part.deviate**2
        if is_unmoved and rest.deviate < CLEAR:
            return False
        standard = TOGETHER if began_with_it else APART
        return not (levels.stands_out(part, rest, standard) or (is_unmoved and not began_with_it))

    def _open_or_widen(self, signal: Signal, parts: list[Part[_Owner]]) -> None:
        found = signal.candidate
        whole = self._amount(found)
        rest = whole.without(part.amount for part in parts if not part.is_recent)
        is_filled = levels.fill(parts, whole)
        days = Days(found.since, found.day)
        scope = Scope.of(found)
        inside = []
        alerts = [
            (episode, self._amount(found, common))
            for episode in self._series_alerts()
            if (common := scope.common(episode.scope)) not in (None, scope)
        ]
        if alerts and (is_filled or levels.is_widespread(self._tallies, scope, days, parts)):
            inside = [
                episode
                for episode, amount in alerts
                if scope.holds(episode.scope)
                and episode.latest.day >= found.since - (self._day - self._recent)
                and not episode.lingers
                and amount.deviate > LIKELY / 2
                and not levels.stands_out(amount, whole.without([amount]), TOGETHER)
            ]
        begun = [episode for episode in inside if self._began_together(episode, scope)]
        if found.regions:  # a cluster that has spread
            begun += [
                e for e, _ in alerts if e.scope.regions and e.scope.substances == scope.substances
            ]
        if begun:
            episode = min(begun, key=lambda episode: episode.first_day)
            self._add(episode, signal, leads=True)
        else:
            episode = self._open(
                signal if is_filled or rest == whole else _discounted(signal, rest)
            )
        self.parts_of += [(part, episode) for part in inside if part is not episode]

    def _began_together(self, episode: Episode, scope: Scope) -> bool:
        """Whether the rest of a scope was already up while an alert's part of it was."""
        if episode.days(self._day).first >= self._recent:
            return True
        if (self._day - episode.first_day).days > _SECOND_RISE_DAYS:
            return False
        days = Days(
            episode.days(self._day).first,
            min(episode.first_day + (self._day - self._recent), self._day),
        )
        part = self._tallies.amount(episode.scope, days)
        return self._tallies.amount(scope, days).without([part]).deviate >= _ALREADY_UP

    def _open(self, signal: Signal) -> Episode:
        found = signal.candidate
        days = Days(found.since, found.day)
        wider = [e for e in self._resting if e.headline.candidate.scope == found.scope]
        wider += [
            episode
            for episode in self._holding(found)
            if self._rest(episode, days, Scope.of(found)).deviate >= LIKELY
        ]
        episode = Episode()
        self._add(episode, signal, leads=True)
        self.opened.append(episode)
        self._active.append(episode)
        self.parts_of += [(episode, whole) for whole in wider[:1]]
        return episode

    def _add(self, episode: Episode, signal: Signal, *, leads: bool = False) -> None:
        episode.signals.append(replace(signal, leads=leads))
        self._homes[signal.candidate] = episode


def _widest_first(signal: Signal) -> tuple[object, ...]:
    """And then the strongest."""
    found = signal.candidate
    scope = Scope.of(found)
    named = bool(scope.substances) + bool(scope.regions)
    return (
        not found.is_series,
        named,
        not found.is_phrase,
        bool(scope.regions),
        -len(scope.regions),
        -signal.recurrence_days,
        found.detector,
        found.scope,
    )


def _starts_afresh(signal: Signal, episode: Episode) -> bool:
    """A far stronger signal, after a pause and from new records, is not hidden in a weak old alert."""
    new = signal.candidate
    if new.scope != episode.headline.candidate.scope:
        return False
    rarest = episode.strongest.recurrence_days
    paused = new.since > episode.latest.day and (new.day - episode.latest.day).days > _PAUSE_DAYS
    return paused and 0 < rarest < MEDIUM_DAYS and signal.recurrence_days > _FAR_STRONGER * rarest


def _discounted(signal: Signal, rest: Amount) -> Signal:
    """As rare as what other alerts leave of it."""
    return replace(signal, recurrence_days=min(signal.recurrence_days, rest.recurrence_days))
