"""What is done about a journal that is not as Tocsin left it. Hold the journal's lock."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

from tocsin.errors import TocsinError, log
from tocsin.project import Project
from tocsin.storage.backups import Backup, backups, latest_backup, version_of
from tocsin.storage.files import move, replacing
from tocsin.storage.journal_damage import EMPTY, MISSING, connect, find_damage
from tocsin.storage.journal_formats import FORMAT, stored_format
from tocsin.storage.progress import read_progress

_SIDE_FILES = ("-journal", "-wal", "-shm")  # SQLite would apply them to the restored file
_RESENDING = "recent alerts may be sent again"


def repair(project: Project) -> str | None:
    """Leave a journal that can be used, or else stop. Returns a sentence if people have to be told."""
    latest = latest_backup(project)
    if damage := find_damage(project.journal, latest.version if latest else None):
        return _restore(project, damage)
    with connect(project.journal) as journal:
        if stored_format(journal) > FORMAT:
            raise TocsinError(f"{project.journal} was written by a later Tocsin. Upgrade it.")
        found = version_of(journal)
    if not latest or found.checksum == latest.version.checksum:
        return None
    if found.revision > latest.version.revision:  # a kill or a full disk came before its backup
        return None
    kept = _place_to_keep(project, "replaced")
    with replacing(kept) as temporary:
        shutil.copy(latest.path, temporary)
    is_older = found.revision < latest.version.revision
    what = "was replaced by an older copy" if is_older else "was changed by another program"
    return _told(
        project,
        f"{what}, and is used as it is. What it held on {_time(latest)} is kept as {kept.name}: "
        "to go back, copy that over it.",
    )


def _restore(project: Project, damage: str) -> str | None:
    present = backups(project)
    backup = next(filter(_is_sound, present), None)
    if not backup:
        return _start_afresh(project, damage, present)
    kept = _place_to_keep(project, "damaged")
    with replacing(project.journal) as temporary:
        shutil.copy(backup.path, temporary)
        _move_journal(project, kept)
    sentences = [f"{damage}, and is restored from its backup of {_time(backup)}."]
    if backup != present[0]:
        sentences.append(f"Later backups are damaged: newer reviews may be lost, and {_RESENDING}.")
    if kept.exists():
        sentences.append(f"The file that was found is kept as {kept.name}.")
    return _told(project, " ".join(sentences))


def _is_sound(backup: Backup) -> bool:
    if find_damage(backup.path, None):
        return False
    with connect(backup.path) as copy:
        return version_of(copy).checksum == backup.version.checksum


def _start_afresh(project: Project, damage: str, unusable: list[Backup]) -> str | None:
    """A new journal is begun only if nothing shows that the project had reviews or messages to lose."""
    has_landed = any(project.landed.glob("*.parquet"))
    is_unborn = damage == MISSING or (damage == EMPTY and not has_landed)
    alerts = project.published / "alerts"
    # Release 0.1.0 published alerts too, but kept neither its progress nor a journal.
    has_alerted = alerts.exists() and bool(read_progress(project))
    traces = {
        project.journal: not is_unborn,
        project.backups: bool(unusable),
        alerts: has_alerted,
    }
    if in_the_way := [str(path) for path, is_there in traces.items() if is_there]:
        raise TocsinError(
            f"{project.journal} {damage}, and there is no usable backup in {project.backups}. "
            "It holds the reviews, and what has been sent. Put a copy of your own in its place. "
            f"Or, to go on without them, move {' and '.join(in_the_way)} out of the project, "
            f"and run again: {_RESENDING}."
        )
    if not has_landed:
        return None
    return _told(project, f"{damage}, and a new one is begun. It has no reviews, and {_RESENDING}.")


def _move_journal(project: Project, target: Path) -> None:
    for suffix in (*_SIDE_FILES, ""):
        if (path := Path(f"{project.journal}{suffix}")).exists():
            move(path, Path(f"{target}{suffix}"))


def _place_to_keep(project: Project, why: str) -> Path:
    return project.state / f"journal-{why}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.sqlite"


def _time(backup: Backup) -> str:
    return f"{backup.made_at:%Y-%m-%d %H:%M:%S} UTC"


def _told(project: Project, predicate: str) -> str:
    """Warn with the file's path, and return the same without it, for pages."""
    log.warning(f"{project.journal} {predicate}")
    return f"the journal {predicate}"
