"""Daily deliveries of simulated deaths that are reported weeks late, with the clock moved on each day.

TOCSIN_DELIVERY_DAYS=365 replays a year.
"""

import os
import re
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
import time_machine

from tests.projects import TO_HOOK, cli, deliver, make, run

pytestmark = pytest.mark.thorough

DAYS = int(os.environ.get("TOCSIN_DELIVERY_DAYS", "10"))
FIRST_LOAD = date(2025, 9, 1)
HISTORY_DAYS = 300
EVENT_DAYS = 7
DATE = r"\d+ [A-Z][a-z]{2} \d{4}"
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
            pd.DataFrame(
                {"day": first + rng.integers(EVENT_DAYS, size=45), "substance": events[-1][0]}
            )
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
    assert [title for _, title, _ in told if "Data alert" in title] == []
    sent = [(day, body) for day, title, body in told if "Escalated" not in title]
    for substance, first in events:
        # An event may first show in the total.
        about = [body for _, body in sent if body.startswith((substance, "All"))]
        spans = [pd.to_datetime(re.findall(DATE, body.partition(", ")[0])).date for body in about]
        assert (
            sum(span[0] < first + timedelta(EVENT_DAYS) and span[-1] >= first for span in spans)
            == 1
        )

    known = pd.DataFrame(events, columns=["substance", "first_day"])
    known.to_csv(tmp_path / "events.csv", index=False)
    cli("backtest", folder, "--events", tmp_path / "events.csv")
    replayed = pd.read_csv(folder / "reports" / "backtest_alerts.csv")["raised_at"]
    days = sorted(day for day in map(date.fromisoformat, replayed) if day > FIRST_LOAD)
    sent_on = [day for day, _ in sent if day > FIRST_LOAD]
    # The backtest is calibrated on the finished history, which can move a day now and then.
    apart = np.abs([(ours - theirs).days for ours, theirs in zip(days, sent_on, strict=True)])
    assert apart.max() <= 1 and np.mean(apart == 0) >= 0.8
