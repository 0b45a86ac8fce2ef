"""Nowcasting a project, or a plain file."""

from pathlib import Path

import pandas as pd

from detectors.nowcast.triangle import Triangle
from tocsin.delays.arrivals import (
    NAMED,
    PUBLISHED_TABLES,
    TOTAL,
    Arrivals,
    numbered_days,
    published_source,
    read_arrivals,
    report_days,
)
from tocsin.delays.nowcasts import Request, nowcast_table
from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN, Key
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.reading.guessing.choices import Choices
from tocsin.reading.report_file import KNOWN, read_reports
from tocsin.reading.series_file import TIME
from tocsin.reading.series_values import VALUE
from tocsin.reading.table import Notify
from tocsin.storage.published import reading
from tocsin.watching.watchlist import Watchlist


def nowcast_project(project: Project, request: Request) -> pd.DataFrame:
    """Nowcast the total, each substance and each region."""
    watchlist = Watchlist.of(project)
    with reading(project, *reversed(PUBLISHED_TABLES)) as db:
        arrivals = read_arrivals(db, published_source(watchlist), project.settings, watchlist)
    if not arrivals:
        raise TocsinError(
            "Nothing says yet when the records became known. Set reported under [records], "
            "or wait until files have been delivered on several days."
        )
    keys = sorted(arrivals.triangles.keys() - {NAMED}, key=_totals_first)
    names = {key: {"substance": key[0], "region": key[1]} for key in keys}
    return nowcast_table(arrivals, names, project.settings, watchlist, request)


def nowcast_file(
    path: Path, choices: Choices, aliases: Aliases, notify: Notify, request: Request
) -> pd.DataFrame:
    """Nowcast the series that `choices.by` tells apart."""
    try:
        frame, by, settings = read_reports(path, choices, aliases, notify)
    except TocsinError as error:
        raise TocsinError(f"{path} cannot be read: {error}") from None
    origin, day, known = numbered_days(frame[TIME].to_numpy(), frame[KNOWN].to_numpy(), settings)
    counts = frame[VALUE].to_numpy()
    triangles = {TOTAL: Triangle.of(day, known, counts)}
    names: dict[Key, dict[str, str]] = {} if by else {TOTAL: {}}
    labels = [
        f"{name} (in the file)" if name in ("as_of", "day", "so_far") else name for name in by
    ]
    for number, (cells, rows) in enumerate(frame.groupby(by, observed=True) if by else []):
        key = ALL, str(number)
        triangles[key] = Triangle.of(day[rows.index], known[rows.index], counts[rows.index])
        names[key] = dict(zip(labels, cells, strict=True))
    reports = report_days(known, frame[KNOWN].notna().to_numpy())
    arrivals = Arrivals(origin=origin, reports=reports, triangles=triangles, pending=None)
    return nowcast_table(arrivals, names, settings, Watchlist(), request)


def _totals_first(key: Key) -> tuple[object, ...]:
    return key != TOTAL, key[0] == ALL, UNKNOWN in key, key
