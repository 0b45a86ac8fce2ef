"""Who and where some records are: their counts by substance, region and feature."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from itertools import combinations
from typing import NamedTuple

from tocsin.alerting.alerts import Alert
from tocsin.names import ALL, UNKNOWN, natural_order
from tocsin.periods import Days
from tocsin.project import Project
from tocsin.reporting.at_risk import age_feature, age_sql
from tocsin.reporting.sentences import figure, listed
from tocsin.reporting.small_counts import pooled
from tocsin.scoring.selection import Selection
from tocsin.settings.records import Records
from tocsin.storage.warehouse import Connection
from tocsin.watching.watchlist import Watchlist

_MOST_JOINED_NAMES = 3
_MANY = 4  # times the least count that may be shown

# Grouping whole lists is quicker than unnesting millions of them.
_KINDS = "day, substances, features, region, {age} as age, sum(count)::bigint as count"
_BY_EACH = "group by grouping sets ((day), (substances), (features), (region, age))"

_Kind = tuple[list[str] | None, list[str] | None, str | None, str | None, int]


class Share(NamedTuple):
    """One value's records. `shown` is the count as a page may give it."""

    value: str
    shown: str
    share: float | None
    """None if it is left out."""


_OTHERS = Share(value="Others", shown="not shown", share=None)


class Breakdown(NamedTuple):
    """By "substance", "region" and each feature's name."""

    total: int
    counts: dict[str, Counter[str]]
    pairs: Counter[tuple[str, str]]
    """The records that name both of two substances, which are in alphabetical order."""
    ages: Counter[tuple[str, str | None]]
    """By region and by age as it is written, if that was read."""

    @classmethod
    def of(cls, kinds: Iterable[_Kind]) -> "Breakdown":
        """From rows of substances, features, region, age and count, in which any may be missing."""
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        pairs: Counter[tuple[str, str]] = Counter()
        ages: Counter[tuple[str, str | None]] = Counter()
        for substances, features, region, age, count in kinds:
            if substances:
                counts["substance"].update(dict.fromkeys(substances, count))
                pairs.update(dict.fromkeys(combinations(sorted(set(substances)), 2), count))
            if region:
                counts["region"][region] += count
                ages[region, age] += count
            for name, _, value in (feature.partition("=") for feature in features or ()):
                counts[name][value] += count
        return cls(total=counts["region"].total(), counts=dict(counts), pairs=pairs, ages=ages)

    def withheld_regions(self, suppress_below: int, told: Collection[str] = ()) -> set[str] | None:
        """Choose the regions whose counts a page may not give. None if nothing is suppressed."""
        return pooled(+self.counts["region"], suppress_below, told) if suppress_below else None

    def tables(
        self, mapping: Records, suppress_below: int = 0, most: int = 10, told: Collection[str] = ()
    ) -> dict[str, list[Share]]:
        """Make the tables that say anything. Bands are in order, and other values commonest first.

        Args:
            mapping: Names the features.
            suppress_below: The least count that may be shown.
            most: How many values have a row of their own, unless they are bands.
            told: Values whose counts the page gives elsewhere.
        """
        tables = {}
        for name in ("substance", *mapping.features, "region"):
            counts = +self.counts.get(name, Counter())
            if not counts or ALL in counts:
                continue
            alone = counts.keys() - pooled(counts, suppress_below, told)
            if is_ordered(mapping, name):
                named = sorted(alone, key=band_order)
            else:
                named = sorted(alone, key=lambda value: (-counts[value], value))
                named = named if len(counts) == len(alone) == most + 1 else named[:most]
            if rows := self._rows(counts, named) if named else self._gist(counts, suppress_below):
                tables[name] = rows
        return tables

    def _rows(self, counts: Counter[str], named: list[str]) -> list[Share]:
        """The rest are one row, unless a record may have several values, and be in that twice."""
        rows = [(value, counts[value]) for value in named]
        rest = sorted(counts.keys() - named, key=band_order)
        if rest and counts.total() <= self.total:
            label = listed(rest) if len(rest) <= _MOST_JOINED_NAMES else f"{len(rest):,} others"
            rows.append((label, sum(counts[value] for value in rest)))
        shares = [
            Share(value=value, shown=figure(count), share=count / max(self.total, 1))
            for value, count in rows
        ]
        is_rest_unshown = rest and len(rows) == len(named)
        return [*shares, _OTHERS] if is_rest_unshown else shares

    def _gist(self, counts: Counter[str], suppress_below: int) -> list[Share]:
        """Where no count may be given, name the value that most records have, if there are many."""
        ((value, count),) = counts.most_common(1)
        if self.total < _MANY * suppress_below or 2 * count <= max(self.total, counts.total()):
            return []
        return [
            Share(value=value, shown="most", share=None),
            _OTHERS,
        ]


def breakdown(
    db: Connection, project: Project, selection: Selection, days: Days
) -> tuple[Breakdown, dict[date, int]]:
    """Break a question's records down, and count them by day, in one pass."""
    columns = _KINDS.format(age=age_sql(project.settings))
    kinds = selection.read(db, Watchlist(), days, columns, _BY_EACH)
    rows = list(zip(*kinds.to_pydict().values(), strict=True))
    return Breakdown.of(row[1:] for row in rows), {row[0]: row[-1] for row in rows if row[0]}


def accounted_for(alerts: list[Alert], who: Breakdown, suppress_below: int) -> set[str]:
    """Find the values nearly all of whose records the alerts' own sentences may count."""
    in_alerts = Counter[str]()
    for alert in alerts:
        values = [feature.partition("=")[2] for feature in alert.features]
        names = [alert.substance, *alert.spellings, *alert.regions, *values]
        in_alerts.update(dict.fromkeys(names, alert.observed))
    return {
        value
        for counts in who.counts.values()
        for value, count in counts.items()
        if value in in_alerts and count - in_alerts[value] < suppress_below
    }


def is_ordered(mapping: Records, name: str) -> bool:
    """Say whether a name is that of a feature whose values are bands, be they Tocsin's or the file's."""
    feature = mapping.features.get(name)
    return bool(feature and (feature.bands or name == age_feature(mapping)))


def band_order(name: str) -> tuple[object, ...]:
    """A key that sorts bands from the lowest up, with `unknown` last."""
    return name == UNKNOWN, not name.startswith("under "), natural_order(name)
