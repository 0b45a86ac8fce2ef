"""The settings for a file, as far as they have been guessed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from detectors.arrays import Bools, Ints
from tocsin.periods import Dates
from tocsin.reading.cells import column_key
from tocsin.reading.dates import DateReader
from tocsin.reading.guessing.choices import NONE, Choices
from tocsin.reading.guessing.columns import Column, groups
from tocsin.reading.table import Rows

_MIN_ROWS_A_DAY = 1.5  # with fewer, any column has one value a day


@dataclass(kw_only=True)
class Draft:
    """Each step of the guess takes some of the free columns, and adds to the settings."""

    rows: Rows
    """Those that are sound and have a date."""
    times: Dates
    reader: DateReader
    choices: Choices
    records: dict[str, Any]
    roles: dict[str, str] = field(default_factory=dict)
    """By the name of each column that is taken."""
    warnings: list[str] = field(default_factory=list)
    keys: list[Column] = field(default_factory=list)
    """The columns that tell apart an aggregate's rows of one date."""
    counts: list[Column] = field(default_factory=list)
    unexplained: list[Column] = field(default_factory=list)
    """Columns of categories that nothing shows to be a substance, a region or a usual feature."""

    def keep(self, wanted: Bools) -> None:
        """Go on with only these rows. Columns that were got before no longer fit."""
        self.rows = self.rows.filter(wanted)
        self.times = self.times[wanted]
        for cached in ("columns", "steps"):
            vars(self).pop(cached, None)

    def exclude(self, column: Column, are_left_out: Bools) -> Bools:
        """Write a rule that leaves out some of a column's values. Returns the rows that stay."""
        values = [
            value for value, is_out in zip(column.values, are_left_out, strict=True) if is_out
        ]
        if values:
            self.records.setdefault("exclude", []).append({"column": column.name, "values": values})
        return ~np.append(are_left_out, False)[column.codes]

    @cached_property
    def columns(self) -> list[Column]:
        """All that have a name of their own."""
        names = self.rows.names
        return [
            Column(name, cells)
            for name, cells in zip(names, self.rows.cells, strict=True)
            if name and names.count(name) == 1
        ]

    @cached_property
    def steps(self) -> Ints:
        """For each row, the position of its time among the file's."""
        return np.unique(self.times, return_inverse=True)[1]

    @property
    def free(self) -> list[Column]:
        """Those that have no role yet."""
        return [column for column in self.columns if column.name not in self.roles]

    def column(self, name: str) -> Column:
        """The one that the user named, in any spelling."""
        cells = self.rows.require(name)
        alike = [c for c in self.columns if column_key(c.name) == column_key(name)]
        return next(
            (c for c in alike if c.name == name), alike[0] if alike else Column(name, cells)
        )

    def given(self, *names: str | None) -> list[Column]:
        """The columns that a flag names. It may say that there is none."""
        return [self.column(name) for name in names if name and not self.is_none(name)]

    def is_none(self, name: str | None) -> bool:
        """Whether a flag says that there is no such column."""
        return name == NONE and not self.rows.has(NONE)

    def take(self, role: str, *columns: Column) -> list[str]:
        """Give columns a role. Returns their names."""
        self.roles |= {column.name: role for column in columns}
        return [column.name for column in columns]

    def follows_date(self, column: Column) -> bool:
        """Say whether a column's value follows from the day, as a weekday or a season does."""
        days = np.unique(self.times.astype("datetime64[D]"), return_inverse=True)[1]
        has_shared_days = len(days) >= _MIN_ROWS_A_DAY * (days.max() + 1)
        pairs = groups(len(days), [days, column.codes])
        return bool(has_shared_days and column.varies and pairs.max() == days.max())

    def series(self, keys: Iterable[Column]) -> Ints:
        """A number for each row, which the rows that agree in these columns share."""
        return groups(len(self.rows), (column.codes for column in keys))

    def cells(self, keys: Iterable[Column]) -> Ints:
        """The same, for rows that agree in their time too."""
        return groups(len(self.rows), [self.steps, *(column.codes for column in keys)])
