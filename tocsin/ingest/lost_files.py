"""Noticing that a landed file has vanished. The journal remembers every one that was there."""

import json
from dataclasses import asdict

from tocsin.ingest.landing import Landed, landed_files, landed_path
from tocsin.project import Project
from tocsin.storage.journal import open_journal


def remember_landed(project: Project) -> None:
    """Note in the journal the landed files that it does not know yet."""
    with open_journal(project) as journal:
        known = {digest for (digest,) in journal.execute("select digest from landed")}
    if _present(project) <= known:
        return
    new = [file for file in landed_files(project) if file.digest not in known]
    with open_journal(project, write=True) as journal:
        rows = [(file.digest, json.dumps(asdict(file))) for file in new]
        journal.executemany("insert into landed values (?, ?)", rows)


def lost_files(project: Project) -> list[Landed]:
    """List the deliveries whose landed copy is gone, as they described themselves."""
    present = _present(project)
    with open_journal(project) as journal:
        rows = journal.execute("select digest, facts from landed order by rowid").fetchall()
    return [Landed(**json.loads(facts)) for digest, facts in rows if digest not in present]


def loss_message(project: Project, lost: Landed) -> str:
    """Name a lost file and the remedies."""
    again = "" if lost.source else ", or deliver the file again"
    return (
        f"{lost.name} is no longer counted: its landed copy {landed_path(project, lost.digest)} "
        f"is gone. Restore that from a backup{again}. "
        f"To go on without it: tocsin retract {project.root} {lost.short_digest}"
    )


def _present(project: Project) -> set[str]:
    return {path.stem for path in project.landed.glob("*.parquet")}
