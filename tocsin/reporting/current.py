"""Finding the page of alerts, without importing what draws it."""

from pathlib import Path

from tocsin.project import Project


def report_path(project: Project) -> Path:
    """Where the page is written."""
    return project.reports / "alerts.html"


def current_report(project: Project) -> Path:
    """The page, written again if it is gone, or if a run died between its alerts and it."""
    path = report_path(project)
    alerts = next((project.published / "alerts").glob("*.parquet"))
    if path.exists() and path.stat().st_mtime_ns >= alerts.stat().st_mtime_ns:
        return path
    from tocsin.reporting.report import write_report

    return write_report(project)
