"""The quarterly report."""

from collections import Counter
from datetime import timedelta
from pathlib import Path

from tocsin.alerting.alerts import WITHDRAWN, read_alerts
from tocsin.periods import Days, Quarter
from tocsin.project import Project
from tocsin.reporting.breakdown import accounted_for, breakdown
from tocsin.reporting.cards import by_importance, cards
from tocsin.reporting.charts import outlook_chart
from tocsin.reporting.estimates import total_sentence
from tocsin.reporting.health import troubles
from tocsin.reporting.history import nowcast_total
from tocsin.reporting.outlook import rising_substances
from tocsin.reporting.pages import write_page
from tocsin.reporting.status import covered
from tocsin.review.precision import precision
from tocsin.review.trail import read_reviews
from tocsin.scoring.selection import Selection
from tocsin.storage.published import reading

_MOST_CARDS = 20
_MOST_NEW_SUBSTANCES = 20
_SETTLING = timedelta(days=28)  # at the start of a feed every substance is new
_NEW_SUBSTANCES = f"""
    select substance, min(day), sum(count) as total from substance_day where day <= $last and count > 0
    group by substance having min(day) >= $first order by total desc, substance limit {_MOST_NEW_SUBSTANCES}
"""


def write_quarterly(project: Project, quarter: Quarter) -> Path:
    """Its totals, what emerged, how its alerts were judged, and what is rising."""
    settings = project.settings
    suppress_below = settings.privacy.suppress_below
    span = covered(project, quarter.days)
    days = Days(max(quarter.days.first, span.first), min(quarter.days.last, span.last))
    raised = [alert for alert in read_alerts(project) if days.first <= alert.first_day <= days.last]
    alerts = by_importance(alert for alert in raised if alert.status != WITHDRAWN)
    reviews = read_reviews(project)
    quarter_reviews = [reviews[alert.alert_id] for alert in alerts]
    verdicts = [review.verdict for review in quarter_reviews if review.verdict]
    reasons = Counter(verdict.reason for verdict in verdicts if verdict.action == "dismiss")
    settled = {"first": max(days.first, span.first + _SETTLING), "last": days.last}
    with reading(project, "baselines", "nowcast", "substance_day", "feed_day", "data_issues") as db:
        new_substances = db.execute(_NEW_SUBSTANCES, settled).fetchall()
        feed_troubles = troubles(db, settings, days, suppress_below)
        rising = rising_substances(db, settings, days.last)
    with reading(project, "records", "data_issues", days=days) as db:
        who, _ = breakdown(db, project, Selection(), days)
    rows = [row for row in nowcast_total(project, days.last) if row["day"] >= str(days.first)]
    shown = alerts[:_MOST_CARDS]
    told = {name for name, _, _ in new_substances} | {found.substance for found in rising or ()}
    told |= accounted_for(shown, who, suppress_below)
    return write_page(
        project,
        project.reports / "quarterly" / f"{quarter}.html",
        "quarterly.html",
        quarter=quarter,
        days=days,
        raised=len(alerts),
        withdrawn=sum(alert.status == WITHDRAWN and not alert.replaced_by for alert in raised),
        cards=cards(project, shown, span.last, is_totalled=lambda _: True),
        confirmed=sum(verdict.action == "confirm" for verdict in verdicts),
        reasons=reasons.most_common(),
        unjudged=len(alerts) - len(verdicts),
        precision=precision(quarter_reviews),
        specs={"outlook": outlook_chart()} if rising else {},
        records=who.total,
        estimate=total_sentence(rows, who.total, settings.records_called, suppress_below),
        totals=who.tables(settings.records, suppress_below, told=told),
        new=sorted(new_substances, key=lambda row: (-max(row[2], suppress_below - 1), row[0])),
        troubles=feed_troubles,
        rising=rising,
    )
