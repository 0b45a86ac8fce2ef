"""Finding the records that an export lacks, where it plainly sends their days again."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from detectors.arrays import Bools, Ints
from tocsin.periods import Dates
from tocsin.storage.warehouse import Connection, arrays, scalar

FEW_ROWS = 10
"""The loss of so many rows is plausible in a feed of any size."""

_PLAUSIBLE_SHARE = 0.25
_RARE_SHARE = 0.02  # a file that lacks no more is whole, even if its unused cells have changed

# The earlier files' rows on the export's days, that it repeats or that stand with nothing decided.
_EARLIER = """
    create or replace temp table earlier as
    select rowid as row, file, line, key, day, time, region,
           replaced_in is not null as is_repeated
    from raw.rows
    where file < $file and day between $first and $last
        and file in (select file from raw.files where source is null)
        and (replaced_in = $file or (
            status in ('counted', 'excluded')
            and coalesce(dropped_in, 0) not in (select file from raw.files where decision is not null)
            and key not in (select key from raw.rows where file = $file and status = 'quarantined')
        ))
"""
_BY_FILE = """
    select file, count_if(is_repeated) as repeated, count_if(not is_repeated)
    from earlier group by file having repeated > 0 order by repeated desc, file desc
"""
# A file beside the line of exports, such as one of corrections, may hold another site's records too.
_OF_THIS_SOURCE = """
    delete from earlier where not (is_repeated or list_contains($line, file)) and not (
        list_contains($side::integer[], file) and key not in (
            select key from raw.rows where not list_contains($line || $side::integer[], file)
        )
    )
"""
# A region that the export has nothing of is another site's if it is large, or if most regions are so.
_OF_OTHER_SITES = f"""
    delete from earlier where region in (
        select region from earlier group by region
        qualify not bool_or(is_repeated) and (count(*) > {FEW_ROWS} or (
            count(*) > 1 and 2 * count_if(bool_or(is_repeated)) over () <= count(*) over ()
        ))
    )
"""
_BEFORE_FIRST_TIME = """
    delete from earlier where day = $first and not is_repeated
        and time < (select min(time) from raw.rows where file = $file and day = $first)
"""
# An export that ends before the one that it follows may have been cut within its last day.
_CUT_SHORT = """
    delete from earlier where day = $last and not is_repeated
        and $last < (select max(day) from raw.rows where file = $follows)
"""
_DROP = """
    update raw.rows set dropped_in = $file
    where rowid in (select row from earlier where not is_repeated and day >= $start)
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
    is_partial: bool = False
    """It lacks most of the earlier rows of the days whose rows it repeats."""


@dataclass(frozen=True, kw_only=True)
class _Days:
    """The earlier rows on each of an export's days: those that it repeats, and those that it lacks."""

    day: Dates
    repeated: Ints
    lacking: Ints
    lacks_first: Bools

    def after(self, day: date) -> int:
        """Find the position of the first day that is later than this one."""
        return int(self.day.searchsorted(np.datetime64(day), "right"))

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
        second = self.after(first_day)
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
    export = Export(follows=follows, begins=min(began, first))
    repeated_files = [one for one, repeated, lacking in by_file if repeated > lacking]
    db.execute(_OF_THIS_SOURCE, {"line": _line_of(db, follows), "side": repeated_files})
    db.execute(_OF_OTHER_SITES)
    db.execute(_BEFORE_FIRST_TIME, {"file": file, "first": first})
    db.execute(_CUT_SHORT, {"follows": follows, "last": last})
    days = _Days(**arrays(db, _BY_DAY))
    if not days.lacking.any():
        return export
    shared = days.repeated > 0
    export = replace(export, is_partial=days.lacking[shared].sum() >= days.repeated.sum())
    start = _first_judged(db, file, follows, days, first, has_moved=began < first)
    lacking = int(days.lacking[start:].sum())
    is_plausible = days.is_plausible(start)
    # Under a new name a few repeated rows prove little, and less if they have no id.
    proof = days.repeated.sum() * (1 if has_ids else _PLAUSIBLE_SHARE)
    is_doubtful = not is_plausible or (name != earlier_name and lacking >= proof)
    if not lacking or (lacking <= FEW_ROWS and is_doubtful):
        return export
    db.execute(_DROP, {"file": file, "start": days.day[start].item()})
    return replace(export, lacking=lacking, is_plausible=is_plausible)


def _first_judged(
    db: Connection, file: int, follows: int, days: _Days, first: date, *, has_moved: bool
) -> int:
    """Find the position of the first day whose lacking rows are dropped. Past the end, none are."""
    none = len(days.day)
    ((alike, identical),) = db.execute(_UNCHANGED, {"file": file}).fetchall()
    repeated = days.repeated.sum()
    unchanged = alike if days.lacking.sum() <= _RARE_SHARE * repeated else identical or 0
    if 2 * unchanged < repeated:  # a file of corrections
        return none
    second = days.after(first)
    start = days.first_whole(first, has_moved=has_moved)
    if days.repeated[second:start].sum() <= _PLAUSIBLE_SHARE * days.repeated[second:].sum():
        return start
    # Its rows are scattered among the earlier ones. It is then a broken export if it brings little of
    # its own for their days, and if the file before it held what it lacks.
    query = "select count(*) from raw.rows where file = ? and day < ?"
    brings_little = 2 * identical >= scalar(db, query, file, days.day[-1].item())
    query = "select 2 * count_if(file = ?) >= count(*) from earlier where not is_repeated"
    is_broken = brings_little and scalar(db, query, follows) and not days.is_plausible(second)
    return second if is_broken else none


def _line_of(db: Connection, file: int) -> list[int]:
    """List an export and those that it follows, back to the first."""
    follows = dict(db.sql("select file, follows from raw.files").fetchall())
    line = [file]
    while earlier := follows[line[-1]]:
        line.append(earlier)
    return line
