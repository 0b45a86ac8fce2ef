"""The CityBN benchmark (Wong et al.; Fanaee-T and Gama, 2015): 100 simulated anthrax releases."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.processes import each_in_parallel
from detectors.arrays import Floats, Ints
from detectors.patterns.eigenevent import EigenEvent
from detectors.patterns.evidence import Cube, Evidence
from detectors.patterns.wsare import Wsare
from detectors.raw_scores import RawScore

YEAR = 365
_LONGEST_DELAY = 14
_DAYS_A_FALSE_ALARM = 30
_THRESHOLDS = np.arange(20, 251) / 1000
_PUBLISHED = {
    "wsare_2_0": "WSARE 2.0",
    "wsare_2_5": "WSARE 2.5",
    "wsare_3_0": "WSARE 3.0",
    "eigenevent": "EigenEvent",
}


def read_sets(folder: Path) -> Iterator[Evidence]:
    """Each set's two years of counts."""
    counts = pd.read_parquet(folder / "counts.parquet").sort_values(["set", "day", "region"])
    environments = pd.read_parquet(folder / "environment.parquet").sort_values(["set", "day"])
    features = [name.replace("_", "=") for name in counts.columns[3:]]
    regions = [str(region) for region in counts["region"].unique()]
    for (_, rows), (_, environment) in zip(
        counts.groupby("set"), environments.groupby("set"), strict=True
    ):
        cube = rows.iloc[:, 3:].to_numpy(float).reshape(len(environment), len(regions), -1)
        yield Evidence(
            first=pd.Timestamp(environment["day"].iloc[0]).date(),
            reported=np.ones(len(environment), bool),
            environment=environment.iloc[:, 2:].reset_index(drop=True),
            cube=Cube(counts=np.ascontiguousarray(cube), regions=regions, features=features),
        )


def read_answers(folder: Path) -> tuple[dict[str, Floats], Ints]:
    """The published p-values of the second year, set x day, and each set's release day in it."""
    table = pd.read_parquet(folder / "published_p_values.parquet").sort_values(["set", "day"])
    releases = pd.read_csv(folder / "releases.csv", parse_dates=["release_day"]).sort_values("set")
    days = (releases["release_day"] - pd.Timestamp(table["day"].min())).dt.days.to_numpy()
    p_values = {
        name: table[column].to_numpy().reshape(-1, YEAR) for column, name in _PUBLISHED.items()
    }
    return p_values, days


def second_year(find: Callable[[Evidence, int], list[RawScore]], evidence: Evidence) -> Floats:
    """A detector's smallest p-value on each day."""
    p_values = np.ones(YEAR)
    for score in find(evidence, YEAR):
        day = (score.day - evidence.first).days - YEAR
        p_values[day] = min(p_values[day], score.p_value)
    return p_values


def score_protocol(p_values: Floats, releases: Ints) -> dict[str, float]:
    """The paper's figures, and the delays at one false alarm in 30 days."""
    since_release = np.arange(YEAR) - releases[:, None]

    def delay(threshold: float, earliest: int) -> float:
        alarms = (p_values <= threshold) & (since_release >= earliest)
        first_alarm = np.where(alarms, since_release, _LONGEST_DELAY).min(axis=1)
        return float(first_alarm.clip(max=_LONGEST_DELAY).mean())

    quiet = np.sort(p_values[since_release < 0])
    false_alarms = quiet.searchsorted(_THRESHOLDS, side="right") / len(releases) / 12
    delays = [delay(threshold, earliest=1) for threshold in _THRESHOLDS]
    loosest = np.nextafter(quiet[len(quiet) // _DAYS_A_FALSE_ALARM], -1)
    return {
        "false_alarms_a_month": float(false_alarms.mean()),
        "delay": float(np.mean(delays)),
        "auamoc": float(np.trapezoid(delays, false_alarms)),
        "delay_at_1_in_30": delay(loosest, earliest=1),
        "with_release_day": delay(loosest, earliest=0),
    }


def measure(folder: Path) -> pd.DataFrame:
    """Our detectors, and the published p-values through the same scorer."""
    published, releases = read_answers(folder)
    sets = list(read_sets(folder))
    detectors = {"EigenEvent": EigenEvent(least_history=2).find}
    for wsare in (Wsare("2.0"), Wsare("2.5"), Wsare("3.0")):
        detectors[f"WSARE {wsare.version}"] = wsare.find
    measured = {
        name: np.array(each_in_parallel(partial(second_year, find), sets))
        for name, find in detectors.items()
    }
    rows = [
        {"method": name, "p_values": source} | score_protocol(p_values, releases)
        for source, results in (("published", published), ("Tocsin", measured))
        for name, p_values in results.items()
    ]
    eigenevent_row = rows[len(published)]
    eigenevent_row["largest_difference"] = np.abs(
        measured["EigenEvent"] - published["EigenEvent"]
    ).max()
    return pd.DataFrame(rows)
