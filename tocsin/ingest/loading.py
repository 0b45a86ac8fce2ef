"""Loading one landed file into the warehouse, with every row accounted for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tocsin.errors import TocsinError
from tocsin.ingest.duplicates import mark_duplicates
from tocsin.ingest.landing import Landed, open_landed
from tocsin.ingest.prefetch import prefetched
from tocsin.ingest.records import Reading, type_rows
from tocsin.ingest.spellings import note_spellings
from tocsin.project import Project
from tocsin.reading import limits
from tocsin.reading.dates import DateSurvey
from tocsin.reading.grid import Grid
from tocsin.reading.numbers import settle_decimal
from tocsin.reading.table import Notify, Rows, read_rows
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, append

_DATE_ORDER_FIX = 'Set date_order = "day-first" or "month-first" under [records] in tocsin.toml.'

# Strays are a handful of rows, or one in a hundred, but never more than a quarter.
_FEW_STRAYS = 3
_ROWS_PER_STRAY = 100
_MIN_ROWS_PER_STRAY = 4
_STRAY_GAP_RATIO = 20  # to the usual gap between a file's dates
_MIN_GAPS = 3  # to tell the usual one

# With no id, a record is known by its content. The count is left out so that a total can be corrected.
_CONTENT = """hash(
    day, time, lower(array_to_string(substances, chr(31))), lower(region), latitude, longitude,
    lower(array_to_string(features, chr(31))), lower(text), lower(replace(unmapped, chr(10), '')),
    excluded
)"""


@dataclass
class _Survey:
    """What a first pass finds out about a file as a whole."""

    rows: int = 0
    dates: DateSurvey = field(default_factory=DateSurvey)
    counts: set[str] = field(default_factory=set)
    absent: set[str] = field(default_factory=set)

    def add(self, rows: Rows, mapping: Records) -> None:
        self.rows += len(rows)
        self.absent |= {name for name in mapping.columns() if not rows.has(name)}
        sound = rows.problems.is_null()
        for name in filter(None, (mapping.time, mapping.reported)):
            self.dates.add(rows.column(name).filter(sound))
        if mapping.count:
            self.counts.update(rows.require(mapping.count).filter(sound).unique().to_pylist())

    def reading(self, mapping: Records, today: date) -> Reading:
        return Reading(
            dates=self.dates.reader(setting=mapping.date_order, fix=_DATE_ORDER_FIX, today=today),
            decimal=settle_decimal(self.counts, mapping.decimal, whole=True, fix=""),
        )


def load_file(db: Connection, project: Project, landed: Landed, path: Path, notify: Notify) -> None:
    """Add a file's rows, and mark the earlier rows that they replace. Call it in a transaction."""
    mapping = project.settings.records
    file = landed.sequence
    survey = _Survey()
    with (
        open_landed(path, landed) as grid,
        prefetched(read_rows(grid, mapping.time, mapping.encoding, notify)) as batches,
    ):
        for rows in batches:
            survey.add(rows, mapping)
    landed_at = datetime.fromisoformat(landed.landed_at)
    reading = survey.reading(mapping, today=landed_at.date())

    def with_types(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
        for rows in read_rows(grid, mapping.time, mapping.encoding, lambda _: None):
            yield rows, type_rows(rows, project.settings, reading, notify)

    with open_landed(path, landed) as grid, prefetched(with_types(grid)) as pairs:
        for part, (_, sheet) in enumerate(groupby(pairs, lambda pair: pair[0].sheet)):
            for rows, typed in sheet:
                _insert(db, typed, file, part, mapping)
                _quarantine(db, rows, typed["reason"].combine_chunks(), landed.name)
            _quarantine_strays(db, landed, part, mapping)
            mark_duplicates(db, file, part)
    _check_span(db, file, survey.rows)
    note_spellings(db, file)
    if survey.absent:
        notify(f"it has no column {', '.join(map(repr, sorted(survey.absent)))}.")
    landed_on = project.settings.day_of(landed_at)
    lacks_substance = mapping.substance in survey.absent or (
        bool(mapping.substance_flags) and survey.absent.issuperset(mapping.substance_flags)
    )
    db.execute(
        "insert into raw.files values (?, ?, ?, ?, ?, ?, ?)",
        [
            file,
            landed.digest,
            landed.name,
            survey.rows,
            sorted(survey.absent),
            lacks_substance,
            landed_on,
        ],
    )


def _insert(db: Connection, typed: pa.Table, file: int, part: int, mapping: Records) -> None:
    anonymous = _CONTENT if mapping.overlap == "replace" else "hash($file, $part, line)"
    # DuckDB finds `typed` by its name here. Registered, each batch would be kept until the commit.
    db.execute(
        f"""
        insert into raw.rows by name
        select
            * exclude (unmapped, excluded), $file as file, $part as part, 1 as copy,
            false as repeated,
            if(record_id is null, {anonymous}, hash(record_id)) as key,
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
    days = days.astype("datetime64[D]")
    gaps = np.diff(days).astype(int)
    total = sizes.sum()
    rows_before_gap = np.cumsum(sizes)[:-1]
    few = min(max(_FEW_STRAYS, total // _ROWS_PER_STRAY), total // _MIN_ROWS_PER_STRAY)
    usual_gap = np.median(gaps) if len(gaps) >= _MIN_GAPS else 1
    wide = gaps > max(limits.STRAY_GAP_DAYS, _STRAY_GAP_RATIO * usual_gap)
    early = np.flatnonzero(wide & (rows_before_gap <= few) & (mapping.earliest is None))
    late = np.flatnonzero(wide & (total - rows_before_gap <= few))
    if not (len(early) or len(late)):
        return
    first_kept = days[early.max(initial=-1) + 1]
    last_kept = days[late.min(initial=len(gaps))]
    strays = f"{here} and day not between '{first_kept}' and '{last_kept}'"
    reason = "the date is years away from all the file's other dates"
    found = db.sql(f"select sheet, line, day from raw.rows where {strays}").fetchall()
    for sheet, line, day in found:
        place = _place(landed.name, sheet)
        db.execute("insert into quarantine values (?, ?, ?, ?)", [place, line, reason, str(day)])
    db.execute(
        f"update raw.rows set status = 'quarantined', reason = ?, day = null where {strays}",
        [reason],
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
