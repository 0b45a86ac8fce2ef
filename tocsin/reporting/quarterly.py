"""The quarterly report."""

from collections import Counter
from datetime import timedelta
from pathlib import Path

from tocsin.alerting.alerts import WITHDRAWN, read_alerts
from tocsin.periods import Days, Quarter
from tocsin.project import Project
from tocsin.reporting.cards import by_importance, cards
from tocsin.reporting.charts import outlook_chart
from tocsin.reporting.health import troubles
from tocsin.reporting.outlook import rising_substances
from tocsin.reporting.pages import write_page
from tocsin.reporting.status import covered
from tocsin.review.precision import precision
from tocsin.review.trail import read_reviews
from tocsin.storage.published import reading
from tocsin.storage.warehouse import scalar

_SHOWN = 20
_SETTLING = timedelta(days=28)  # at the start of a feed every substance is new
_NEW = """
    select substance, min(day), sum(count) from substance_day where day <= $last and count > 0
    group by substance having min(day) >= $first order by 3 desc, 1 limit 20
"""


def write_quarterly(project: Project, quarter: Quarter) -> Path:
    """What emerged, how its alerts were judged, and what is rising."""
    span, settings = covered(project, quarter.days), project.settings
    days = Days(max(quarter.days.first, span.first), min(quarter.days.last, span.last))
    raised = [a for a in read_alerts(project) if days.first <= a.first_day <= days.last]
    alerts = by_importance(alert for alert in raised if alert.status != WITHDRAWN)
    reviews = read_reviews(project)
    own = [reviews[alert.alert_id] for alert in alerts]
    verdicts = [review.verdict for review in own if review.verdict]
    tables = "baselines", "nowcast", "substance_day", "feed_day", "data_issues"
    with reading(project, *tables) as db:
        limits = {"first": max(days.first, span.first + _SETTLING), "last": days.last}
        facts = {
            "records": scalar(
                db, "select sum(total) from feed_day where day between ? and ?", *days
            ),
            "new": db.execute(_NEW, limits).fetchall(),
            "troubles": troubles(db, settings, days),
            "rising": rising_substances(db, settings, days.last),
        }
    return write_page(
        project,
        project.reports / "quarterly" / f"{quarter}.html",
        "quarterly.html",
        quarter=quarter,
        days=days,
        raised=len(alerts),
        withdrawn=sum(a.status == WITHDRAWN and not a.replaced_by for a in raised),
        cards=cards(project, alerts[:_SHOWN], span.last),
        confirmed=sum(verdict.action == "confirm" for verdict in verdicts),
        reasons=Counter(v.reason for v in verdicts if v.action == "dismiss").most_common(),
        unjudged=len(alerts) - len(verdicts),
        precision=precision(own),
        specs={"outlook": outlook_chart()} if facts["rising"] else {},
        **facts,
    )
