"""Merging a database's reads of one day into one landed file, as if it had been read once that day.

A live database is read hundreds of times a day, and each landed file costs every run and every rebuild.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import groupby
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.activity import doing
from tocsin.ingest.landing import (
    FORMAT_VERSION,
    Landed,
    Lines,
    content_digest,
    dropped_lines,
    landed_files,
    landed_path,
    open_landed,
    write_landed,
)
from tocsin.ingest.lost_files import lost_files
from tocsin.project import Project
from tocsin.storage.files import remove, replacing
from tocsin.storage.journal import open_journal
from tocsin.storage.warehouse import Connection, arrays

# Merging ends with a rebuild, so it waits until it would spare so many files, and half of them all.
_FEWEST_SPARED = 500
_MOST_ROWS = 10_000  # a larger read costs what its rows do
_DAYS_LEFT_APART = timedelta(days=2)

# A read can be merged if it needed no judgement: its removals were neither held nor decided on, and
# none of its rows replaced, or was replaced by, a row that the database did not itself name as gone.
# A database's first read is judged as an export is.
_MERGEABLE = f"""
    select digest, landed_on, names from (
        -- A read that only drops rows shows no columns.
        select *, last_value(nullif(column_names, []) ignore nulls)
                      over (partition by source order by file) as names
        from raw.files
    )
    where source is not null and landed_on <= ? and rows_read <= {_MOST_ROWS}
        and file not in (select min(file) from raw.files group by source)
        and is_plausible and decision is null and file not in (
            select unnest([file, replaced_in]) from raw.rows
            where replaced_in is not null and dropped_in is distinct from replaced_in
        )
"""
_STANDING = """
    select file, line from raw.rows
    where file between ? and ? and status not in ('duplicate', 'removed')
"""


def merge_reads(db: Connection, project: Project) -> bool:
    """Merge the reads of past days, if there are enough. If so, the warehouse has to be loaded again."""
    landed = landed_files(project)
    if sum(bool(file.source) and not file.is_merged for file in landed) < _FEWEST_SPARED:
        return False
    days = list(_days_of_reads(db, project, landed))
    if sum(len(reads) - 1 for reads in days) < max(_FEWEST_SPARED, len(landed) / 2):
        return False
    for number, reads in enumerate(days, 1):
        doing(f"Merging the reads of past days: {number:,} of {len(days):,}")
        _merge(db, project, reads)
    put_away_merged(project)
    return True


def put_away_merged(project: Project) -> None:
    """Delete and forget the reads that a merged file stands for. A crash or a restore may leave some."""
    landed = landed_files(project)
    merged_in = {
        (file.source["name"], sequence): file.digest
        for file in landed
        if file.is_merged
        for sequence in range(file.source["first_sequence"], file.sequence + 1)
    }
    reads: dict[str, list[str]] = {}
    for file in landed + lost_files(project) if merged_in else ():
        merged = merged_in.get((file.source.get("name"), file.sequence))
        if merged and not file.is_merged:
            reads.setdefault(merged, []).append(file.digest)
    if not reads:
        return
    with open_journal(project, write=True) as journal:
        heard = {digest for (digest,) in journal.execute("select digest from heard")}
        for merged, digests in reads.items():
            if heard.issuperset(digests):  # or its days' alerts would be news once more
                journal.execute("insert or ignore into heard values (?)", [merged])
            for table in ("heard", "landed"):
                journal.executemany(f"delete from {table} where digest = ?", zip(digests))
    for digests in reads.values():
        for digest in digests:
            remove(landed_path(project, digest))


def _days_of_reads(
    db: Connection, project: Project, landed: list[Landed]
) -> Iterator[list[Landed]]:
    """Find the unbroken runs of one source's reads that can be merged, and share a day and their columns."""
    latest = project.settings.today() - _DAYS_LEFT_APART
    kinds = {digest: kind for digest, *kind in db.execute(_MERGEABLE, [latest]).fetchall()}
    of_the_inbox = [file.sequence for file in landed if not file.source]

    def kind_of(file: Landed) -> object:
        if file.digest not in kinds or file.is_merged or file.format != FORMAT_VERSION:
            return None
        # A file may correct what the database has, so no read moves past one.
        return file.source, kinds[file.digest], bisect(of_the_inbox, file.sequence)

    reads = [file for file in landed + lost_files(project) if file.source]
    reads.sort(key=lambda file: (file.source["name"], file.sequence))
    for kind, alike in groupby(reads, kind_of):
        if kind and len(run := list(alike)) > 1:
            yield run


def _merge(db: Connection, project: Project, reads: list[Landed]) -> None:
    """Land the rows that were left after the last of these reads, and keep the reads in a zip file."""
    first, last = reads[0], reads[-1]
    gone: Lines = {}
    for read in reads:
        for digest, runs in dropped_lines(landed_path(project, read.digest)).items():
            gone.setdefault(digest, []).extend(runs)
    # A row that has left the source's window is gone from it, and still counts.
    standing = set(
        zip(*arrays(db, _STANDING, [first.sequence, last.sequence]).values(), strict=True)
    )
    batches: list[pa.Table] = []
    shifts = {}
    shift = 0
    for read in reads:
        with open_landed(landed_path(project, read.digest), read) as grid:
            rows = pa.Table.from_batches(grid.batches)
        shifts[read.digest] = shift
        if len(rows) == 1 and batches:  # its header may differ, and heads nothing
            continue
        header, rows = rows[:1], rows[1:]
        left_out = [
            line
            for first_line, last_line in gone.pop(read.digest, ())
            for line in range(first_line, last_line + 1)
            if (read.sequence, line) not in standing
        ]
        left = rows.filter(pc.invert(pc.is_in(rows["line"], pa.array(left_out, pa.int64()))))
        at = left.schema.get_field_index("line")
        batches.append(left.set_column(at, "line", pc.add(left["line"], shift)))
        shift += len(rows)
    archive = project.landed / f"{last.digest}.zip"
    with replacing(archive) as pending, ZipFile(pending, "w", ZIP_DEFLATED) as kept:
        for read in reads:
            kept.write(path := landed_path(project, read.digest), path.name)
    name = f"{first.name}-{last.read_number}"
    origin = last.source | {"first_sequence": first.sequence}
    merged = Landed.now(project, content_digest(archive), name, last.sequence, source=origin)
    left = pa.concat_tables([one for one in batches if len(one)] or batches[-1:]).combine_chunks()
    with replacing(landed_path(project, merged.digest)) as pending:
        write_landed(
            pending,
            replace(merged, landed_at=last.landed_at, code_page=None),
            iter([*header.to_batches(), *left.to_batches()]),
            dropped=gone,
            shifts=shifts,
        )
