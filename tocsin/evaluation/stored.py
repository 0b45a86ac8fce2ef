"""A project's published data as a history to replay."""

from dataclasses import replace
from datetime import date

import pandas as pd

from detectors.patterns.registry import PATTERN_DETECTORS
from tocsin.errors import TocsinError
from tocsin.evaluation.replay import History
from tocsin.project import Project
from tocsin.scoring.geography import Geography
from tocsin.scoring.patterns import load_evidence, read_records
from tocsin.scoring.series import load_series
from tocsin.settings import Settings
from tocsin.storage.published import reading
from tocsin.storage.warehouse import scalar

_TABLES = (
    "records",
    "calendar",
    "feed_day",
    "data_issues",
    "series_period",
    "nowcast",
    "region_positions",
)
_TEMPLATES = 50_000
_LATE = """
    select day - $first as day, reported - $first as known, array_to_string(substances, chr(31)) as substance,
           region, sum(count)::bigint as weight
    from records where reported > day group by all order by all
"""


def load_history(
    project: Project, settings: Settings, *, report_dates: bool
) -> tuple[History, pd.DataFrame]:
    """The history, and a sample of its records for injected ones to be modelled on."""
    mapping = settings.records
    with reading(project, *_TABLES) as db:
        last: date = scalar(db, "select max(day) from feed_day")
        if (series := load_series(db, settings, last)) is None:
            raise TocsinError("There is no finished period to replay.")
        history = History(settings, series, Geography.of(db, project))
        first, stride = history.first, scalar(db, "select count(*) from records") // _TEMPLATES + 1
        sample = f"(from records where hash(day, line) % {stride} = 0)"
        templates = read_records(db, mapping, "replay", first, last, sample)
        if settings.detectors.keys() & PATTERN_DETECTORS.keys():
            evidence = load_evidence(db, mapping, "text", last)
            records = templates if stride == 1 else read_records(db, mapping, "replay", first, last)
            history = replace(history, evidence=replace(evidence, records=records))
        if report_dates and len(late := db.execute(_LATE, {"first": first}).df()):
            history = replace(history, late=late)
    return history, templates
