"""A project's published data as a history to replay."""

from dataclasses import replace
from datetime import date

import pandas as pd

from tocsin.delays.arrivals import PUBLISHED_TABLES, published_source, read_arrivals
from tocsin.delays.filling import Filling
from tocsin.errors import TocsinError
from tocsin.evaluation.history import MET, History
from tocsin.evaluation.timeline import Timeline
from tocsin.project import Project
from tocsin.review.verdicts import read_verdicts
from tocsin.scoring.evidence import REPLAY, load_days, named_as_series, read_records
from tocsin.scoring.table_feed import TableFeed
from tocsin.storage.published import reading
from tocsin.storage.warehouse import scalar

_TABLES = (
    "records",
    "calendar",
    "feed_day",
    "data_issues",
    "series_period",
    "substance_hour",
    "completeness",
    "revisions",
    "region_positions",
)
_TEMPLATES = 50_000
_HOURLY = "select day - ? as day, hour, substance, count as weight from substance_hour"
_LATE = """
    select day - $first as day, known - $first as known, array_to_string(substances, chr(31)) as substance,
           region, if($hours, date_trunc('hour', time), null) as time,
           array_to_string(met, chr(31)) as "{name}", sum(count)::bigint as weight
    from {source} where known > day - $early group by all order by all
"""


def load_history(project: Project) -> tuple[History, pd.DataFrame]:
    """The history, and a sample of its records for injected ones to be modelled on."""
    mapping = project.settings.records
    detectors = project.settings.made_detectors().values()
    needs_hours = any(detector.needs == "hours" for detector in detectors)
    with reading(project, *_TABLES) as db:
        last: date = scalar(db, "select max(day) from feed_day")
        feed = TableFeed(db, project, last)
        if not len(feed.series):
            raise TocsinError("There is no finished period to replay.")
        history = History(
            settings=project.settings,
            series=feed.reported(feed.series).with_filling(Filling()),
            geography=feed.geography,
            watchlist=feed.watchlist,
            verdicts=read_verdicts(project),
            filling=feed.filling,
            absences=feed.absences(),
        )
        first = history.first
        stride = scalar(db, "select count(*) from records") // _TEMPLATES + 1
        sample = f"(from records where hash(day, line) % {stride} = 0)"
        templates = read_records(db, mapping, REPLAY, first, last, sample)
        # Merging asks the records whether two substances are in the same ones.
        met = f"array_to_string({feed.watchlist.met_sql()}, chr(31))"
        has_conditions = bool(feed.watchlist.definitions or feed.watchlist.features)
        needs_records = any(detector.needs_records for detector in detectors)
        if mapping.substance_sources or needs_records or has_conditions:
            if has_conditions:
                source = f'(select *, {met} as "{MET}" from records)'
                records = read_records(db, mapping, REPLAY, first, last, source, more=[MET])
            else:
                records = (
                    templates if stride == 1 else read_records(db, mapping, REPLAY, first, last)
                )
            records = named_as_series(records, feed.watchlist)
            history = replace(history, everything=replace(load_days(db, last), records=records))
        if needs_hours:
            history = replace(history, hourly=db.execute(_HOURLY, [first]).df())
    return history, named_as_series(templates, history.watchlist)


def load_timeline(project: Project, history: History) -> Timeline | None:
    """Read when the history's records became known. None if none came after its day."""
    settings = history.settings
    source = published_source(history.watchlist)
    # A whole period is dated on its last day, and its first records may come before that.
    early = settings.period_days if settings.records.whole_periods else 0
    parameters = {"first": history.first, "hours": history.hourly is not None, "early": early}
    with reading(project, *PUBLISHED_TABLES) as db:
        if not scalar(db, f"select 1 from {source} where known > day limit 1"):
            return None
        late = db.execute(_LATE.format(source=source, name=MET), parameters).df()
        late = named_as_series(late, history.watchlist)
        arrivals = read_arrivals(db, source, settings, history.watchlist)
    return Timeline.of(history, late, arrivals) if arrivals else None
