"""The list of alerts, from which none is ever deleted."""

from dataclasses import asdict, replace
from datetime import date

import pyarrow as pa

from tocsin.alerting.alerts import WITHDRAWN, Alert, from_json, to_json
from tocsin.alerting.lineage import Heirs
from tocsin.alerting.upgrades import carry_over
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.journal import Journal, now, open_journal
from tocsin.storage.published import publish_whole
from tocsin.storage.warehouse import Connection, arrow, data_span, scalar

_STANDING = """
    with spans as (
        select alert_id, min(day) as first_day, max(day) as last_day, count(*) as signal_days
        from alert_days where day between $first and $last group by alert_id
    ),
    courses as (
        select alert_id, status, trend, part_of from alert_course inner join spans using (alert_id)
        where day <= greatest($today::date, last_day)
        qualify row_number() over (partition by alert_id order by day desc) = 1
    )
    select alert_id, first_day, last_day, substance,
           coalesce(nullif(array_to_string(regions, ';'), ''), 'all') as region,
           observed, round(expected, 2) as expected, round(observed - expected, 2) as excess, severity,
           status, since, until, recurrence_days, p_value, signal_days, detectors, subgroup, description,
           regions, features, terms, records,
           coalesce(until >= (select min(day) from nowcast), false) as provisional,
           null::varchar as replaced_by, spellings, part_of, trend, caveat, steepest, harmed
    from spans inner join alert_days using (alert_id) inner join courses using (alert_id)
    where day = last_day order by first_day, alert_id
"""
TABLES_READ = ("alert_days", "alert_course", "nowcast")


def standing(db: Connection, days: Days, today: date) -> pa.Table:
    """One row for each alert that these days give, open or closed as of `today`."""
    return arrow(db, _STANDING, days._asdict() | {"today": today})


def publish_alerts(db: Connection, project: Project, days: Days | None, run_id: str) -> None:
    """Publish one row for each alert, as of the last day that has been run.

    One that the data no longer gives stays, as withdrawn. `days` is None if no record is left.
    """
    span = data_span(db) or Days(date.min, date.min)
    last_run = scalar(db, "select max(day) from raw.ledger where stage = 'alerts'") or date.min
    if days:
        last_run = max(last_run, days.last)
    today = min(last_run, span.last)
    table = standing(db, span, today)
    current = [Alert(**row) for row in table.to_pylist()]
    # Alerts on days that are still to be run again are not judged yet.
    judged_until = days.last if days and today < span.last else date.max
    with open_journal(project, write=True) as journal:
        heirs = Heirs(db, current, project.settings.merge_days)
        gone = _reconcile(journal, current, judged_until, heirs, run_id)
        if judged_until == date.max:
            carry_over(db, journal, current, gone, heirs)
    others = pa.Table.from_pylist([asdict(alert) for alert in gone], table.schema)
    db.register("listed", pa.concat_tables([table, others]))
    publish_whole(db, project, "alerts", "from listed")


def run_behind(project: Project, alert_id: str) -> str | None:
    """The id of the Dagster run that last changed an alert."""
    with open_journal(project) as journal:
        row = journal.execute("select run_id from alerts where alert_id = ?", [alert_id]).fetchone()
    return row["run_id"] if row else None


def _reconcile(
    journal: Journal, current: list[Alert], judged_until: date, heirs: Heirs, run_id: str
) -> list[Alert]:
    """Note the current alerts in the journal. Returns its other alerts."""
    known = {row["alert_id"]: row for row in journal.execute("select * from alerts")}
    for alert in current:
        old = known.pop(alert.alert_id, None)
        if old and replace(from_json(old["figures"]), status=alert.status) == alert:
            changed_by = old["run_id"]
        else:
            changed_by = run_id
        journal.execute(
            "insert or replace into alerts values (?, ?, ?, null, null)",
            [alert.alert_id, to_json(alert), changed_by],
        )
    gone = []
    for row in known.values():
        alert = from_json(row["figures"])
        withdrawn_at = row["withdrawn_at"]
        successor = row["replaced_by"]
        if not withdrawn_at and alert.first_day <= judged_until:
            withdrawn_at = now()
            successor = heirs.of(alert)
            journal.execute(
                "update alerts set withdrawn_at = ?, replaced_by = ?, run_id = ? where alert_id = ?",
                [withdrawn_at, successor, run_id, alert.alert_id],
            )
        if withdrawn_at:
            alert = replace(alert, status=WITHDRAWN, provisional=False, replaced_by=successor)
        gone.append(alert)
    return gone
