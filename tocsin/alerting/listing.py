"""The list of alerts, from which none is ever deleted."""

import sqlite3
from collections import defaultdict
from dataclasses import asdict, replace
from datetime import date

import pyarrow as pa

from tocsin.alerting.alert_changes import NewsKeeper
from tocsin.alerting.alerts import WITHDRAWN, Alert, from_json, to_json
from tocsin.alerting.lineage import Heirs
from tocsin.alerting.pace import Paces
from tocsin.alerting.upgrades import carry_over
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.table_feed import TableFeed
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
           exists (
               from completeness as c where share < 1 and c.day <= until and c.region = 'all'
                   and (c.substance in ('all', alert_days.substance)
                        or (c.substance = '' and alert_days.substance <> 'all'))
           ) as provisional,
           null::varchar as replaced_by, spellings, part_of, trend, caveat, steepest, harmed,
           null::date as raised_at, null::date as reported_on, null::double as doubling_days,
           null::double as doubling_low, null::double as doubling_high, null::integer as earlier_years,
           null::bigint as earlier_most, '' as intensity
    from spans inner join alert_days using (alert_id) inner join courses using (alert_id)
    where day = last_day order by first_day, alert_id
"""
TABLES_READ = ("alert_days", "alert_course", "completeness")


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
    paces = Paces(db, TableFeed(db, project, today), Days(span.first, today))
    current = [paces.added(Alert(**row)) for row in table.to_pylist()]
    # Alerts on days that are still to be run again are not judged yet.
    judged_until = days.last if days and today < span.last else date.max
    with open_journal(project, write=True) as journal:
        heirs = Heirs(db, current, project.settings.merge_days)
        news = NewsKeeper(db, journal, project)
        successor_of = _withdraw(journal, current, judged_until, heirs, news)
        current = _reconcile(journal, current, successor_of, news, run_id)
        ids = {alert.alert_id for alert in current}
        rows = journal.execute("select * from alerts")
        gone = [_listed(row) for row in rows if row["alert_id"] not in ids]
        if judged_until == date.max:
            carry_over(db, journal, current, gone, heirs)
            news.close()
    db.register("listed", pa.Table.from_pylist(list(map(asdict, current + gone)), table.schema))
    publish_whole(db, project, "alerts", "from listed")


def run_behind(project: Project, alert_id: str) -> str | None:
    """The id of the Dagster run that last changed an alert."""
    with open_journal(project) as journal:
        row = journal.execute("select run_id from alerts where alert_id = ?", [alert_id]).fetchone()
    return row["run_id"] if row else None


def _withdraw(
    journal: Journal, current: list[Alert], judged_until: date, heirs: Heirs, news: NewsKeeper
) -> dict[str, str | None]:
    """Find the journal's alerts that have just been withdrawn or replaced, each with its successor.

    An alert that late records dissolved may come back under another id, which then replaces it.
    """
    standing = {alert.alert_id for alert in current}
    rows = journal.execute("select * from alerts").fetchall()
    has_newcomers = standing - {row["alert_id"] for row in rows if not row["withdrawn_at"]}
    successor_of = {}
    for row in rows:
        if row["alert_id"] in standing or row["replaced_by"]:
            continue
        alert = from_json(row["figures"])
        if not row["withdrawn_at"] and alert.first_day <= judged_until:
            successor_of[alert.alert_id] = heirs.of(alert)
            if not successor_of[alert.alert_id]:
                news.note_withdrawn(alert)
        elif row["withdrawn_at"] and has_newcomers and (successor := heirs.of(alert)):
            successor_of[alert.alert_id] = successor
    return successor_of


def _reconcile(
    journal: Journal,
    current: list[Alert],
    successor_of: dict[str, str | None],
    news: NewsKeeper,
    run_id: str,
) -> list[Alert]:
    """Note the current and the withdrawn alerts in the journal. Returns the current ones, dated."""
    earlier = defaultdict(list)
    stored = {}
    for row in journal.execute("select * from alerts").fetchall():
        old = _listed(row)
        stored[old.alert_id] = old, row["run_id"]
        earlier[successor_of.get(old.alert_id, old.alert_id)].append(old)
    journal.executemany(
        "update alerts set withdrawn_at = coalesce(withdrawn_at, ?), replaced_by = ?, run_id = ? "
        "where alert_id = ?",
        [(now(), successor, run_id, alert_id) for alert_id, successor in successor_of.items()],
    )
    dated = [news.dated(alert, earlier[alert.alert_id]) for alert in current]
    for alert in dated:
        old, changed_by = stored.get(alert.alert_id, (alert, run_id))
        journal.execute(
            "insert or replace into alerts values (?, ?, ?, null, null)",
            [
                alert.alert_id,
                to_json(alert),
                changed_by if replace(old, status=alert.status) == alert else run_id,
            ],
        )
    return dated


def _listed(row: sqlite3.Row) -> Alert:
    """Read an alert from its row in the journal."""
    alert = from_json(row["figures"])
    if not row["withdrawn_at"]:
        return alert
    return replace(alert, status=WITHDRAWN, provisional=False, replaced_by=row["replaced_by"])
