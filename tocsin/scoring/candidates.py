"""What detectors of every family hand to alerting."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from detectors.findings import Finding
from tocsin.names import ALL
from tocsin.storage.warehouse import Connection, append, arrow

TABLES = ("series_findings", "patterns", "clusters")
SCOPE = ["regions", "features", "terms", "records"]


@dataclass(frozen=True)
class Candidate(Finding):
    """A finding that may become a signal."""

    detector: str = ""
    substance: str = ALL
    level: str = ""
    """Which of the detector's series it is from: the total, a substance, a region, or both."""
    tests: float = 1.0
    """How many like it the detector tested at this level on this day."""
    eligible: bool = True
    """False if the detector's own rule did not alarm. It then serves only for calibration."""

    @property
    def channel(self) -> tuple[str, str]:
        """The unit that has a share of the budget, and is calibrated."""
        return self.detector, self.level

    @property
    def scope(self) -> tuple[object, ...]:
        """Which records it is about."""
        return self.substance, self.regions, self.features, self.terms[:1], self.records

    @property
    def excess_a_day(self) -> float:
        """Records beyond those expected."""
        return (self.observed - self.expected) / ((self.day - self.since).days + 1)


def rounded(value: float) -> float:
    """To 8 digits. Later ones can depend on how a linear algebra library orders its sums."""
    return float(f"{value:.8g}")


def write_candidates(db: Connection, table: str, candidates: Iterable[Candidate]) -> None:
    """Add rows to one of `TABLES`."""
    if rows := [vars(candidate) for candidate in candidates]:
        append(db, table, pa.Table.from_pylist(rows))


def read_candidates(db: Connection, last: date, tables: Iterable[str] = TABLES) -> list[Candidate]:
    """Everything found up to a day."""
    union = " union all ".join(f"from {table}" for table in tables)
    rows = arrow(db, f"from ({union}) where day <= ? order by all", [last]).to_pylist()
    return [Candidate(**row | {name: tuple(row[name]) for name in SCOPE}) for row in rows]
