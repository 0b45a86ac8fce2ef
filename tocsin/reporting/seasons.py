"""The seasons that are under way, as Today lists them."""

from datetime import date, timedelta
from typing import Any

from detectors.series.intensity import INTENSITIES
from tocsin.project import Project
from tocsin.storage.published import is_published, reading
from tocsin.storage.warehouse import arrow


def seasons_on(project: Project, last: date) -> list[dict[str, Any]]:
    """Give the rows of the latest whole week, or month, up to a day. The most intense come first."""
    if not is_published(project, "seasons"):
        return []
    days = max(project.settings.period_days, 7)
    with reading(project, "seasons") as db:
        query = """from seasons where day > ? and day <= ?
                   qualify day = max(day) over () order by observed desc, substance"""
        rows = arrow(db, query, [last - timedelta(days=days), last]).to_pylist()
    return sorted(rows, key=lambda row: -INTENSITIES.index(row["intensity"]))
