"""Counting the published records that meet a condition."""

from collections.abc import Iterator

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.settings.watching import Definition
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow, scalar
from tocsin.watching.conditions import Condition
from tocsin.watching.watchlist import check_columns, parse_definition, project_fields

_BY_DAY = """
    select day, if(status = 'missing', null, coalesce(count, 0))::bigint as count from feed_day
    left join (select day, sum(count) as count from records where {condition} group by day) using (day)
    order by day
"""


def count_by_day(project: Project, definition: Definition, notify: Notify) -> pa.Table:
    """Every day of the feed. One that is missing has no count."""
    with reading(project, "records", "feed_day", "files", "nowcast") as db:
        condition = checked(db, project, definition)
        for doubt in [*condition.doubts, *unmet(db, condition)]:
            notify(doubt)
        if first := scalar(db, "select min(day) from nowcast"):
            notify(
                f"the counts from {first} on are still filling up. See: tocsin nowcast {project.root}"
            )
        return arrow(db, _BY_DAY.format(condition=condition.sql))


def unmet(db: Connection, condition: Condition) -> Iterator[str]:
    """A sentence for each test that none of the `records` passes, as when its value is misspelled."""
    for written, sql in dict(condition.tests).items():
        if not scalar(db, f"select 1 from records where {sql} limit 1"):
            yield f"no record so far has a value that {written} looks for."


def checked(db: Connection, project: Project, definition: Definition) -> Condition:
    """A definition's condition, if the published `records` and `files` can answer it."""
    fields = project_fields(project)
    try:
        condition = parse_definition(definition, fields)
        if not condition.reads <= set(db.table("records").columns):
            raise TocsinError(
                f"the records lack their other columns. Run: tocsin run {project.root}"
            )
        if condition.cells:
            columns = scalar(db, "select list_distinct(flatten(list(column_names))) from files")
            check_columns(condition, fields, columns)
    except TocsinError as error:
        raise TocsinError(f"Fix the condition: {error}") from None
    if condition.reads == {"text"} and not project.settings.records.text:
        raise TocsinError("The records have no text. Name its columns as text under [records].")
    return condition
