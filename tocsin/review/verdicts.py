"""Verdicts as the pipeline uses them: about the records that the person saw, whatever came later."""

from tocsin.project import Project
from tocsin.review.trail import Entry, read_reviews
from tocsin.storage.verdicts import Verdict


def read_verdicts(project: Project) -> list[Verdict]:
    """The verdicts that stand, oldest alert first."""
    entries = (review.verdict for review in read_reviews(project).values())
    return sorted(_verdict(entry) for entry in entries if entry)


def _verdict(entry: Entry) -> Verdict:
    alert = entry.alert
    return Verdict(
        first_day=alert.first_day,
        since=alert.since,
        until=alert.until,
        substance=alert.substance,
        regions=tuple(alert.regions),
        records=tuple(alert.records),
        description=alert.description,
        is_series=alert.is_series,
        confirmed=entry.action == "confirm",
    )
