"""Reading from the landed files, for one question, columns that are not kept with the records."""

import tempfile
from collections.abc import Collection
from pathlib import Path

import pyarrow as pa

from tocsin.ingest.aliases import project_aliases
from tocsin.ingest.intake import Intake
from tocsin.ingest.reloading import load_landed
from tocsin.project import Project
from tocsin.storage.warehouse import arrow, open_warehouse

_CELLS = """
    select name as file, line, record_id, day, time, substances, region, cells
    from raw.rows inner join raw.files using (file) where status = 'counted'
"""


def unkept_cells(project: Project, columns: Collection[str]) -> pa.Table:
    """Load the landed files with these columns too, into a warehouse that is thrown away."""
    mapping = project.settings.records
    mapping = mapping.model_copy(update={"keep": (*mapping.keep, *columns)})
    wider = Project(project.root, project.settings.model_copy(update={"records": mapping}))
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_warehouse(Project(Path(scratch), project.settings)) as db,
    ):
        load_landed(db, wider, project_aliases(project, lambda _: None), Intake())
        return arrow(db, _CELLS)
