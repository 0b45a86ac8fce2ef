"""Scores, which detectors of every family hand to alerting, and the tables that store them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pyarrow as pa

from detectors.raw_scores import RawScore
from tocsin.names import ALL
from tocsin.periods import Days
from tocsin.storage.warehouse import Connection, append, arrow

TABLES = ("series_findings", "patterns", "clusters")
RULE, ALWAYS = "rule", "always"  # in place of a detector's name
SCOPE = ["regions", "features", "terms", "records", "spellings"]
_NOT_STORED = ("under", "known")
_ALL_TABLES = " union all ".join(f"from {table}" for table in TABLES)

Channel = tuple[str, str]
"""A detector and a level."""


class Under(NamedTuple):
    """The names in and under a score's substance and region, if those are branches of a hierarchy."""

    substances: frozenset[str] = frozenset()
    regions: frozenset[str] = frozenset()


NO_BRANCH = Under()


@dataclass(frozen=True)
class Score(RawScore):
    """A score that may become a signal."""

    detector: str = ""
    substance: str = ALL
    level: str = ""
    """Which of the detector's series the score is from: the total, a substance, a region, or both."""
    tests: float = 1.0
    """How many selections the detector tested at this level on this day."""
    eligible: bool = True
    """False if the detector's own rule did not alarm. It then serves only for calibration."""
    against_usual: bool = False
    """Whether `expected` is the usual count for the time of year, and not the baseline's."""
    under: Under = NO_BRANCH
    """Merging fills this in. It is not stored."""
    known: date | None = None
    """In a replay in arrival time, the day on which it was found. It is not stored."""

    @property
    def channel(self) -> Channel:
        """The unit that has a share of the budget, and is calibrated."""
        return self.detector, self.level

    @property
    def scope(self) -> tuple[object, ...]:
        """A key that is equal for scores of the same selection."""
        return self.substance, self.regions, self.features, self.terms[:1], self.records

    @property
    def is_series(self) -> bool:
        """Whether the score's records are all those of some substances in some regions."""
        return not (self.features or self.terms or self.records or self.detector == RULE)

    @property
    def has_levels(self) -> bool:
        """Whether the score is of plain series, whose baselines can be compared with those of others."""
        return self.is_series and not self.spellings and self.detector != ALWAYS

    @property
    def is_phrase(self) -> bool:
        """Whether the score's substance is the words that several names share."""
        return len(self.spellings) > 1

    @property
    def span(self) -> Days:
        """The days of the score's evidence."""
        return Days(self.since, self.day)

    @property
    def days(self) -> int:
        """The number of days of the score's evidence."""
        return (self.day - self.since).days + 1

    @property
    def found_on(self) -> date:
        """The day on which a run could first have found the score."""
        return self.known or self.day

    @property
    def excess(self) -> float:
        """Records beyond those expected."""
        return self.observed - self.expected

    def sort_key(self) -> tuple[object, ...]:
        """Give an order that does not depend on how the work was cut up."""
        return tuple(self.row().values())

    def row(self) -> dict[str, Any]:
        """Give the fields of the score that are stored."""
        return {name: value for name, value in vars(self).items() if name not in _NOT_STORED}


def rounded(value: float) -> float:
    """Round to 8 digits. Later ones can depend on how a linear algebra library orders its sums."""
    return float(f"{value:.8g}")


def store_scores(db: Connection, table: str, scores: Iterable[Score]) -> None:
    """Add rows to one of `TABLES`."""
    if rows := [score.row() for score in scores]:
        append(db, table, pa.Table.from_pylist(rows))


def read_scores(db: Connection, days: Days) -> list[Score]:
    """Read all the stored scores of these days."""
    query = f"from ({_ALL_TABLES}) where day between ? and ? order by all"
    return scores_in(arrow(db, query, days))


def read_strongest(db: Connection, days: Days, *, by_substance: bool) -> list[Score]:
    """Read each day's strongest scores of each channel, or of each substance. Epidemics are all read."""
    alike = f"""detector, level, day, if({by_substance} or against_usual, substance, ''),
                if(against_usual, regions, [])"""
    # Those that are equal but for rounding are all kept, so that the caller decides among them.
    query = f"""
        from ({_ALL_TABLES}) where day between ? and ?
        qualify p_value * tests <= 1.000001 * min(p_value * tests) over (partition by {alike}) + 1e-300
    """
    return scores_in(arrow(db, query, days))


def scores_in(rows: pa.Table) -> list[Score]:
    """Make scores from rows whose columns are their fields."""
    return [Score(**row | {name: tuple(row[name]) for name in SCOPE}) for row in rows.to_pylist()]


def first_days(db: Connection, last: date) -> dict[Channel, date]:
    """Give the day of each channel's first score, up to `last`."""
    query = f"select detector, level, min(day) from ({_ALL_TABLES}) where day <= ? group by all"
    return {(detector, level): day for detector, level, day in db.execute(query, [last]).fetchall()}
