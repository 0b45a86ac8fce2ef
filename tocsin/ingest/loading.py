"""Loading one landed file into the warehouse, with every row accounted for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from tocsin.activity import doing
from tocsin.errors import TocsinError
from tocsin.ingest import conventions
from tocsin.ingest.clocks import date_versions, known_sql
from tocsin.ingest.duplicates import mark_duplicates
from tocsin.ingest.exports import Export, compare_export
from tocsin.ingest.identity import key_sql
from tocsin.ingest.landing import Landed, dropped_lines, line_shifts, open_landed
from tocsin.ingest.lookalikes import ask_of_lookalikes, ask_of_repeats
from tocsin.ingest.marks import decision_on
from tocsin.ingest.prefetch import prefetched
from tocsin.ingest.quarantine import quarantine_rows, quarantine_strays
from tocsin.ingest.records import Reading, type_rows
from tocsin.ingest.removals import FEW_ROWS, compare_source, drop_lines, remove_dropped
from tocsin.ingest.reshaped import replace_reshaped, shape_of
from tocsin.ingest.settling import settle_counts
from tocsin.ingest.shared_ids import id_key_sql
from tocsin.ingest.spellings import note_spellings
from tocsin.project import Project
from tocsin.reading import categories, limits
from tocsin.reading.aliases import Aliases
from tocsin.reading.cell_errors import CellErrors
from tocsin.reading.cells import column_key
from tocsin.reading.counts import count_cells
from tocsin.reading.dates import SWAPPED_NOTICE, DateSurvey, Instants
from tocsin.reading.grid import Grid
from tocsin.reading.numbers import settle_decimal
from tocsin.reading.strays import STRAY_REASON
from tocsin.reading.table import Notify, Rows, read_rows
from tocsin.reading.time_columns import event_times
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection, append, scalar
from tocsin.watching.kept_columns import kept_columns


@dataclass
class _Survey:
    """What a first pass finds out about a file as a whole."""

    rows: int = 0
    shape: str = ""
    dates: DateSurvey = field(default_factory=DateSurvey)
    instants: dict[str, Instants] = field(default_factory=dict)
    counts: set[str] = field(default_factory=set)
    names: dict[str, None] = field(default_factory=dict)
    absent: set[str] = field(default_factory=set)
    rules_met: set[int] = field(default_factory=set)
    errors: CellErrors = field(default_factory=CellErrors)

    def add(self, rows: Rows, mapping: Records) -> None:
        self.rows += len(count_cells(rows, mapping).rows) if mapping.is_wide else len(rows)
        self.shape = self.shape or shape_of(rows, mapping)
        self.names |= dict.fromkeys(filter(None, rows.names))
        absent = {name for name in mapping.columns() if not rows.has(name)}
        if (
            absent and categories.excluded(rows, mapping).all()
        ):  # such as a sheet with another table
            absent = set()
        self.absent |= absent
        for name in mapping.columns():
            self.errors.add(name, rows.column(name))
        sound = rows.problems.is_null()
        times = {name: rows.column(name) for name in (mapping.reported, mapping.revised) if name}
        times[mapping.time_columns.main] = event_times(rows, mapping)[0]
        for name, column in times.items():
            instants = self.dates.add(column.filter(sound))
            self.instants[name] = instants.plus(self.instants.get(name, Instants()))
        if mapping.count_columns and absent.issuperset(mapping.count_columns):
            rows.require(mapping.count_columns[0])
        for name in mapping.count_columns:
            self.counts.update(rows.column(name).filter(sound).unique().to_pylist())
        for place, rule in enumerate(mapping.exclude):
            alone = mapping.model_copy(update={"exclude": (rule,)})
            if place not in self.rules_met and categories.excluded(rows, alone).any():
                self.rules_met.add(place)

    def reading(self, db: Connection, project: Project, file: int, today: date) -> Reading:
        mapping = project.settings.records
        dates = conventions.date_reader(db, self.dates, mapping, today)
        return Reading(
            dates=replace(dates, weeks=mapping.week_system),
            midnight_dates=conventions.midnight_dates(db, file, self.instants),
            kept=kept_columns(project),
            decimal=settle_decimal(self.counts, mapping.decimal, whole=True, fix=""),
            needs_days=project.settings.period != "month"
            and conventions.names_days(db, self.dates),
        )


def load_file(
    db: Connection, project: Project, landed: Landed, path: Path, aliases: Aliases, notify: Notify
) -> None:
    """Add a file's rows, and mark the earlier rows that it replaces or drops. Call it in a transaction."""
    mapping = project.settings.records
    file = landed.sequence
    survey = _survey(path, landed, mapping, notify)
    landed_at = datetime.fromisoformat(landed.landed_at)
    reading = survey.reading(db, project, file, today=landed_at.date())
    if reading.dates.are_swapped:
        notify(SWAPPED_NOTICE)
    landed_on = project.settings.day_of(landed_at)
    source = landed.source.get("name")
    if dropped := source and dropped_lines(path):
        # A source that has left the settings keeps the window that it had.
        settings = project.settings.sources.get(source)
        window_days = settings.window_days if settings else landed.source.get("window_days")
        drop_lines(db, file, dropped, window_days, landed_on, mapping.days_of_a_case)
    _insert_sheets(db, project, landed, path, reading, landed_on, notify)
    _check_span(db, file, survey.rows)
    if mapping.overlap == "replace" and not (mapping.count_columns or source):
        replace_reshaped(db, file, survey.shape)
    note_spellings(db, file)
    date_versions(db, file, landed_on)
    if source and scalar(db, "select 1 from raw.files where source = ?", source):
        export = Export(loss=compare_source(db, file, source, is_merged=landed.is_merged))
    else:  # a database's first extract too is an export of what files have delivered so far
        export = compare_export(db, file, landed.name, has_ids=bool(mapping.id))
    if not source:
        ask_of_lookalikes(db, file, list(survey.names), mapping, notify)
        if export.may_be_other_records:
            ask_of_repeats(db, file, mapping, notify)
    decision = decision_on(project, landed.digest)
    remove_dropped(db, file, export.loss, landed_on, decision, notify)
    if mapping.count_columns:
        settle_counts(db, file, mapping, aliases, notify)
    _note_columns(db, survey, mapping, notify)
    for rule in survey.rules_met:
        db.execute("insert into raw.rules_met select ? except from raw.rules_met", [rule])
    sources = mapping.substance_sources
    facts = {
        "file": file,
        "digest": landed.digest,
        "name": landed.name,
        "rows_read": survey.rows,
        "column_names": list(map(column_key, survey.names)),
        "shape": survey.shape,
        "absent_columns": sorted(survey.absent),
        "lacks_substance": bool(sources) and survey.absent.issuperset(sources),
        "landed_on": landed_on,
        "source": source,
        "date_order": reading.dates.order,
        "names_days": reading.needs_days,
        "follows": export.follows,
        "starts_on": export.starts_on,
        "moved_on": export.moved_on,
        "is_plausible": export.loss.is_plausible,
        "decision": decision,
    }
    append(db, "raw.files", pa.Table.from_pylist([facts]))
    if landed.is_merged:
        reads = [{"file": file, "digest": d, "shift": s} for d, s in line_shifts(path).items()]
        append(db, "raw.merged_reads", pa.Table.from_pylist(reads))


def _survey(path: Path, landed: Landed, mapping: Records, notify: Notify) -> _Survey:
    survey = _Survey()
    with (
        open_landed(path, landed, mapping.encoding) as grid,
        prefetched(read_rows(grid, mapping.time_columns.main, mapping.encoding, notify)) as batches,
    ):
        for rows in batches:
            survey.add(rows, mapping)
            doing(f"Looking through {landed.name}: {survey.rows:,} rows")
    survey.errors.check_calculated()
    survey.errors.report(notify)
    return survey


def _insert_sheets(
    db: Connection,
    project: Project,
    landed: Landed,
    path: Path,
    reading: Reading,
    landed_on: date,
    notify: Notify,
) -> None:
    mapping = project.settings.records
    file = landed.sequence
    known = known_sql(db, file, landed_on)
    loaded = 0

    def with_types(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
        for rows in read_rows(grid, mapping.time_columns.main, mapping.encoding, lambda _: None):
            yield type_rows(rows, project.settings, reading, notify)

    with open_landed(path, landed, mapping.encoding) as grid, prefetched(with_types(grid)) as pairs:
        for part, (_, sheet) in enumerate(groupby(pairs, lambda pair: pair[0].sheet)):
            for rows, typed in sheet:
                _insert(db, typed, file, part, mapping, known)
                loaded += len(typed)
                doing(f"Loading {landed.name}: {loaded:,} rows")
                reasons = typed["reason"].combine_chunks()
                quarantine_rows(db, landed.name, rows, reasons, reading.kept)
            quarantine_strays(db, landed, part, mapping)
            mark_duplicates(db, landed, part, mapping, notify)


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
    # DuckDB takes time over the content's hash even for the rows that have an id.
    content = key_sql(mapping, file, part) if typed["record_id"].null_count else "null"
    # DuckDB finds `typed` by its name here. Registered, each batch would be kept until the commit.
    db.execute(
        f"""
        insert into raw.rows by name
        select
            * exclude (unmapped, person, sender, excluded), {file} as file, {part} as part, 1 as copy,
            hash(unmapped) as others, person is not null as is_named,
            if(sender is null, null, hash(sender)) as site,
            false as repeated, {known} as known,
            if(record_id is null, {content}, {id_key_sql(db)}) as key,
            case when reason is not null then 'quarantined' when excluded then 'excluded'
                 else 'counted' end as status
        from typed
        """
    )


def _check_span(db: Connection, file: int, rows_read: int) -> None:
    """Refuse a file that is plainly misread. A few bad rows are quarantined, as they are in any file."""
    query = "select count(*), mode(reason) from raw.rows where file = ? and reason <> ?"
    quarantined, reason = db.execute(query, [file, STRAY_REASON]).fetchall()[0]
    if quarantined == rows_read > FEW_ROWS:
        raise TocsinError(f"none of its {rows_read:,} rows can be used: in most, {reason}.")
    query = "select min(day), max(day) from raw.rows where status = 'counted'"
    first, last = db.execute(query).fetchall()[0]
    if first and last.year - first.year > limits.SPAN_YEARS:
        raise TocsinError(
            f"with it the data would run from {first} to {last}, past the limit of "
            f"{limits.SPAN_YEARS} years. Correct a mistyped year, or set records.earliest."
        )
