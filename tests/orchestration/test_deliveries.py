"""Daily deliveries of simulated deaths that are reported weeks late, with the clock moved on each day.

TOCSIN_DELIVERY_DAYS=365 replays a year.
"""

import os
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import time_machine

from tests.projects import TO_HOOK, cli, deliver, make, run, table

DAYS = int(os.environ.get("TOCSIN_DELIVERY_DAYS", "12"))
FIRST_LOAD = date(2025, 9, 1)
HISTORY_DAYS = 300
MIX = {"Fentanyl": 0.5, "Cocaine": 0.3, "Heroin": 0.2}


def deaths():
    """Three a day, with a median delay of three weeks, and an event of 45 more every 70 days."""
    rng = np.random.default_rng(0)
    days = np.repeat(np.arange(-HISTORY_DAYS, DAYS), rng.poisson(3, HISTORY_DAYS + DAYS))
    parts = [
        pd.DataFrame(
            {"day": days, "substance": rng.choice(list(MIX), len(days), p=list(MIX.values()))}
        )
    ]
    events = []
    for number, first in enumerate(range(-10, max(DAYS - 40, 0), 70)):
        events.append((list(MIX)[number % 3], FIRST_LOAD + timedelta(first)))
        parts.append(
            pd.DataFrame({"day": first + rng.integers(7, size=45), "substance": events[-1][0]})
        )
    rows = pd.concat(parts, ignore_index=True).reset_index(names="id")
    rows["reported"] = rows["day"] + rng.lognormal(np.log(21), 0.5, len(rows)).round().astype(int)
    for name in ("day", "reported"):
        rows[name] = [FIRST_LOAD + timedelta(days) for days in rows[name]]
    return rows, events


def test_each_event_is_sent_once_and_the_backtest_gives_the_same_days(tmp_path, hook):
    rows, events = deaths()
    records = {"id": "id", "substance": "substance", "reported": "reported", "timezone": "UTC"}
    folder = make(tmp_path, {}, records, delivery=TO_HOOK, inbox={"settle_seconds": 0})
    told = []
    for day in (FIRST_LOAD + timedelta(days) for days in range(DAYS)):
        new = rows[rows["reported"] <= day] if day == FIRST_LOAD else rows[rows["reported"] == day]
        with time_machine.travel(datetime.combine(day, time(12), UTC)):
            if len(new):
                deliver(folder, f"{day}.csv", new)
            run(folder)
        told += [(day, message["title"], message["message"]) for message in hook.taken[len(told) :]]
    print(*told, sep="\n")
    assert [title for _, title, _ in told if "Data alert" in title] == []
    sent = [
        message for message in told if "Escalated" not in message[1] and message[0] > FIRST_LOAD
    ]
    for substance, first in events:
        during = [
            day for day, title, _ in sent if substance in title and 0 <= (day - first).days < 45
        ]
        assert len(during) == 1, (substance, first)

    known = pd.DataFrame(events, columns=["substance", "first_day"])
    known.assign(last_day=known["first_day"] + timedelta(6)).to_csv(
        tmp_path / "events.csv", index=False
    )
    cli("backtest", folder, "--events", tmp_path / "events.csv")
    replayed = pd.read_csv(folder / "reports" / "backtest_alerts.csv")
    print(
        replayed,
        table(folder, "alerts")[["alert_id", "substance", "status", "replaced_by", "raised_at"]],
        sep="\n",
    )
    raised = sorted(day for day in replayed["raised_at"] if day > str(FIRST_LOAD))
    assert raised == [str(day) for day, _, _ in sent]
