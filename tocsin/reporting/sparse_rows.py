"""The rows that the table `baselines` leaves out: those of sparse series on days with no record."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.review.verdicts import read_verdicts
from tocsin.scoring.table_feed import TableFeed
from tocsin.storage.cache import until_republished
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, scalar

_TABLES = (
    "baselines",
    "calendar",
    "feed_day",
    "data_issues",
    "feed_changes",
    "coverage",
    "completeness",
)


def whole_baselines(
    db: Connection,
    project: Project,
    days: Days,
    substances: Collection[str] | None = None,
    regions: Collection[str] | None = None,
) -> str:
    """Give SQL for `baselines` in which some series have a row on each of these days.

    They are the series of these substances in these regions. None stands for every name.
    """
    feed = _published_feed(project)
    part = feed.series.during(days).named(substances, regions)
    part = part.take(np.flatnonzero(part.is_ever_sparse()))
    if not len(part):
        return "baselines"
    part = feed.counted_while_sparse(part)
    baseline = feed.on(db).baseline(part)
    columns = {"expected": baseline.expected, "variance": baseline.variance}
    is_left_out = ~part.is_stored()
    # The zeros before a first record have no baseline, but show how new a rise is.
    part = replace(part, born=np.zeros_like(part.born))
    db.register("left_out", part.rows(is_left_out, 0, columns | {"observed": part.panel.values}))
    return """(
        from baselines union all by name
        select * replace (observed::bigint as observed) from left_out
    )"""


@until_republished("baselines", kept=1)
def _published_feed(project: Project) -> TableFeed:
    with reading(project, *_TABLES) as db:
        last = scalar(db, "select max(day) from baselines") or date.min
        return TableFeed(db, project, last, read_verdicts(project)).loaded()
