"""The detectors' stages: one at a time into the warehouse, or all at once for a feed in memory."""

from datetime import date
from itertools import chain

from detectors.arrays import Floats
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.scoring.always import find_always
from tocsin.scoring.clusters import scan_tasks, unplaced_regions
from tocsin.scoring.epidemics import epidemic_tasks
from tocsin.scoring.feed import Feed
from tocsin.scoring.patterns import pattern_tasks
from tocsin.scoring.scores import Score, store_scores
from tocsin.scoring.series_scores import notable_scores, parts_to_score, score_tasks
from tocsin.scoring.table_feed import TableFeed
from tocsin.scoring.tasks import in_threads, run_tasks
from tocsin.storage.large_tables import rewriting
from tocsin.storage.warehouse import Connection


def find_scores(feed: Feed, first: date, rarer: Floats | None = None) -> list[Score]:
    """Gather what every stage finds from the day `first` on. `scan_tasks` explains `rarer`."""
    found: list[Score] = []
    for part in parts_to_score(feed, first):
        found += notable_scores(part, part.score(bounds=False))
    searches = scan_tasks(feed, first, rarer), pattern_tasks(feed, first)
    for task in chain(epidemic_tasks(feed, first), *searches):
        found += task()
    return [*found, *find_always(feed, first)]


def write_scores(db: Connection, project: Project, days: Days) -> None:
    """Score every series on these days."""
    feed = TableFeed(db, project, days.last)
    with rewriting(db, project, "scores", days) as add_rows:
        for rows, scores in run_tasks(project.settings, score_tasks(feed, days.first)):
            add_rows(rows)
            store_scores(db, "series_findings", scores)
    for scores in run_tasks(project.settings, epidemic_tasks(feed, days.first)):
        store_scores(db, "series_findings", scores)


def write_clusters(db: Connection, project: Project, days: Days) -> list[str]:
    """Store these days' clusters. Returns the regions that have no place, and so are in none."""
    feed = TableFeed(db, project, days.last)
    for scores in run_tasks(project.settings, scan_tasks(feed, days.first)):
        store_scores(db, "clusters", scores)
    return unplaced_regions(feed, days.last)


def write_patterns(db: Connection, project: Project, days: Days) -> None:
    """Store these days' scores of the pattern detectors."""
    tasks = pattern_tasks(TableFeed(db, project, days.last), days.first)
    # Records stay on this machine, so these go to no cluster.
    for scores in in_threads(tasks):
        store_scores(db, "patterns", scores)
