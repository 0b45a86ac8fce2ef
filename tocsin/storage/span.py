"""The days that the data covers, kept where Dagster's definitions can read them without a lock."""

from datetime import date

from tocsin.periods import Days
from tocsin.project import Project
from tocsin.storage.files import write_text


def write_span(project: Project, span: Days | None) -> None:
    """Record the span."""
    write_text(project.state / "span", f"{span.first} {span.last}" if span else "")


def read_span(project: Project) -> Days | None:
    """The span as of the last look at the inbox, if it found records."""
    path = project.state / "span"
    days = path.read_text().split() if path.exists() else []
    return Days(*map(date.fromisoformat, days)) if days else None
