"""Counting, for each day, the published records that meet a condition."""

from collections import Counter
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.reading.table import Notify
from tocsin.reporting.at_risk import AtRisk, age_sql, at_risk
from tocsin.settings.watching import Definition
from tocsin.storage.published import reading
from tocsin.storage.warehouse import Connection, arrow, scalar
from tocsin.watching.columns import shares_lacking
from tocsin.watching.counting import checked, unkept, unmet

_BY_DAY = """
    select day, if(status = 'missing' or day in $blind::date[], null, coalesce(count, 0))::bigint as count
    from feed_day
    left join (select day, sum(count) as count from records where {condition} group by day) using (day)
    order by day
"""
# Several sheets, or deliveries of one name, may each have a record on some line.
_NUMBERED = """
    select *, row_number() over (
        partition by file, line, record_id order by day, time, substances, region
    ) as nth
    from {}
"""
_WIDEN = f"""
    create temp table widened as
    select ours.* exclude (nth) replace (coalesce(wider.cells, ours.cells) as cells)
    from ({_NUMBERED.format("records")}) as ours left join ({_NUMBERED.format("wider_cells")}) as wider
        on (ours.file, ours.line, ours.nth) = (wider.file, wider.line, wider.nth)
        and ours.record_id is not distinct from wider.record_id;

    create or replace temp view records as from widened
"""


def count_by_day(
    project: Project, definition: Definition, notify: Notify, per: float | None = None
) -> pa.Table:
    """Count every day of the feed. One that is missing, or lacks a column that is read, has no count.

    With `per`, each day also has its `rate` for so many people.
    """
    of_rates = ("region_positions", "region_feature_day") if per else ()
    with reading(project, "records", "feed_day", "files", "nowcast", *of_rates) as db:
        condition = checked(db, project, definition, kept_only=False)
        if columns := unkept(project, condition):
            _widen_records(db, project, columns)
        for doubt in [*condition.doubts, *unmet(db, condition)]:
            notify(doubt)
        if first := scalar(db, "select min(day) from nowcast"):
            notify(
                f"the counts from {first} on are still filling up. See: tocsin nowcast {project.root}"
            )
        if lacking := shares_lacking(db, condition):
            notify(
                f"records that came without {' or '.join(map(repr, condition.columns))} are not "
                f"counted. The first is of {min(lacking)}, and the last of {max(lacking)}."
            )
        blind = [day for day, share in lacking.items() if share == 1]
        table = arrow(db, _BY_DAY.format(condition=condition.sql), {"blind": blind})
        if not per:
            return table
        found = _people_at_risk(db, project, definition, notify)
        return table.append_column(
            "rate", pc.multiply(_rates(db, project, condition.sql, found, table), per)
        )


def _rates(
    db: Connection, project: Project, condition: str, found: AtRisk, table: pa.Table
) -> pa.Array:
    """Give each of a table's days its records for each person at risk."""
    age = age_sql(project.settings) if found.ages else "null"
    query = (
        f"select day, region, {age}, sum(count)::bigint from records where {condition} group by all"
    )
    counted = Counter[date]()
    for day, region, written, count in db.execute(query).fetchall():
        counted[day] += count * found.counts(region, written)
    days = table["day"].to_pylist()
    years = {day.year for day in days}
    people = {
        year: found.populations.during([np.datetime64(date(year, 1, 1))]).sum() for year in years
    }
    rates = [counted[day] / people[day.year] for day in days]
    return pa.array(rates, pa.float64(), mask=table["count"].is_null().to_numpy())


def _people_at_risk(
    db: Connection, project: Project, definition: Definition, notify: Notify
) -> AtRisk:
    if not (found := at_risk(db, project, definition.where or "")):
        raise TocsinError("Rates need a table of people. Name it as population under [regions].")
    if not found.populations.people.any():
        raise TocsinError(
            "There is no rate, since none of the regions that are asked for has a population."
        )
    for sentence in (f"the rates are of the people {found.whom}.", *found.doubts()):
        notify(sentence[0].lower() + sentence[1:])
    return found


def _widen_records(db: Connection, project: Project, columns: list[str]) -> None:
    """Give the view `records` these columns too, so that a condition can be tried before it is saved."""
    from tocsin.ingest.unkept import unkept_cells  # the readers are slow to import

    db.register("wider_cells", unkept_cells(project, columns))
    db.execute(_WIDEN)
