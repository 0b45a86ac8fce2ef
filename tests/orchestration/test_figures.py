"""An alert has one set of figures, and its count is that of its records. All calls are simulated."""

import html
import json
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
import requests

from tests.projects import TO_HOOK, cli_frame, make, run, table
from tests.servers import console
from tocsin.reporting.sentences import expectation

DAYS = pd.date_range(end=date.today(), periods=161)[:-1]
REGIONS = ["North", "South", "East"]
AGES = ["child", "adult", "older"]
RECORDS = {
    "id": "id",
    "substance": "drugs",
    "substance_separator": ";",
    "region": "region",
    "text": ["notes"],
    "features": {"age": {"column": "age"}},
}
FIGURES = re.compile(r"([\d,]+) records (?:on|from) [^.]*?, (under 0\.1|[\d.,]+) expected")


def simulated_calls(seed):
    """Steady calls, a subgroup, and in the last days an outbreak, a new drug, a brand and a word."""
    rng = np.random.default_rng(seed)

    def calls(days, rate, drugs, region=REGIONS, age=AGES, notes=("patient called",)):
        dated = days.repeat(rng.poisson(rate, len(days)))
        choices = {"drugs": drugs, "region": region, "age": age, "notes": notes}
        drawn = {name: rng.choice(values, len(dated)) for name, values in choices.items()}
        return pd.DataFrame({"day": dated} | drawn)

    def last_days():
        return DAYS[-rng.integers(5, 10) :]

    earlier = DAYS[-40:-31]  # amid the others, the subgroup would join their rise on some weekdays
    brand = ["Zesty Bar", "Zesty Lemon Bar", "Zesty (lime)", "Zesty Bar;Zesty Gum", "The Zesty"]
    parts = [
        calls(DAYS, 60, ["Aspirin", "Bleach", "Heroin", "Heroin;Bleach"]),
        calls(DAYS.difference(earlier), 40, ["Iron"]),
        calls(earlier, 40, ["Iron"], age=["child"] * 6 + AGES),
        calls(last_days(), 25, ["Aspirin"], region=["North"]),
        calls(last_days(), 3, ["Zolazine"]),
        calls(last_days(), 3, brand),
        calls(last_days(), 3, ["Bleach"], notes=["quillfeather taken"]),
    ]
    return pd.concat(parts, ignore_index=True).rename_axis("id").reset_index()


def plain_count(calls, alert):
    names = set(alert.spellings) or {alert.substance}
    has = calls["day"].between(alert.since, alert.until)
    if alert.substance != "all":
        has &= calls["drugs"].map(lambda cell: not names.isdisjoint(cell.split(";")))
    if len(alert.regions):
        has &= calls["region"].isin(alert.regions)
    if len(alert.features):
        has &= ("age=" + calls["age"]).isin(alert.features)
    if len(alert.terms):
        has &= calls["notes"].str.contains("|".join(alert.terms))
    return has.sum()


def figures_in(text):
    """Every pair of an observed and an expected count that a text gives."""
    return {(int(seen.replace(",", "")), due) for seen, due in FIGURES.findall(text)}


@pytest.mark.parametrize("seed", range(2))
def test_the_list_the_console_the_brief_and_the_message_give_the_count_of_the_records(
    tmp_path, hook, seed
):
    calls = simulated_calls(seed)
    detectors = {"counts": {}, "terms": {}}
    run(make(tmp_path, {"calls.csv": calls}, RECORDS, detectors=detectors, delivery=TO_HOOK))
    alerts = table(tmp_path, "alerts", "observed >= 10")
    signals = table(tmp_path, "signals")
    listed = cli_frame("alerts", tmp_path).set_index("alert_id")
    assert {"Aspirin", "Zolazine"} <= set(alerts["substance"])
    assert all(alerts[kind].map(len).any() for kind in ("spellings", "features", "terms"))
    sent = 0
    with console(tmp_path) as address:
        for alert in alerts.itertuples():
            count = plain_count(calls, alert)
            figures = {(count, expectation(alert.expected))}
            link = f"{address}/alerts/{alert.alert_id}"
            page, brief, lines = (
                requests.get(link + end, timeout=60).text for end in ("", "/brief", "/records.csv")
            )
            assert listed["observed"][alert.alert_id] == len(lines.splitlines()) - 1 == count
            assert figures_in(page) == figures_in(brief) == figures
            for message in hook.taken:
                if f"Alert {alert.alert_id}" in message["message"]:
                    assert figures <= figures_in(message["message"])
                    sent += 1
            if not len(alert.spellings) + len(alert.features) + len(alert.terms):
                rows = json.loads(html.unescape(re.search("data-rows='(.*?)'", page)[1]))
                days = pd.DataFrame(rows).astype({"day": "datetime64[s]"}).set_index("day")
                drawn = days[alert.since : alert.until][["observed", "expected"]].sum()
                assert drawn.tolist() == pytest.approx([count, alert.expected], abs=0.02)
            own = signals.query("alert_id == @alert.alert_id and substance == @alert.substance")
            own = own[own["regions"].map(list).isin([list(alert.regions)])]
            assert alert.recurrence_days in set(own["recurrence_days"])
    assert sent >= 4
