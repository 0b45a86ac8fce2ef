"""Finding the page of alerts, without importing what draws it."""

from datetime import datetime
from pathlib import Path

from tocsin.project import SETTINGS_FILE, Project
from tocsin.storage.journal import open_journal


def current_report(project: Project) -> Path:
    """Give the page, written again if it is gone, or is older than the alerts, the settings or a review."""
    path = project.alerts_page
    alerts = next((project.published / "alerts").glob("*.parquet"))
    changed = max(file.stat().st_mtime_ns for file in (alerts, project.root / SETTINGS_FILE))
    with open_journal(project) as journal:
        (reviewed,) = journal.execute("select max(at) from reviews").fetchone()
    if reviewed:  # its time is in whole seconds
        changed = max(changed, round(datetime.fromisoformat(reviewed).timestamp() + 1) * 10**9)
    if path.exists() and path.stat().st_mtime_ns >= changed:
        return path
    from tocsin.reporting.report import write_report

    return write_report(project)
