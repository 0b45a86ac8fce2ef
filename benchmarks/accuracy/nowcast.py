"""The nowcast on two real late feeds, by the weighted interval score of the German nowcast hub."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from detectors.nowcast.estimate import QUANTILES
from tocsin.delays.nowcasts import QUANTILE_COLUMNS, Request
from tocsin.delays.sources import nowcast_file
from tocsin.reading.guessing.choices import Choices

_GERMAN = Request(replay_from=date(2021, 11, 22), as_of=date(2022, 4, 29), window=7, max_delay=40)
_GERMAN_DAYS_BACK = 28
_ALL_AGES = "00+"
_DENGUE = Request(replay_from=date(1992, 1, 1), as_of=date(2003, 9, 28), max_delay=10)
_DENGUE_DAYS_BACK = 21


def measure(folder: Path) -> pd.DataFrame:
    """Give one row for Germany, one for its six age groups, and one for dengue."""
    german = _german(folder / "covid_germany.csv")
    is_national = german["age_group"] == _ALL_AGES
    scored = {
        "COVID-19 admissions, Germany": german[is_national],
        "the same, six age groups": german[~is_national],
        "dengue, Puerto Rico": _dengue(folder / "dengue.csv"),
    }
    return pd.DataFrame([{"feed": name} | score(rows) for name, rows in scored.items()])


def score(rows: pd.DataFrame) -> dict[str, Any]:
    """Score nowcasts against their `truth`. `share` is their score over that of the counts so far."""
    quantiles = rows[QUANTILE_COLUMNS].to_numpy()
    truth = rows[["truth"]].to_numpy()
    wis = np.mean(2 * ((truth < quantiles) - np.array(QUANTILES)) * (quantiles - truth))
    so_far = (rows["truth"] - rows["so_far"]).abs().mean()
    return {
        "nowcasts": len(rows),
        "wis": wis,
        "wis_so_far": so_far,
        "share": wis / so_far,
        "cover_50": rows["truth"].between(rows["q25"], rows["q75"]).mean(),
        "cover_95": rows["truth"].between(rows["q025"], rows["q975"]).mean(),
    }


def _german(path: Path) -> pd.DataFrame:
    rows = _nowcasts(path, Choices(by=("age_group",)), _GERMAN, _GERMAN_DAYS_BACK)
    reports = pd.read_csv(path, parse_dates=["date", "reported"])
    reports = reports[(reports["reported"] - reports["date"]).dt.days <= _GERMAN.max_delay]
    daily = reports.pivot_table("count", "date", "age_group", "sum").asfreq("D").fillna(0)
    truth = daily.rolling(_GERMAN.window).sum().stack().rename("truth")
    return rows.join(truth, on=["day", "age_group"])


def _dengue(path: Path) -> pd.DataFrame:
    rows = _nowcasts(path, Choices(), _DENGUE, _DENGUE_DAYS_BACK)
    cases = pd.read_csv(path, parse_dates=["onset_week", "report_week"])
    cases = cases[(cases["report_week"] - cases["onset_week"]).dt.days // 7 <= _DENGUE.max_delay]
    truth = (cases["onset_week"] + pd.Timedelta(days=6)).value_counts()
    return rows.assign(truth=rows["day"].map(truth).fillna(0))


def _nowcasts(path: Path, choices: Choices, request: Request, days_back: int) -> pd.DataFrame:
    rows = nowcast_file(path, choices, {}, lambda _: None, request)
    rows = rows.astype({"as_of": "datetime64[s]", "day": "datetime64[s]"})
    return rows[(rows["as_of"] - rows["day"]).dt.days <= days_back]
