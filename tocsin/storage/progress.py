"""How far each stage has got, kept where readers can see it without waiting for a run."""

import json
from datetime import date
from typing import NamedTuple

from tocsin.project import Project
from tocsin.storage.files import write_text


class Progress(NamedTuple):
    """One stage, as of the last time that a run looked."""

    configuration: str
    stale_from: date | None


def read_progress(project: Project) -> dict[str, Progress]:
    """By stage. Empty before the first run."""
    path = project.state / "progress.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    return {
        stage: Progress(configuration, day and date.fromisoformat(day))
        for stage, (configuration, day) in stored.items()
    }


def write_progress(project: Project, stages: dict[str, Progress]) -> None:
    """Update these stages. Hold the writers' lock."""
    text = json.dumps(read_progress(project) | stages, default=str)
    write_text(project.state / "progress.json", text)
