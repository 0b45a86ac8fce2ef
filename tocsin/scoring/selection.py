"""A set of records, named by what they have in common. Scores, alerts and questions are about one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from detectors.arrays import Bools
from detectors.patterns.evidence import has_any
from detectors.patterns.words import terms
from tocsin.names import ALL, value_key
from tocsin.periods import Days
from tocsin.reading.cells import each_distinct
from tocsin.scoring.evidence import RECORD_NAME
from tocsin.scoring.scores import SCOPE
from tocsin.storage.warehouse import Connection, arrow
from tocsin.watching.questions import Question
from tocsin.watching.watchlist import Watchlist

TABLES_READ = ("records", "data_issues")
_NOT_BLOCKED = "day not in (select day from data_issues where blocking)"


@dataclass(frozen=True)
class Selection:
    """A record has to meet every field that is not empty, and within a field any one value."""

    substance: str = ALL
    """A substance, a branch, a definition or a fixed rule. With `spellings`, the words that they share."""
    regions: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    """Like `age=0-5`. A record needs one of the values of each attribute that is named."""
    terms: tuple[str, ...] = ()
    """The spellings of a word or phrase in the free text."""
    records: tuple[str, ...] = ()
    spellings: tuple[str, ...] = ()
    condition: str = field(default="true", repr=False)
    """What a question asks of the records, in SQL that `checked` has made."""
    with_blocked: bool = field(default=False, repr=False)
    """Whether it has the records of days that a quality check has blocked. No score counts those."""

    @classmethod
    def of(cls, subject: Any) -> "Selection":
        """Take the selection of a score or an alert, which have these fields too."""
        lists: dict[str, Any] = {name: tuple(getattr(subject, name)) for name in SCOPE}
        return cls(subject.substance, **lists)

    def columns(self) -> dict[str, object]:
        """Give the fields that a score or an alert stores."""
        return {name: getattr(self, name) for name in ("substance", *SCOPE)}

    @property
    def substances(self) -> tuple[str, ...]:
        """The names of the series that hold its records."""
        return self.spellings or (self.substance,)

    def read(
        self,
        db: Connection,
        watchlist: Watchlist,
        days: Days,
        columns: str = "*",
        grouping: str = "",
    ) -> pa.Table:
        """Read some columns of its records on these days from the table `records`, in no order."""
        values: list[tuple[str, object]] = [("day >= ?", days.first), ("day <= ?", days.last)]
        for name, choices in _by_attribute(self.features).items():
            values.append(("list_has_any(features, ?)", [f"{name}={one}" for one in choices]))
        if self.records:
            values.append((f"list_contains(?, {RECORD_NAME})", list(self.records)))
        query = f"""
            select {"text" if self.terms else "''"} as searched, {columns} from records
            where {"true" if self.with_blocked else _NOT_BLOCKED}
                and {" and ".join(test for test, _ in values)}
                and {watchlist.selecting(self.substances, self.regions)} and ({self.condition})
            {grouping}
        """
        rows = arrow(db, query, [value for _, value in values])
        if self.terms:
            texts = rows["searched"].combine_chunks()
            rows = rows.filter(each_distinct(texts, self._has_term, pa.bool_()))
        return rows.drop_columns("searched")

    def count(self, db: Connection, watchlist: Watchlist, days: Days) -> int:
        """Count its records on these days."""
        return sum(row["count"] for row in self.count_by("day", db, watchlist, days))

    def count_by(
        self, column: str, db: Connection, watchlist: Watchlist, days: Days
    ) -> list[dict[str, Any]]:
        """Give rows of a column's value and a `count` of its records. A value may be in several rows."""
        columns = f"{column}, sum(count)::bigint as count"
        return list(self.read(db, watchlist, days, columns, "group by all").to_pylist())

    def matches(self, table: pd.DataFrame) -> Bools:
        """Say which of a detector's rows have its features, terms and records.

        Substances and regions are left to the caller, since a row does not show its branches.
        """
        matches = np.ones(len(table), bool)
        if self.records:
            matches &= table["id"].isin(self.records).to_numpy()
        for has_one in has_features(table, self.features).values():
            matches &= has_one
        if self.terms:
            codes, texts = pd.factorize(table["text"][matches].fillna(""))
            matches[matches] = np.array(list(map(self._has_term, texts)), bool)[codes]
        return matches

    def resembles(self, other: "Selection") -> bool:
        """Say whether two selections share a substance, a place, and any terms or records."""
        return (
            _share([self.substance, *self.spellings], [other.substance, *other.spellings])
            and (not self.regions or not other.regions or _share(self.regions, other.regions))
            and _share_or_lack(self.terms, other.terms)
            and _share_or_lack(self.records, other.records)
        )

    def as_question(self, watchlist: Watchlist) -> Question | None:
        """Give the question that asks for its records in the console, if the form can hold it."""
        if self.records or watchlist.condition(self.substance):
            return None
        return Question(
            substances=tuple(name for name in self.substances if name != ALL),
            regions=self.regions,
            features={name: tuple(values) for name, values in _by_attribute(self.features).items()},
            words=self.terms,
        )

    def _has_term(self, text: str) -> bool:
        return not set(self.terms).isdisjoint(terms(text))


def has_features(table: pd.DataFrame, features: tuple[str, ...]) -> dict[str, Bools]:
    """Say, for each attribute of these features, which rows have one of its values."""
    found = {}
    for name, values in _by_attribute(features).items():
        if name in table:
            codes, cells = pd.factorize(table[name], use_na_sentinel=False)
            folded = pd.Series(cells, dtype=object).str.casefold()
            found[name] = has_any(folded, [value.casefold() for value in values])[codes]
    return found


def _by_attribute(features: Iterable[str]) -> dict[str, list[str]]:
    values = defaultdict(list)
    for feature in features:
        name, _, value = feature.partition("=")
        values[name].append(value)
    return values


def _share(names: Iterable[str], others: Iterable[str]) -> bool:
    return not set(map(value_key, names)).isdisjoint(map(value_key, others))


def _share_or_lack(names: Sequence[str], others: Sequence[str]) -> bool:
    return _share(names, others) or not (names or others)
