"""Finding the page of alerts, without importing what draws it."""

from pathlib import Path

from tocsin.project import SETTINGS_FILE, Project


def current_report(project: Project) -> Path:
    """Give the page, written again if it is gone, or is older than the alerts or the settings."""
    path = project.alerts_page
    alerts = next((project.published / "alerts").glob("*.parquet"))
    changed = max(file.stat().st_mtime_ns for file in (alerts, project.root / SETTINGS_FILE))
    if path.exists() and path.stat().st_mtime_ns >= changed:
        return path
    from tocsin.reporting.report import write_report

    return write_report(project)
