"""Who and where some records are: their counts by substance, region and feature."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from tocsin.names import ALL, UNKNOWN, natural_order
from tocsin.periods import Days
from tocsin.reporting.sentences import figure, is_small
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection

# Grouping whole lists is quicker than unnesting millions of them.
_KINDS = """
    select day, substances, region, features, sum(count)::bigint from records
    where day between ? and ? and day not in (select day from data_issues where blocking) and {condition}
    group by grouping sets ((day), (substances), (region), (features))
"""


class Share(NamedTuple):
    """One value's records. `shown` is the count as a page may give it."""

    value: str
    shown: str
    share: float | None
    """None if it is left out."""


class Breakdown(NamedTuple):
    """By "substance", "region" and each feature's name."""

    total: int
    counts: dict[str, Counter[str]]

    @classmethod
    def of(
        cls, kinds: Iterable[tuple[list[str] | None, str | None, list[str] | None, int]]
    ) -> "Breakdown":
        """From rows of substances, region, features and count, in which any may be missing."""
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for substances, region, features, count in kinds:
            counts["substance"].update(dict.fromkeys(substances or (), count))
            counts["region"].update({region: count} if region else {})
            for name, _, value in (feature.partition("=") for feature in features or ()):
                counts[name][value] += count
        return cls(total=counts["region"].total(), counts=dict(counts))

    def tables(
        self, mapping: Records, suppress_below: int = 0, most: int = 10
    ) -> dict[str, list[Share]]:
        """Those that say anything. Bands are in their order, and other values commonest first."""
        tables = {}
        for name in ("substance", *mapping.features, "region"):
            counts = +self.counts.get(name, Counter())
            if not counts or ALL in counts:
                continue
            if name in mapping.features and mapping.features[name].bands:
                rows = [(band, counts[band]) for band in sorted(counts, key=band_order)]
            else:
                rows = self._commonest(counts, suppress_below, most)
            tables[name] = self._shares(rows, suppress_below)
        return tables

    def _commonest(
        self, counts: Counter[str], suppress_below: int, most: int
    ) -> list[tuple[str, int]]:
        """The rest are one row, unless a record may have several values, and be in that twice."""
        rows = sorted(counts.items(), key=lambda row: (-row[1], row[0]))
        named = min(sum(count >= suppress_below for _, count in rows), most)
        if len(rest := rows[named:]) <= 1:
            return rows
        if counts.total() > self.total:
            return rows[:named]
        return [*rows[:named], (f"{len(rest):,} others", sum(count for _, count in rest))]

    def _shares(self, rows: list[tuple[str, int]], suppress_below: int) -> list[Share]:
        """One count that is left out would follow from the total, so the next smallest goes too."""
        small = [value for value, count in rows if is_small(count, suppress_below)]
        others = [(count, value) for value, count in rows if value not in small]
        hidden = [min(others)[1]] if len(small) == 1 and others else []
        return [
            Share(
                value=value,
                shown="not shown" if value in hidden else figure(count, suppress_below),
                share=None if value in small + hidden else count / max(self.total, 1),
            )
            for value, count in rows
        ]


def breakdown(db: Connection, condition: str, days: Days) -> tuple[Breakdown, dict[date, int]]:
    """Of the records that meet a condition in SQL, and their counts by day, in one pass."""
    rows = db.execute(_KINDS.format(condition=condition), days).fetchall()
    return Breakdown.of(row[1:] for row in rows), {row[0]: row[-1] for row in rows if row[0]}


def band_order(name: str) -> tuple[object, ...]:
    """A key that sorts bands from the lowest up, with `unknown` last."""
    return name == UNKNOWN, not name.startswith("under "), natural_order(name)
