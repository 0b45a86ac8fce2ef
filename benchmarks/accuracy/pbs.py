"""The ranks that retrospective surprisal gives to the 12 PBS anomalies of Hyndman (2024)."""

from pathlib import Path

import pandas as pd

from detectors import detect

_PUBLISHED = {
    "L03": ["1996-12"],
    "C05": ["1996-03", "1996-06"],
    "G01": ["1997-03"],
    "D": ["1997-12"],
    "R06": ["1998-02", "1999-01"],
    "N07": ["2001-02", "2001-03"],
    "D11": ["2005-05"],
    "P01": ["2006-03", "2006-08"],
}


def measure(folder: Path) -> pd.DataFrame:
    """One row for each published anomaly."""
    scripts = pd.read_csv(folder / "scripts.csv")
    scores = detect(
        scripts, "surprisal", date="month", value="scripts", by="atc2", retrospective=True
    )
    scores = scores.assign(month=scores["day"].dt.strftime("%Y-%m"))
    ranks = scores.set_index(["atc2", "month"])["score"].rank(ascending=False)
    anomalies = [(group, month) for group, months in _PUBLISHED.items() for month in months]
    return ranks[anomalies].astype(int).sort_values().reset_index(name="rank")
