"""What the person on duty is told of records that come late. All of them are simulated."""

import re
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import time_machine

from tests.projects import TO_HOOK, cli, cli_frame, deliver, load, make, run, shell, table
from tests.servers import console, mail_server
from tocsin.project import Project
from tocsin.reporting.health import feed_health, lateness
from tocsin.reporting.sentences import long_date

pytestmark = pytest.mark.thorough

RECORDS = {"id": "id", "substance": "substance", "reported": "reported"}
TODAY = date.today()


def ago(days):
    return TODAY - timedelta(days=int(days))


def deaths(rates, delay=lambda rng, size: np.zeros(size), first=300, last=0, seed=0):
    """Those from `first` to `last` days ago, with their report dates, which may be in the future."""
    rng = np.random.default_rng(seed)
    days = np.arange(first, last - 1, -1)
    parts = [
        rows(name, np.repeat(days, rng.poisson(rate, len(days))), 0) for name, rate in rates.items()
    ]
    found = pd.concat(parts, ignore_index=True)
    delays = delay(rng, len(found))
    reported = [day + timedelta(int(days)) for day, days in zip(found["day"], delays, strict=True)]
    return found.assign(reported=reported, id=[f"{seed}-{first}-{at}" for at in found.index])


def rows(substance, days_ago, reported_ago):
    ids = [f"{substance}-{days}-{at}" for at, days in enumerate(days_ago)]
    days = [ago(days) for days in days_ago]
    return pd.DataFrame(
        {"id": ids, "day": days, "substance": substance, "reported": ago(reported_ago)}
    )


def three_weeks(rng, size):
    return rng.lognormal(np.log(21), 0.5, size).round()


def known(frame):
    return frame[frame["reported"] <= TODAY]


def titles(hook):
    return [message["title"].partition("] ")[2] for message in hook.taken]


def test_what_late_records_raise_is_sent_once_and_shown_however_old_its_days_are(
    tmp_path, monkeypatch, page
):
    routes = {"routes": {"duty": {"url_env": "MAIL", "kinds": ["health", "withdrawn"]}}}
    rule = {"where": "substance = 'Methanol'", "at_least": 3, "within_hours": 48}
    history = pd.concat([deaths({"Fentanyl": 0.15, "Cocaine": 2}), rows("Cocaine", [100] * 14, 95)])
    settings = {
        "delivery": routes,
        "alerts": {"always": ["Botulism"]},
        "definitions": {"three": rule},
    }
    folder = make(tmp_path / "p", {"1.csv": history}, RECORDS, records_called="deaths", **settings)
    with mail_server() as (url, mails):
        monkeypatch.setenv("MAIL", url)
        run(folder)
        old = table(folder, "alerts", f"substance = 'Cocaine' and first_day = '{ago(100)}'")
        assert (mails, old["raised_at"].dt.date.tolist()) == ([], [ago(95)])

        late = [rows("Fentanyl", [27, 27, 26, 25, 24, 23, 22, 21, 21], 0), rows("Botulism", [9], 0)]
        deliver(folder, "2.csv", pd.concat([*late, rows("Methanol", [40, 40, 40], 0)]))
        run(folder)
        run(folder)
        told = {re.search(r"\] (\w+)", mail["Subject"])[1]: mail for mail in mails}
        assert {"Fentanyl", "Botulism", "three"} <= told.keys() and len(told) == len(mails)
        body = " ".join(told["Fentanyl"].get_body(["plain"]).get_content().split())
        assert f"to {long_date(ago(21))}, last reported on {long_date(TODAY)}" in body
        listed = (
            cli_frame("alerts", folder).query(f"first_day > '{ago(30)}'").set_index("substance")
        )
        assert listed.loc["Fentanyl", ["status", "raised_at"]].tolist() == ["closed", str(TODAY)]
        with console(folder) as address:
            page.goto(address)
            assert re.search(r"New\s+Fentanyl", page.inner_text("#news"))
            assert "Fentanyl" in page.inner_text("#learnt")

            sent = len(mails)
            deliver(folder, "3.csv", late[0].assign(substance="Cocaine").iloc[1:])
            archive = pd.concat(
                [deaths({"Cocaine": 2}, first=700, last=301), rows("Botulism", [330], 325)]
            )
            deliver(folder, "archive.csv", archive)
            run(folder)
            assert [mail["Subject"].partition("] ")[2] for mail in mails[sent:]] == [
                "Withdrawn: Fentanyl"
            ]
            assert len(table(folder, "alerts", "substance = 'Botulism'")) == 2
            page.goto(address)
            assert re.search(r"Withdrawn\s+Fentanyl", page.inner_text("#news"))


def test_a_feed_that_always_lags_sends_what_is_current_and_is_late_only_by_its_own_pace(
    tmp_path, hook
):
    feed = deaths({"Heroin": 8, "Cocaine": 8}, lambda _, size: np.full(size, 12), last=12)
    spikes = [rows("Heroin", [13] * 30, 1), rows("Cocaine", [60] * 30, 48)]
    folder = make(tmp_path, {"1.csv": pd.concat([feed, *spikes])}, RECORDS, delivery=TO_HOOK)
    run(folder)
    assert [title.split()[0] for title in titles(hook)] == ["Heroin"]
    assert "complete and fresh" in cli("status", folder).stdout
    with time_machine.travel(datetime.now(UTC) + timedelta(days=5)):
        run(folder)
    assert titles(hook)[1:] == ["Data alert: the feed is late"]


def test_a_slow_feed_whose_newest_record_is_old_by_chance_is_not_late_while_records_arrive(
    tmp_path,
):
    feed = known(deaths({"Heroin": 8}, three_weeks))
    load(make(tmp_path, {"1.csv": feed[feed["day"] <= ago(20)]}, RECORDS))
    project = Project.open(tmp_path)
    assert [
        problem for problem in feed_health(project).problems if "newest record" in problem
    ] == []
    with time_machine.travel(datetime.now(UTC) + timedelta(days=5)):
        assert lateness(project)


def test_without_report_dates_a_delivery_that_has_just_arrived_is_news_and_is_not_late(
    tmp_path, hook
):
    feed = deaths({"Heroin": 8}, last=20).drop(columns="reported")
    folder = make(
        tmp_path, {"1.csv": feed}, {"id": "id", "substance": "substance"}, delivery=TO_HOOK
    )
    run(folder)
    assert (titles(hook), "is late" in shell("status", folder).stdout) == ([], False)
    deliver(folder, "2.csv", rows("Heroin", [19] * 40, 0).drop(columns="reported"))
    run(folder)
    # The feed has no other substance, so both names stand for the same records.
    assert titles(hook) in (["Heroin (high)"], ["All records (high)"])
    assert f"last reported on {long_date(TODAY)}" in hook.taken[0]["message"]


@pytest.fixture(scope="module")
def slow(tmp_path_factory):
    """Fentanyl has trebled for a month. Returns the project, and all the deaths, reported or not."""
    usual = deaths({"Fentanyl": 4, "Cocaine": 6}, three_weeks)
    everything = pd.concat([usual, deaths({"Fentanyl": 8}, three_weeks, first=32, seed=1)])
    folder = make(tmp_path_factory.mktemp("slow"), {"1.csv": known(everything)}, RECORDS)
    run(folder)
    return folder, everything


def test_a_rise_is_found_before_it_is_complete_and_is_not_fading(slow):
    folder, everything = slow
    alert = table(folder, "alerts", "status = 'open'").set_index("substance").loc["Fentanyl"]
    assert alert["provisional"] and alert["trend"] != "fading"
    assert table(
        folder, "data_issues", f"\"check\" in ('volume', 'changes') and day > '{ago(90)}'"
    ).empty
    found = cli_frame("nowcast", folder, "--window", 28).set_index(["substance", "day"])
    last = everything[(everything["day"] > ago(28)) & (everything["substance"] == "Fentanyl")]
    so_far, low, high = found.loc[("Fentanyl", str(TODAY)), ["so_far", "q025", "q975"]]
    assert so_far == len(known(last)) < low / 2 and low <= len(last) <= high


def test_pages_show_the_nowcast_and_a_trend_that_does_not_fall(slow, page):
    folder, everything = slow
    with console(folder) as address:
        page.goto(f"{address}/explore?substance=Cocaine")
        page.wait_for_selector("body[data-drawn]")
        drawn, trend = (
            page.evaluate(f"JSON.parse(document.querySelector('[data-spec={name}]').dataset.rows)")
            for name in ("series", "trend")
        )
        assert drawn[-1]["final_low"] <= 6 <= drawn[-1]["final_high"] and "final" not in drawn[0]
        assert min(row["trend"] for row in trend[-30:]) > 4.5
        assert "nowcast" in page.inner_text("#series .legend")
        page.goto(f"{address}/ask?substance=Cocaine&from={ago(35)}&to={ago(10)}")
        low, high = map(int, re.search(r"(\d+) to (\d+)\)", page.inner_text("#nowcast")).groups())
        cocaine = everything[everything["substance"] == "Cocaine"]
        assert low <= cocaine["day"].between(ago(35), ago(10)).sum() <= high
        page.goto(address)
        assert "should become about" in page.inner_text(".health")
    assert page.errors == []


def test_pending_is_no_substance_and_its_result_is_news_when_it_arrives(tmp_path, hook):
    usual = deaths({"Fentanyl": 1, "Cocaine": 3, "Heroin": 2}).drop(columns="reported")
    age = np.array([(TODAY - day).days for day in usual["day"]])
    is_pending = np.random.default_rng(0).random(len(usual)) < 1 - age / 40
    is_event = (age >= 15) & (age < 20) & is_pending
    first = usual.assign(substance=usual["substance"].mask(is_pending, "Pending toxicology"))
    first.to_csv(tmp_path / "deaths.csv", index=False)
    folder = tmp_path / "p"
    shown = cli("init", folder, "--from", tmp_path / "deaths.csv").stdout
    assert re.search(rf"Not known yet +Pending toxicology \({is_pending.sum()} wait", shown)
    make(folder, {}, {"id": "id", "substance": "substance"}, delivery=TO_HOOK)
    run(folder)
    assert titles(hook) == []
    assert set(table(folder, "substance_day")["substance"]) == {"Fentanyl", "Cocaine", "Heroin"}
    assert table(folder, "feed_day")["total"].sum() == len(usual)

    with time_machine.travel(datetime.now(UTC) + timedelta(days=1)):
        deliver(folder, "results.csv", usual[is_event].assign(substance="Fentanyl"))
        run(folder)
    assert [title.split()[0] for title in titles(hook)] == ["Fentanyl"]
    revised = table(folder, "records", "known is not null")
    assert (len(revised), set(revised["known"].dt.date)) == (is_event.sum(), {ago(-1)})


def test_dengue_goes_from_init_to_alerts_and_a_nowcast_in_the_console(data, tmp_path, page):
    cli("init", tmp_path, "--from", data / "late" / "dengue.csv")
    run(tmp_path)
    alerts = table(tmp_path, "alerts")
    assert (
        len(alerts) > 5 and (alerts["raised_at"] - alerts["first_day"]).dt.days.between(0, 70).all()
    )
    with console(tmp_path) as address:
        page.goto(f"{address}/explore")
        assert "The 18 records so far should become about" in page.inner_text("#nowcast")
