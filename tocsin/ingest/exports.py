"""Finding the records that an export lacks, where it plainly sends their days again."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from detectors.arrays import Ints
from tocsin.periods import Dates
from tocsin.storage.warehouse import Connection, arrays, scalar

FEW_ROWS = 10
"""The loss of so many rows is plausible in a feed of any size."""

_PLAUSIBLE_SHARE = 0.25

# The earlier files' rows on the export's days, that it repeats or that still stand.
_EARLIER = """
    create or replace temp table earlier as
    select rowid as row, file, line, day, region, replaced_in is not null as is_repeated
    from raw.rows
    where file < $file and day between $first and $last
        and file in (select file from raw.files where source is null)
        and (replaced_in = $file or (
            status in ('counted', 'excluded') and dropped_in is null
            and key not in (select key from raw.rows where file = $file and status = 'quarantined')
        ))
"""
_BY_FILE = """
    select file, count_if(is_repeated) as repeated, count_if(not is_repeated)
    from earlier group by file having repeated > 0 order by repeated desc, file desc
"""
# Many rows of a region that the export has none of are another site's.
_OF_THIS_SOURCE = f"""
    delete from earlier where not list_contains($files, file) or region in (
        select region from earlier group by region
        having not bool_or(is_repeated) and count(*) > {FEW_ROWS}
    )
"""
_BY_DAY = """
    select day, count_if(is_repeated)::bigint as repeated, count_if(not is_repeated)::bigint as lacking,
           not arg_min(is_repeated, (file, line)) as lacks_first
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


@dataclass(frozen=True, kw_only=True)
class Export:
    """How a file stands to the earlier ones."""

    follows: int | None = None
    """The file whose rows it repeats most."""
    begins: date | None
    """The first day of the line of exports that it goes on."""
    lacking: int = 0
    """The rows that it drops."""
    is_plausible: bool = True


@dataclass(frozen=True, kw_only=True)
class _Days:
    """The earlier rows on each of an export's days: those that it repeats, and those that it lacks."""

    day: Dates
    repeated: Ints
    lacking: Ints
    lacks_first: Ints

    def is_plausible(self, start: int) -> bool:
        """Say whether a source could have deleted what is lacking from the day at `start` on."""
        lacking = self.lacking[start:].sum()
        repeated = self.repeated[start:].sum()
        is_few = lacking <= min(FEW_ROWS, repeated)
        return bool(is_few or lacking <= _PLAUSIBLE_SHARE * (lacking + repeated))

    def first_whole(self, first_day: date, *, has_moved: bool) -> int:
        """Find the position of the day from which the export holds all of its source's rows.

        An export that begins where its line began is whole from there, unless it is cut within that
        day. A rolling export's first day is always taken as cut. An extract of the rows that were
        changed lately thins out over several days, and is whole only from the first that is complete.
        """
        second = int(self.day.searchsorted(np.datetime64(first_day), "right"))
        if not has_moved and self.is_plausible(0):
            return second if self.lacks_first[0] and self.lacking[0] > 1 else 0
        surplus_from = np.cumsum((self.repeated - self.lacking)[::-1])[::-1]
        start = max(int(surplus_from.argmax()), second)
        if start == len(self.day):
            return start
        share = self.lacking[start] / (self.lacking[start] + self.repeated[start])
        if start > second or (self.lacking[start] > 1 and share > _PLAUSIBLE_SHARE):
            start += int(np.append(self.lacking[start:] == 0, True).argmax())
        return start


def compare_export(db: Connection, file: int, name: str, *, has_ids: bool) -> Export:
    """Set `dropped_in` on the earlier rows that a loaded file drops. Its duplicates are marked."""
    query = "select min(day), max(day) from raw.rows where file = ? and reason is null"
    ((first, last),) = db.execute(query, [file]).fetchall()
    if not scalar(db, "select 1 from raw.rows where file < $1 and replaced_in = $1 limit 1", file):
        return Export(begins=first)
    db.execute(_EARLIER, {"file": file, "first": first, "last": last})
    if not (by_file := db.sql(_BY_FILE).fetchall()):
        return Export(begins=first)
    follows = by_file[0][0]
    query = "select name, begins from raw.files where file = ?"
    ((earlier_name, began),) = db.execute(query, [follows]).fetchall()
    repeated_files = [one for one, repeated, lacking in by_file if repeated >= lacking]
    db.execute(_OF_THIS_SOURCE, {"files": _line_of(db, follows) + repeated_files})
    days = _Days(**arrays(db, _BY_DAY))
    keeps_all = Export(follows=follows, begins=min(began, first))
    if not days.lacking.any():
        return keeps_all
    repeated = days.repeated.sum()
    ((alike, identical),) = db.execute(_UNCHANGED, {"file": file}).fetchall()
    if 2 * alike < repeated:  # a file of corrections
        return keeps_all
    start = days.first_whole(first, has_moved=began < first)
    if 2 * days.repeated[start:].sum() < days.repeated[days.day > np.datetime64(first)].sum():
        # Its rows are scattered among the earlier ones. It is a broken export if it has nothing to
        # correct, and if the file before it held what it lacks.
        start = int(days.day.searchsorted(np.datetime64(first), "right"))
        was_whole = 2 * by_file[0][2] >= days.lacking.sum()
        if days.is_plausible(start) or 2 * identical < repeated or not was_whole:
            return keeps_all
    lacking = int(days.lacking[start:].sum())
    is_plausible = days.is_plausible(start)
    # Under a new name a few repeated rows prove little, and less if they have no id.
    is_doubtful = name != earlier_name and lacking >= repeated * (
        1 if has_ids else _PLAUSIBLE_SHARE
    )
    if not lacking or (lacking <= FEW_ROWS and (is_doubtful or not is_plausible)):
        return keeps_all
    db.execute(
        """update raw.rows set dropped_in = ?
           where rowid in (select row from earlier where not is_repeated and day >= ?)""",
        [file, days.day[start].item()],
    )
    return Export(
        follows=follows, begins=keeps_all.begins, lacking=lacking, is_plausible=is_plausible
    )


def _line_of(db: Connection, file: int) -> list[int]:
    """List an export and those that it follows, back to the first."""
    follows = dict(db.sql("select file, follows from raw.files").fetchall())
    line = [file]
    while earlier := follows[line[-1]]:
        line.append(earlier)
    return line
