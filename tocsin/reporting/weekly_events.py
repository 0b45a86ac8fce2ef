"""The second page of the weekly report: what is rising, the alerts, and what was done about them."""

from datetime import date

from tocsin.alerting.alerts import Alert
from tocsin.names import ALL
from tocsin.project import Project
from tocsin.reporting import sentences
from tocsin.reporting.audience import Audience
from tocsin.reporting.document import Part
from tocsin.reporting.rising import EARLIER_WEEKS, RECENT_WEEKS, Rise, rises
from tocsin.reporting.sentences import figure, listed, long_date, plural, shorter
from tocsin.review.trail import Review, read_reviews

# So that it fits the page:
MOST_ALERTS = 6
LONGEST_TEXT = 330
_MOST_RISES = 6
_MOST_STEPS = 3
_LONGEST_NAME = 100


def rising_part(project: Project, last: date, audience: Audience) -> Part:
    """List what has risen in the weeks up to a day."""
    found = rises(project, last)
    shown = [rise for rise in found or () if not audience.hides(rise.recent)]
    if not shown:
        why = (
            "Nothing has risen by more than chance would explain."
            if found is not None
            else "There are too few weeks to tell."
        )
        return Part(name="rising", heading="What is rising", paragraphs=[why])
    called = project.settings.records_called

    def row(rise: Rise) -> list[str]:
        name = sentences.watched(rise.substance, called) if rise.region == ALL else rise.region
        limit = max(audience.suppress_below, 1)
        averages = [figure(one, limit) for one in (rise.recent_weekly, rise.earlier_weekly)]
        if not rise.earlier or audience.hides(rise.earlier):
            ratio = "from very few" if rise.earlier else "from none"
        else:
            ratio = f"{rise.recent_weekly / rise.earlier_weekly:.1f} times"
        return [shorter(name, _LONGEST_NAME // 2), *averages, ratio]

    header = ["Average a week", f"Last {RECENT_WEEKS} weeks", f"The {EARLIER_WEEKS} before", "Rise"]
    more = [f"{len(shown) - _MOST_RISES} more are not listed."] if shown[_MOST_RISES:] else []
    return Part(
        name="rising",
        heading="What is rising",
        table=[header, *map(row, shown[:_MOST_RISES])],
        notes=[
            "Each has risen by more than chance would explain. A season may be the cause.",
            *more,
        ],
    )


def alerts_part(
    project: Project, alerts: list[Alert], later: list[Alert], last: date, audience: Audience
) -> Part:
    """Tell of the `alerts` as they stood on the `last` day, and name those that were raised `later`."""
    settings = project.settings
    called = settings.records_called
    reviews = read_reviews(project)

    def name(alert: Alert) -> str:
        return shorter(sentences.subject(alert, audience, called), _LONGEST_NAME)

    items = []
    for alert in alerts[:MOST_ALERTS]:
        review = reviews[alert.alert_id]
        told = f"{sentences.evidence(alert, audience, called)} {sentences.course(alert, audience, called)}"
        items.append(
            [
                f"{name(alert)} ({alert.severity} severity, {alert.status})",
                shorter(told, LONGEST_TEXT),
                shorter(
                    _what_was_done(review, review.state(alert, settings.today())), LONGEST_TEXT
                ),
            ]
        )
    opened = sum(alert.status == "open" for alert in alerts)
    how_many = {0: "No alert was", 1: "1 alert was"}.get(opened, f"{opened} alerts were")
    summary = f"{how_many} open on {long_date(last)}."
    if closed := len(alerts) - opened:
        summary += f" {plural(closed, 'other')} signalled in the week, and closed."

    def naming(lead: str, some: list[Alert]) -> list[str]:
        names = listed([f"“{name(one)}”" for one in some])
        return [shorter(f"{lead}: {names}.", LONGEST_TEXT)] if some else []

    return Part(
        name="alerts",
        heading="Alerts, and what was done",
        paragraphs=[summary, *naming("Raised since then", later)],
        items=items,
        notes=naming("Not shown", alerts[MOST_ALERTS:]),
    )


def _what_was_done(review: Review, state: str) -> str:
    verdict = review.verdict if state in ("confirmed", "dismissed") else None
    told = [f"{verdict.headline} by {verdict.who}." if verdict else f"{state.capitalize()}."]
    told.append(f"Owner: {review.owner}." if review.owner else "No owner.")
    done = [one.as_shared() for one in review.entries if one.action == "act" or one.is_shared]
    for entry in done[::-1][:_MOST_STEPS]:
        note = f": {shorter(entry.note, _LONGEST_NAME).rstrip('.')}" if entry.note else ""
        told.append(f"{entry.headline}, {long_date(entry.at)}{note}.")
    if done[_MOST_STEPS:]:
        told.append(f"And {len(done) - _MOST_STEPS} earlier.")
    return " ".join(told if review.steps else [*told, "No action is recorded."])
