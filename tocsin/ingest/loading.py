"""Loading one landed file into the warehouse, with every row accounted for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tocsin.errors import TocsinError
from tocsin.ingest.clocks import date_versions, known_sql
from tocsin.ingest.duplicates import mark_duplicates
from tocsin.ingest.landing import Landed, open_landed
from tocsin.ingest.prefetch import prefetched
from tocsin.ingest.records import Reading, type_rows
from tocsin.ingest.settling import settle_counts
from tocsin.ingest.spellings import note_spellings
from tocsin.project import Project
from tocsin.reading import limits
from tocsin.reading.aliases import Aliases
from tocsin.reading.cell_errors import CellErrors
from tocsin.reading.cells import column_key
from tocsin.reading.counts import count_cells
from tocsin.reading.dates import DateSurvey
from tocsin.reading.grid import Grid
from tocsin.reading.numbers import settle_decimal
from tocsin.reading.strays import STRAY_REASON, kept_range
from tocsin.reading.table import Notify, Rows, read_rows
from tocsin.reading.time_columns import written_times
from tocsin.settings import Settings
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, append, scalar

_DATE_ORDER_FIX = 'Set date_order = "day-first" or "month-first" under [records] in tocsin.toml.'

# With no id, a record is known by its content. The count is left out so that a total can be corrected.
_NAMES = """day, time, lower(array_to_string(substances, chr(31))), lower(region),
    lower(array_to_string(features, chr(31))), excluded"""
_OTHER_CELLS = "latitude, longitude, lower(text), lower(replace(unmapped, chr(10), ''))"
_IDENTITY = {
    "replace": f"hash({_NAMES}, {_OTHER_CELLS})",
    "update": f"hash({_NAMES})",
    "add": "hash($file, $part, line, cell)",
}


@dataclass
class _Survey:
    """What a first pass finds out about a file as a whole."""

    rows: int = 0
    dates: DateSurvey = field(default_factory=DateSurvey)
    counts: set[str] = field(default_factory=set)
    names: dict[str, None] = field(default_factory=dict)
    absent: set[str] = field(default_factory=set)
    errors: CellErrors = field(default_factory=CellErrors)

    def add(self, rows: Rows, mapping: Records) -> None:
        self.rows += len(count_cells(rows, mapping).rows) if mapping.is_wide else len(rows)
        self.names |= dict.fromkeys(filter(None, rows.names))
        self.absent |= {name for name in mapping.columns() if not rows.has(name)}
        for name in mapping.columns():
            self.errors.add(name, rows.column(name))
        sound = rows.problems.is_null()
        self.dates.add(written_times(rows, mapping.time_columns).filter(sound))
        for name in filter(None, (mapping.reported, mapping.revised)):
            self.dates.add(rows.column(name).filter(sound))
        if mapping.count_columns and not any(map(rows.has, mapping.count_columns)):
            rows.require(mapping.count_columns[0])
        for name in mapping.count_columns:
            self.counts.update(rows.column(name).filter(sound).unique().to_pylist())

    def reading(self, settings: Settings, today: date) -> Reading:
        mapping = settings.records
        dates = self.dates.reader(setting=mapping.date_order, fix=_DATE_ORDER_FIX, today=today)
        return Reading(
            dates=replace(dates, weeks=mapping.week_system),
            decimal=settle_decimal(self.counts, mapping.decimal, whole=True, fix=""),
            needs_days=settings.period != "month" and self.dates.names_days(),
        )


def load_file(
    db: Connection, project: Project, landed: Landed, path: Path, aliases: Aliases, notify: Notify
) -> None:
    """Add a file's rows, and mark the earlier rows that they replace. Call it in a transaction."""
    mapping = project.settings.records
    file = landed.sequence
    time = mapping.time_columns.main
    survey = _Survey()
    with (
        open_landed(path, landed) as grid,
        prefetched(read_rows(grid, time, mapping.encoding, notify)) as batches,
    ):
        for rows in batches:
            survey.add(rows, mapping)
    survey.errors.check_calculated()
    survey.errors.report(notify)
    landed_at = datetime.fromisoformat(landed.landed_at)
    reading = survey.reading(project.settings, today=landed_at.date())
    landed_on = project.settings.day_of(landed_at)
    known = known_sql(db, file, landed_on)

    def with_types(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
        for rows in read_rows(grid, time, mapping.encoding, lambda _: None):
            yield type_rows(rows, project.settings, reading, notify)

    with open_landed(path, landed) as grid, prefetched(with_types(grid)) as pairs:
        for part, (_, sheet) in enumerate(groupby(pairs, lambda pair: pair[0].sheet)):
            for rows, typed in sheet:
                _insert(db, typed, file, part, mapping, known)
                _quarantine(db, rows, typed["reason"].combine_chunks(), landed.name)
            _quarantine_strays(db, landed, part, mapping)
            mark_duplicates(db, file, part, mapping, notify)
    _check_span(db, file, survey.rows)
    note_spellings(db, file)
    date_versions(db, file, landed_on)
    if mapping.count_columns:
        settle_counts(db, file, mapping, aliases, notify)
    _note_columns(db, survey, mapping, notify)
    sources = mapping.substance_sources
    facts = {
        "file": file,
        "digest": landed.digest,
        "name": landed.name,
        "rows_read": survey.rows,
        "column_names": list(map(column_key, survey.names)),
        "absent_columns": sorted(survey.absent),
        "lacks_substance": bool(sources) and survey.absent.issuperset(sources),
        "landed_on": landed_on,
    }
    append(db, "raw.files", pa.Table.from_pylist([facts]))


def _note_columns(db: Connection, survey: _Survey, mapping: Records, notify: Notify) -> None:
    if survey.absent:
        notify(f"it has no column {', '.join(map(repr, sorted(survey.absent)))}.")
    # Where substances or regions have columns of their own, a new one would go uncounted.
    if mapping.is_wide or len(mapping.substance_sources) > 1:
        query = "select distinct unnest(column_names) from raw.files"
        earlier = {name for (name,) in db.sql(query).fetchall()}
        known = earlier | set(map(column_key, mapping.columns()))
        if earlier and (new := [name for name in survey.names if column_key(name) not in known]):
            notify(
                f"it has new columns, which are not used: {', '.join(map(repr, new))}. "
                "To count them, name them under [records]."
            )


def _insert(
    db: Connection, typed: pa.Table, file: int, part: int, mapping: Records, known: str
) -> None:
    # A wide file's other cells, such as a row's total, change with any count that is corrected.
    overlap = "update" if mapping.is_wide and mapping.overlap == "replace" else mapping.overlap
    content = _IDENTITY[overlap]
    if mapping.reported and mapping.overlap == "replace":
        content = f"hash({content}, reported)"  # a later report of a day adds to the earlier ones
    # DuckDB takes time over the content's hash even for the rows that have an id.
    content = content if typed["record_id"].null_count else "null"
    # DuckDB finds `typed` by its name here. Registered, each batch would be kept until the commit.
    db.execute(
        f"""
        insert into raw.rows by name
        select
            * exclude (unmapped, excluded), $file as file, $part as part, 1 as copy,
            false as repeated, {known} as known,
            if(record_id is null, {content}, hash(record_id)) as key,
            case when reason is not null then 'quarantined' when excluded then 'excluded'
                 else 'counted' end as status
        from typed
        """,
        {"file": file, "part": part},
    )


def _place(name: str, sheet: str) -> str:
    return f"{name} [{sheet}]" if sheet else name


def _quarantine(db: Connection, rows: Rows, reasons: pa.Array, name: str) -> None:
    bad = reasons.is_valid()
    if size := bad.true_count:
        cells = pc.binary_join_element_wise(*(column.filter(bad) for column in rows.cells), " | ")
        columns = {
            "file": [_place(name, rows.sheet)] * size,
            "line": rows.lines.filter(bad),
            "reason": reasons.filter(bad),
            "row": cells,
        }
        append(db, "quarantine", pa.table(columns))


def _quarantine_strays(db: Connection, landed: Landed, part: int, mapping: Records) -> None:
    """Set aside a few rows that lie years from all the others: their year is mistyped."""
    here = f"file = {landed.sequence} and part = {part} and status = 'counted'"
    tally = db.sql(f"select day, count(*) as n from raw.rows where {here} group by 1 order by 1")
    days, sizes = tally.fetchnumpy().values()
    if not len(days):
        return
    days = days.astype("datetime64[D]")
    first_kept, last_kept = kept_range(days, sizes, keep_early=mapping.earliest is not None)
    if landed.source:  # which sends a correction of an old record among today's
        earlier = f"file < {landed.sequence} and status = 'counted'"
        if loaded_from := scalar(db, f"select min(day) from raw.rows where {earlier}"):
            first_kept = np.clip(np.array(loaded_from, days.dtype), days[0], first_kept)
    if (first_kept, last_kept) == (days[0], days[-1]):
        return
    strays = f"{here} and day not between '{first_kept}' and '{last_kept}'"
    found = db.sql(f"select sheet, line, day from raw.rows where {strays}").fetchall()
    for sheet, line, day in found:
        place = _place(landed.name, sheet)
        db.execute(
            "insert into quarantine values (?, ?, ?, ?)", [place, line, STRAY_REASON, str(day)]
        )
    db.execute(
        f"update raw.rows set status = 'quarantined', reason = ?, day = null where {strays}",
        [STRAY_REASON],
    )


def _check_span(db: Connection, file: int, rows_read: int) -> None:
    query = "select count(*), mode(reason) from raw.rows where file = ? and reason is not null"
    quarantined, reason = db.execute(query, [file]).fetchall()[0]
    if quarantined == rows_read > 0:
        raise TocsinError(f"none of its {rows_read:,} rows can be used: in most, {reason}.")
    query = "select min(day), max(day) from raw.rows where status = 'counted'"
    first, last = db.execute(query).fetchall()[0]
    if first and last.year - first.year > limits.SPAN_YEARS:
        raise TocsinError(
            f"with it the data would run from {first} to {last}, past the limit of "
            f"{limits.SPAN_YEARS} years. Correct a mistyped year, or set records.earliest."
        )
