"""Checking that the published records can answer a condition."""

from collections.abc import Iterator

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading.cells import column_key
from tocsin.settings.watching import Definition
from tocsin.storage.warehouse import Connection, scalar
from tocsin.watching.conditions import Condition
from tocsin.watching.kept_columns import kept_columns
from tocsin.watching.watchlist import check_columns, parse_definition, project_fields


def unmet(db: Connection, condition: Condition) -> Iterator[str]:
    """A sentence for each test that none of the `records` passes, as when its value is misspelled."""
    for written, sql in dict(condition.tests).items():
        if not scalar(db, f"select 1 from records where {sql} limit 1"):
            yield f"no record so far has a value that {written} looks for."


def unkept(project: Project, condition: Condition) -> list[str]:
    """List the columns that a condition names, and that are not kept with the records."""
    kept = kept_columns(project)
    return [name for name in condition.cells if column_key(name) not in kept]


def checked(
    db: Connection, project: Project, definition: Definition, *, kept_only: bool = True
) -> Condition:
    """A definition's condition, if the published `records` and `files` can answer it."""
    fields = project_fields(project)
    try:
        condition = parse_definition(definition, fields, project.settings.records)
        if not condition.reads <= set(db.table("records").columns):
            raise TocsinError(
                f"the records lack their other columns. Run: tocsin run {project.root}"
            )
        if condition.cells:
            columns = scalar(db, "select list_distinct(flatten(list(column_names))) from files")
            check_columns(condition, fields, columns)
        if kept_only and (names := unkept(project, condition)):
            raise TocsinError(
                f"{names[0]!r} is not kept with the records. To ask about it, list it as keep "
                "under [records], and run."
            )
    except TocsinError as error:
        raise TocsinError(f"Fix the condition: {error}") from None
    if condition.reads == {"text"} and not project.settings.records.text:
        raise TocsinError("The records have no text. Name its columns as text under [records].")
    return condition
