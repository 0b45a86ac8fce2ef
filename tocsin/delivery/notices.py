"""What there is to tell now. It follows from the published tables and the clock, so a crash loses none."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from tocsin.alerting.alerts import SEVERITIES, WITHDRAWN, Alert, read_alerts, signalled_substances
from tocsin.alerting.upgrades import Carried, read_carried
from tocsin.delays.pace import read_pace
from tocsin.ingest.landing import landed_files
from tocsin.ingest.removals import held_removals
from tocsin.names import ALL, value_key
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.audience import Audience
from tocsin.reporting.health import lateness, troubles
from tocsin.reporting.sentences import evidence, listed, long_date, standing, subject, withholds
from tocsin.reporting.since_yesterday import lately_raised
from tocsin.settings.operations import Kind, Route
from tocsin.storage.journal import open_journal
from tocsin.storage.published import is_published, reading
from tocsin.storage.releases import upgraded_through
from tocsin.storage.span import read_span
from tocsin.storage.warehouse import fingerprint
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.watchlist import Watchlist

_CAUTION = "Alerts may be missing."
_WITHDRAWAL = "withdrawn "
_TROUBLE_TITLES = {
    "regions": "a region is silent",
    "changes": "the feed has changed",
    "volume": "a day is missing",
    "variation": "the counts look misread",
}


@dataclass(frozen=True)
class Notice:
    """One thing to tell. A route hears of a topic once, and again only at a higher rank."""

    kind: Kind
    topic: str
    title: str
    body: str
    rank: int = 0
    alert: Alert | None = None
    signalled: Sequence[str] = ()
    """The substances and definitions that signalled in the alert."""
    carried_rank: int = -1
    """The rank that the alert got by an upgrade alone. Reaching that is no escalation."""
    is_for_all: bool = False
    """Every route gets it, whichever kinds it asks for."""
    with_free_text: "Notice | None" = None
    """The same notice with words from the records, which its own title and body never have."""

    def as_told_to(self, route: Route) -> "Notice":
        """Choose the wording that a route has asked for."""
        return self.with_free_text if route.free_text and self.with_free_text else self

    def is_for(self, route: Route, watchlist: Watchlist) -> bool:
        """Whether a route wants it. An alert about the whole concerns every part."""
        if self.kind not in route.kinds:
            return self.is_for_all
        alert = self.alert
        if not alert or self.kind != "health":
            return True
        names = list(map(watchlist.recorded, [alert.substance, *alert.spellings, *self.signalled]))
        return (
            self.rank >= SEVERITIES.index(route.severity)
            and (alert.substance == ALL or _meet(route.substances, names, watchlist.substances))
            and (not alert.regions or _meet(route.regions, alert.regions, watchlist.regions))
        )


def _meet(wanted: Sequence[str], names: Sequence[str], hierarchy: Hierarchy) -> bool:
    """Whether nothing in particular is wanted, or a name is one that is, or lies above or under one."""

    def with_branches(some: Sequence[str]) -> set[str]:
        return {value_key(one) for name in some for one in (name, *hierarchy.holding(name))}

    return bool(
        not wanted
        or with_branches(wanted).intersection(map(value_key, names))
        or with_branches(names).intersection(map(value_key, wanted))
    )


def opposite(topic: str) -> str:
    """The topic of an alert's withdrawal, or the other way round."""
    return topic.removeprefix(_WITHDRAWAL) if topic.startswith(_WITHDRAWAL) else _WITHDRAWAL + topic


def current_notices(project: Project, *, expect_fresh: bool = False) -> list[Notice]:
    """With `expect_fresh`, even a feed that has only ever brought old records counts as late."""
    settings = project.settings
    # The latest days that a feed can tell of lie as far back as its usual delay.
    days = settings.delivery.recent_days + settings.period_days - 1 + read_pace(project).delay
    recent = settings.today() - timedelta(days)
    notices = [*_refused(project), *_held(project), *_late(project, expect_fresh)]
    with open_journal(project) as journal:
        if upgraded_through(journal, pending=True):
            return notices  # the published tables are partly another release's
        through = upgraded_through(journal) or date.min
        carried = read_carried(journal)
    if is_published(project, "data_issues"):
        notices += _troubles(project, recent, through)
    alerts = read_alerts(project) if is_published(project, "alerts") else []
    raised = lately_raised(project)
    signalled = signalled_substances(project)
    for alert in alerts:
        old = carried.get(alert.alert_id)
        if alert.status == WITHDRAWN:
            if not (alert.replaced_by or (old and old.is_withdrawn)):
                notices.append(withdrawal_notice(project, alert))
        elif alert.alert_id in raised or (alert.status == "open" and alert.last_day >= recent):
            notice = health_notice(project, alert, signalled.get(alert.alert_id, ()))
            notices += _unless_carried(notice, alert, old)
    return notices


def _unless_carried(notice: Notice, alert: Alert, old: Carried | None) -> list[Notice]:
    """What a new release makes of old days is no news, until the alert has more to say."""
    if not old or old.is_withdrawn:
        return [notice]
    old_rank = SEVERITIES.index(old.severity)
    is_unchanged = alert.last_day <= old.last_day and notice.rank <= old_rank
    return [] if is_unchanged else [replace(notice, carried_rank=old_rank)]


def health_notice(project: Project, alert: Alert, signalled: Sequence[str] = ()) -> Notice:
    """Put an alert in its sentence, name the watches that `signalled` in it, and say where the rest is."""
    watches = sorted(project.settings.definitions.keys() & set(signalled) - {alert.substance})
    address = project.settings.console.url
    called = project.settings.records_called
    name = f"Alert {alert.alert_id}" + (f", part of {alert.part_of}" if alert.part_of else "")
    page = f"/alerts/{alert.alert_id}"

    def worded(audience: Audience) -> Notice:
        what = subject(alert, audience, called)
        told = f"{evidence(alert, audience, called)} {standing(alert, audience, called)}"
        lines = [f"{what}: {told.strip()}"]
        if watches:
            lines.append(f"Of what is watched, it has signals of {listed(watches)}.")
        lines += ["", name]
        if address:
            lines.append(address.rstrip("/") + page)
        elif withholds(alert, audience):
            lines.append(f"The details are in the console (tocsin console DIR), at {page}")
        return Notice(
            kind="health",
            topic=alert.alert_id,
            title=f"{what} ({alert.severity})",
            body="\n".join(lines),
            rank=SEVERITIES.index(alert.severity),
            alert=alert,
            signalled=signalled,
        )

    return _in_both_wordings(project, worded)


def withdrawal_notice(project: Project, alert: Alert) -> Notice:
    """For those who were told of the alert."""
    body = (
        f"Alert {alert.alert_id} of {long_date(alert.first_day)} is withdrawn: "
        "the records and settings, as they now stand, no longer give it."
    )

    def worded(audience: Audience) -> Notice:
        return Notice(
            kind="withdrawn",
            topic=opposite(alert.alert_id),
            title=f"Withdrawn: {subject(alert, audience, project.settings.records_called)}",
            body=body,
            alert=alert,
        )

    return _in_both_wordings(project, worded)


def _in_both_wordings(project: Project, worded: Callable[[Audience], Notice]) -> Notice:
    audience = Audience.outside(project.settings)
    return replace(worded(audience), with_free_text=worded(audience._replace(free_text=True)))


def _troubles(project: Project, recent: date, upgraded: date) -> Iterator[Notice]:
    settings = project.settings
    with reading(project, "data_issues", "feed_day") as db:
        found = troubles(db, settings, Days(recent, date.max), settings.privacy.suppress_below)
    for trouble in found:
        if trouble.first <= upgraded:
            continue
        # Several changes can begin on one day.
        which = f" {fingerprint(trouble.detail)}" if trouble.check == "changes" else ""
        yield Notice(
            kind="data",
            topic=f"{trouble.check} {trouble.first}{which}",
            title=f"Data alert: {_TROUBLE_TITLES.get(trouble.check, 'a day is blocked')}",
            body=f"{trouble} {_CAUTION}",
        )


def _late(project: Project, expect_fresh: bool) -> Iterator[Notice]:
    settings = project.settings
    span = read_span(project)
    late = lateness(project)
    if not span or not late:
        return
    landing_days = (
        settings.day_of(datetime.fromisoformat(file.landed_at)) for file in landed_files(project)
    )
    late_after_days = read_pace(project).late_after_days(settings)
    was_live = any((day - span.last).days <= late_after_days for day in landing_days)
    if expect_fresh or was_live:
        yield Notice(
            kind="data",
            topic=f"late {span.last}",
            title="Data alert: the feed is late",
            body=f"{late} {_CAUTION}",
        )


def _held(project: Project) -> Iterator[Notice]:
    if not is_published(project, "removals"):
        return
    with reading(project, "removals") as db:
        held = held_removals(db)
    for digest, message in held.items():
        yield Notice(
            kind="data",
            topic=f"held {digest}",
            title="Data alert: a delivery's removals are held",
            body=message,
        )


def _refused(project: Project) -> Iterator[Notice]:
    if not is_published(project, "refused"):
        return
    with reading(project, "refused") as db:
        refused = db.sql("select file, version from refused order by file").fetchall()
    for file, version in refused:  # the reason may quote a record
        body = f"{file} cannot be read, and is not counted. To see why: tocsin export DIR refused"
        yield Notice(
            kind="data",
            topic=f"refused {fingerprint(file, version)}",
            title="Data alert: a delivery cannot be read",
            body=body,
        )
