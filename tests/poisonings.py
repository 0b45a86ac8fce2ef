"""A simulated feed with all that the console has to show, and its project."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.projects import make
from tocsin.alerting.alerts import read_alerts
from tocsin.project import Project

LAST = date.today() - timedelta(days=1)
FIRST = LAST - timedelta(days=419)
BLOCKED = LAST - timedelta(days=100)
MISSING = LAST - timedelta(days=200)
SUBSTANCES = ["Cocaine", "Fentanyl", "Heroin"]
PLACES = {"North": (41, -73), "South": (40, -73), "East": (40.5, -72), "Isle": (40.4, -72.6)}
SYMPTOMS = [f"sign {letter}{other}" for letter in "abcdefghi" for other in "vwxyz"]
TEXTS = ["heroin found", "took fentanyl", "nausea and vomiting", "heroin, fentanyl", ""]
BANDS = {"0-14": range(15), "15-44": range(15, 45), "45+": range(45, 200)}
# Invented markers: a word of the free text, and the start of each record's id.
WORD, ID = "quillfeather", "zqcase"
RECORDS = {
    "id": "id",
    "count": "n",
    "substance": "substance",
    "substance_separator": ";",
    "region": "region",
    "latitude": "lat",
    "longitude": "lon",
    "text": ["notes"],
    "features": {
        "age": {"column": "age", "bands": [0, 6, 20, 60]},
        "sex": {"column": "sex"},
        "symptom": {"column": "symptom", "separator": ";"},
    },
}


def calls():
    """The last days have a wave of Cocaine with Fentanyl, a subgroup, a new word and three of Botulism."""
    rng = np.random.default_rng(31)

    def call(day, **own):
        region = rng.choice([*PLACES, ""], p=[0.4, 0.3, 0.2, 0.05, 0.05])
        row = {
            "day": day,
            "n": 1,
            "substance": ";".join(rng.choice(SUBSTANCES, rng.integers(1, 3), replace=False)),
            "region": region,
            "age": "" if rng.random() < 0.05 else rng.integers(6, 90),
            "sex": rng.choice(["F", "M"]),
            "symptom": ";".join(rng.choice(SYMPTOMS, rng.integers(1, 3), replace=False)),
            "notes": rng.choice(TEXTS),
        } | own
        return row | dict(zip(["lat", "lon"], PLACES.get(row["region"], ("", "")), strict=True))

    days = [day.date() for day in pd.date_range(FIRST, LAST) if day.date() != MISSING]
    rows = [call(day) for day in days for _ in range(rng.poisson(40))]
    rows += [call(BLOCKED, n="unreadable") for _ in range(90)]
    rows += [call(LAST, substance="Cocaine;Fentanyl", region="North") for _ in range(70)]
    rows += [call(LAST, substance="Botulism", region="East") for _ in range(3)]
    for ago in range(20, 23):
        day = LAST - timedelta(ago)
        rows += [call(day, substance="Heroin", age=2, sex="F") for _ in range(3)]
        rows += [call(day + timedelta(10), notes=f"a {WORD} pill") for _ in range(3)]
    frame = pd.DataFrame(rows).sort_values("day", kind="stable")
    return frame.assign(id=[f"{ID}{number}" for number in range(len(frame))])


def population():
    """Isle has none."""
    rows = [
        (region, year, band, (5000 + 3000 * i) * (1 + j) + 400 * (year - FIRST.year))
        for i, region in enumerate(["North", "South", "East"])
        for j, band in enumerate(BANDS)
        for year in range(FIRST.year, LAST.year + 1)
    ]
    return pd.DataFrame(rows, columns=["region", "year", "age", "population"])


def project(folder, **sections):
    usual = {
        "regions": {"population": "people.csv"},
        "alerts": {"always": ["Botulism"]},
        "detectors": {"counts": {}, "terms": {}},
    }
    make(folder, {"calls.csv": calls()}, RECORDS, **usual | sections)
    population().to_csv(folder / "people.csv", index=False)
    return folder


def wave(folder):
    """The last day's large alert. Which of its two substances names it depends on the weekday."""
    latest = (alert for alert in read_alerts(Project.open(folder)) if alert.until == LAST)
    return max(
        (alert for alert in latest if alert.regions == ["North"]), key=lambda alert: alert.observed
    )
