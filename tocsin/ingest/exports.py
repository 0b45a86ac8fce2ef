"""Finding the records that an export lacks, where it plainly sends their days again.

Three questions are asked in turn. Which earlier rows are from the export's own source? From which day
on is the export whole? Could the source have deleted what the export lacks from there on?
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date

from tocsin.ingest.duplicates import replaces_any
from tocsin.ingest.export_days import PLAUSIBLE_SHARE, ExportDays
from tocsin.ingest.removals import FEW_ROWS, IS_UNDECIDED, Loss
from tocsin.storage.warehouse import Connection, arrays, scalar

_RARE_SHARE = 0.02  # a file that lacks no more is whole, even if its unused cells have changed

# The earlier files' rows on the export's days, that it repeats or that stand with nothing decided.
_EARLIER = f"""
    create or replace temp table earlier as
    select rowid as row, file, line, key, day, time, site, region,
           replaced_in is not null as is_repeated
    from raw.rows
    where file < $file and day between $first and $last
        and file in (select file from raw.files where source is null)
        and (replaced_in = $file or (
            {IS_UNDECIDED}
            and key not in (select key from raw.rows where file = $file and status = 'quarantined')
        ))
"""
_MOST_REPEATED = """
    select file from earlier where is_repeated group by file order by count(*) desc, file desc limit 1
"""
# Each other file that has rows on the export's days, and how many of those records the export has.
_COVERED = """
    select file, name, count(*), count_if(key in (select key from raw.rows where file = $file))
    from raw.rows inner join raw.files using (file)
    where day between $first and $last and source is null and not list_contains($line, file)
    group by all
"""
# A row is of the export's source if its own files have had the record, and no foreign one has.
_OF_OTHER_FILES = """
    delete from earlier where not (is_repeated or list_contains($line, file)) and (
        key not in (select key from raw.rows where list_contains($line || $own::integer[], file))
        or key in (select key from raw.rows where list_contains($foreign::integer[], file))
    )
"""
# A place that the export has nothing of is another site if most places are so. In a file of another
# name than the one that it follows, so is any large place.
_OF_OTHER_PLACES = f"""
    delete from earlier where {{place}} in (
        select {{place}} from earlier group by {{place}}
        qualify not bool_or(is_repeated) and (($is_renamed and count(*) > {FEW_ROWS}) or (
            count(*) > 1 and 2 * count_if(bool_or(is_repeated)) over () <= count(*) over ()
        ))
    )
"""
# The rows of the export's first day, less those that an earlier export of its line already lacked.
_LOST_AT_START = """
    select count_if(not is_repeated),
           not arg_min(is_repeated, (file, line * $direction)),
           bool_or(not is_repeated and time < (
               select min(time) from raw.rows where file = $file and day = $first
           ))
    from earlier where day = $first and not list_contains($older::integer[], file)
"""
_IS_NEWEST_FIRST = "select arg_min(day, line) > arg_max(day, line) from earlier where file = ?"
# An export may be cut within its last day if a row's file went further. So may its first, but that is
# judged apart for the exports of its line.
_CUT_SHORT = """
    with spans as (
        select file, min(day) as first, max(day) as last from raw.rows
        where file in (select file from earlier where not is_repeated and day in ($first, $last))
        group by file
    )
    delete from earlier using spans
    where earlier.file = spans.file and not is_repeated and (
        (day = $last and spans.last > $last)
        or (day = $first and spans.first < $first and not list_contains($line, spans.file))
    )
"""
# The days of the last lines of the file that it follows, as far as it lacks those.
_LOST_TAIL = """
    select count(distinct day) from earlier where file = $1 and day >= $2
        and line > (select max(line) from earlier where file = $1 and is_repeated)
"""
_BY_DAY = """
    select day, count_if(is_repeated)::bigint as repeated, count_if(not is_repeated)::bigint as lacking
    from earlier group by day order by day
"""
_UNCHANGED = """
    with versions as (
        select file, key, copy, others, hash(day, stated, substances, region, features, text) as fields
        from raw.rows where file = $file or replaced_in = $file
    )
    select count(*), count_if(old.others = new.others)
    from (from versions where file < $file) as old
    inner join (from versions where file = $file) as new using (key, copy, fields)
"""
_DROP = """
    update raw.rows set dropped_in = $file
    where rowid in (select row from earlier where not is_repeated and day >= $start)
"""


@dataclass(frozen=True, kw_only=True)
class Export:
    """How a file stands to the earlier ones."""

    starts_on: date | None = None
    follows: int | None = None
    """The file whose rows it repeats most. A line of exports is made of files that follow each other."""
    moved_on: date | None = None
    """The last day of the latest export of its line that lost rows at its start."""
    loss: Loss = field(default_factory=Loss)
    may_be_other_records: bool = False
    """It is so unlike the file that it follows that its rows may repeat that file's by chance."""


def compare_export(db: Connection, file: int, name: str, *, has_ids: bool) -> Export:
    """Set `dropped_in` on the earlier rows that a loaded file drops. Its duplicates are marked."""
    query = "select min(day), max(day) from raw.rows where file = ? and reason is null"
    ((first, last),) = db.execute(query, [file]).fetchall()
    if not (line := _gather_earlier(db, file, name, first, last)):
        return Export(starts_on=first)
    follows = line[0]
    moved_on = _moved_on(db, file, line, first, last)
    export = Export(starts_on=first, follows=follows, moved_on=moved_on)
    db.execute(_CUT_SHORT, {"line": line, "first": first, "last": last})
    days = ExportDays(**arrays(db, _BY_DAY))
    if not days.lacking.any():
        return export
    whole_from = days.first_whole(first, (last - moved_on).days if moved_on else None)
    start = _first_judged(db, file, follows, days, first, whole_from)
    lost = int(days.lacking[start:].sum())
    # An export in another order than by date, if it is cut short, loses rows of most of its days.
    tail_days = scalar(db, _LOST_TAIL, follows, days.day[start].item()) if lost else 0
    is_cut = tail_days > max(FEW_ROWS, len(days.day) / 2)
    loss = Loss(lost, days.is_plausible(start) and not is_cut)
    earlier_name = scalar(db, "select name from raw.files where file = ?", follows)
    # Under a new name a few repeated rows prove little, and less if they have no id.
    proof = days.repeated.sum() * (1 if has_ids else PLAUSIBLE_SHARE)
    is_doubtful = not loss.is_plausible or (name != earlier_name and loss.rows >= proof)
    if loss.rows <= FEW_ROWS and is_doubtful:
        loss = Loss()
    if loss.rows:
        db.execute(_DROP, {"file": file, "start": days.day[start].item()})
    is_partial = days.lacking[days.repeated > 0].sum() >= days.repeated.sum()
    is_unlike = bool(is_partial or is_doubtful or _stem(name) != _stem(earlier_name))
    return replace(export, loss=loss, may_be_other_records=is_unlike)


def _gather_earlier(db: Connection, file: int, name: str, first: date, last: date) -> list[int]:
    """Put into the table `earlier` the rows of the export's own source on its days.

    Returns the exports that it follows, the latest first, or nothing if it repeats no row.
    """
    if not replaces_any(db, file):
        return []
    db.execute(_EARLIER, {"file": file, "first": first, "last": last})
    if not (latest := scalar(db, _MOST_REPEATED)):
        return []
    follows = dict(db.sql("select file, follows from raw.files").fetchall())
    line = [latest]
    while earlier := follows[line[-1]]:
        line.append(earlier)
    span = {"file": file, "first": first, "last": last, "line": line}
    own, foreign = _own_and_foreign(db.execute(_COVERED, span).fetchall())
    db.execute(_OF_OTHER_FILES, {"line": line, "own": own, "foreign": foreign})
    is_renamed = _stem(name) != _stem(
        scalar(db, "select name from raw.files where file = ?", latest)
    )
    for place in ("site", "region"):
        db.execute(_OF_OTHER_PLACES.format(place=place), {"is_renamed": is_renamed})
    return line


def _own_and_foreign(files: list[tuple[int, str, int, int]]) -> tuple[list[int], list[int]]:
    """Tell the files of an export's source from those of others, by the share of rows that it has.

    A file of a few rows shows little, so it is judged with all that are named like it. If the export
    lacks those, it may be a correction of a record that was then deleted, and it is neither.
    """
    rows: Counter[str] = Counter()
    lacking: Counter[str] = Counter()
    for _, name, size, covered in files:
        rows[_stem(name)] += size
        lacking[_stem(name)] += size - covered
    own = []
    foreign = []
    for file, name, size, covered in files:
        is_of_own_kind = lacking[_stem(name)] <= PLAUSIBLE_SHARE * rows[_stem(name)]
        if 2 * covered > size or (size <= FEW_ROWS and is_of_own_kind):
            own.append(file)
        elif size > FEW_ROWS:
            foreign.append(file)
    return own, foreign


def _stem(name: str) -> str:
    """Give a file's name without its dates and numbers."""
    return re.sub(r"\d+", "", name)


def _moved_on(db: Connection, file: int, line: list[int], first: date, last: date) -> date | None:
    """Give the export's last day if it lost rows at its start, and otherwise what its line had."""
    query = "select starts_on, moved_on from raw.files where file = ?"
    ((first_before, moved_before),) = db.execute(query, [line[0]]).fetchall()
    if first > first_before:
        return last
    direction = -1 if scalar(db, _IS_NEWEST_FIRST, line[0]) else 1
    parameters = {"file": file, "first": first, "older": line[1:], "direction": direction}
    ((lost, lacks_oldest, starts_later),) = db.execute(_LOST_AT_START, parameters).fetchall()
    # Where the window has never moved, one lost row is a deletion unless its time says otherwise.
    is_cut = lost and (moved_before or starts_later or (lacks_oldest and lost > 1))
    return last if is_cut else moved_before


def _first_judged(
    db: Connection, file: int, follows: int, days: ExportDays, first: date, start: int
) -> int:
    """Find the position of the first day whose lacking rows are dropped. Past the end, none are.

    That is `start`, the first whole day, unless the file holds corrections or is broken.
    """
    none = len(days.day)
    ((alike, identical),) = db.execute(_UNCHANGED, {"file": file}).fetchall()
    repeated = days.repeated.sum()
    unchanged = alike if days.lacking.sum() <= _RARE_SHARE * repeated else identical or 0
    if 2 * unchanged < repeated:  # a file of corrections
        return none
    second = days.after(first)
    if days.repeated[second:start].sum() <= PLAUSIBLE_SHARE * days.repeated[second:].sum():
        return start
    # Its rows are scattered among the earlier ones. It is then a broken export if it brings little of
    # its own for their days, and if the file before it held what it lacks.
    query = "select count(*) from raw.rows where file = ? and day < ?"
    brings_little = 2 * identical >= scalar(db, query, file, days.day[-1].item())
    query = "select 2 * count_if(file = ?) >= count(*) from earlier where not is_repeated"
    is_broken = brings_little and scalar(db, query, follows) and not days.is_plausible(second)
    return second if is_broken else none
