"""Keeping the loaded rows in step with the landed files, their marks and the settings."""

from tocsin.activity import doing
from tocsin.errors import TocsinError
from tocsin.ingest.intake import Intake
from tocsin.ingest.landing import (
    landed_files,
    landed_path,
)
from tocsin.ingest.loading import load_file
from tocsin.ingest.marks import decision_on, is_retracted
from tocsin.project import Project
from tocsin.reading.aliases import Aliases
from tocsin.storage.warehouse import (
    Connection,
    fingerprint,
    scalar,
    transaction,
)
from tocsin.watching.kept_columns import kept_columns

_LOADED = ("state", "files", "merged_reads", "rows", "news", "spellings", "digests", "rules_met")
_SEEN = ("inbox", "instants", "day_sizes", "shared_ids")


def load_landed(
    db: Connection, project: Project, aliases: Aliases, intake: Intake, *, again: bool = False
) -> None:
    """Load the landed files that the warehouse lacks, or all of them if any was loaded otherwise.

    With `again`, all are loaded by what they have shown together, and the inbox counts as seen.
    """
    settings = project.settings
    files = [file for file in landed_files(project) if not is_retracted(project, file.digest)]
    periods = (settings.period, settings.week_starts) if settings.records.whole_periods else None
    renamed_totals = sorted(aliases.items()) if settings.records.running_totals else None
    windows = {name: one.window_days for name, one in settings.sources.items() if one.window_days}
    kept = sorted(kept_columns(project))
    mapping = fingerprint(
        settings.records.model_dump_json(), periods, renamed_totals, windows, kept
    )
    present = db.sql("select digest, decision from raw.files order by file").fetchall()
    wanted = [(file.digest, decision_on(project, file.digest)) for file in files[: len(present)]]
    loaded_with = scalar(db, "select value from raw.state where key = 'mapping'")
    if again or present != wanted or loaded_with != mapping:
        with transaction(db):
            for table in _LOADED if again else _LOADED + _SEEN:
                db.execute(f"delete from raw.{table}")
            db.execute("delete from quarantine; delete from files; delete from region_positions")
            db.execute("insert into raw.changed values (null)")
            db.execute("insert into raw.state values ('mapping', ?)", [mapping])
        present = []
    for number, file in enumerate(files[len(present) :], len(present) + 1):
        doing(f"Loading the landed files: {number:,} of {len(files):,}")
        try:
            with transaction(db):
                path = landed_path(project, file.digest)
                load_file(db, project, file, path, aliases, intake.about(file.name))
        except TocsinError as error:
            raise TocsinError(
                f"{file.name}, delivered earlier, cannot be read with these settings: {error}"
            ) from None
