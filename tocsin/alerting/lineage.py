"""Following an alert that a correction replaced to the one that now stands for it."""

from collections.abc import Callable

from tocsin.storage.journal import Journal


def successors(journal: Journal) -> Callable[[str], str]:
    """A function from any alert's id to the latest id of the same event."""
    query = "select alert_id, replaced_by from alerts where replaced_by is not null"
    replacements: dict[str, str] = dict(journal.execute(query).fetchall())

    def latest(alert_id: str) -> str:
        # An alert is only ever replaced by one that stands, so there is no cycle.
        while alert_id in replacements:
            alert_id = replacements[alert_id]
        return alert_id

    return latest
