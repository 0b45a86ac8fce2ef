"""CityBN through the pipeline's default detectors, calibration included."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.citybn import YEAR, read_answers, read_sets, score_protocol
from benchmarks.accuracy.processes import each_in_parallel
from detectors.arrays import Floats
from detectors.patterns.evidence import Evidence
from detectors.series.panel import Panel
from tocsin.evaluation.history import History
from tocsin.evaluation.replay import calibrate, replay
from tocsin.names import ALL
from tocsin.scoring.environment import indicators
from tocsin.scoring.series import SeriesSet
from tocsin.settings import Settings
from tocsin.settings.records import Records

_SETTINGS = {
    "default": Settings(records=Records(time="day")),
    "longest_window = 3": Settings(
        records=Records(time="day"), detectors={"counts": {"longest_window": 3}}
    ),
}


def measure(folder: Path) -> pd.DataFrame:
    """Symptoms are the substances, and the environment the covariates. Regions have no coordinates."""
    published, releases = read_answers(folder)
    evidence = list(read_sets(folder))
    methods = {
        name: np.array(each_in_parallel(partial(_rarities, settings), evidence))
        for name, settings in _SETTINGS.items()
    }
    methods["WSARE 3.0, published"] = published["WSARE 3.0"]
    rows = [
        {"sets": f"{sets.start}-{sets.stop - 1}", "method": name}
        | score_protocol(values[sets], releases[sets])
        for sets in (slice(0, 50), slice(50, 100), slice(0, 100))
        for name, values in methods.items()
    ]
    return pd.DataFrame(rows)[["sets", "method", "delay_at_1_in_30", "with_release_day"]]


def _rarities(settings: Settings, evidence: Evidence) -> Floats:
    """For each day of the second year, one over the recurrence interval of its strongest score."""
    cube = evidence.cube
    assert cube is not None
    columns = cube.attributes()["symptom"]
    counts = cube.counts[:, :, columns].T
    counts = np.concatenate([counts.sum(axis=0, keepdims=True), counts])
    counts = np.concatenate([counts.sum(axis=1, keepdims=True), counts], axis=1)
    keys = [
        (s, r) for s in (ALL, *(cube.features[i] for i in columns)) for r in (ALL, *cube.regions)
    ]
    panel = Panel.of(counts.reshape(len(keys), -1), evidence.first)
    panel = replace(panel, covariates=indicators(evidence.environment))
    series = SeriesSet.of(panel, panel.times.to_numpy("datetime64[D]"), keys)
    history = History(settings=settings, series=series)
    scores = replay(history)
    calibration = calibrate(history, scores)
    rarities = np.full(YEAR, 1e9)
    for score in scores:
        if (day := (score.day - evidence.first).days - YEAR) >= 0:
            rarities[day] = min(rarities[day], 1 / calibration.recurrence_days(score))
    return rarities
