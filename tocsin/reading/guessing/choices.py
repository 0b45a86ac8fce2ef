"""What the user says about a file, and the questions that the file cannot settle."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from tocsin.errors import TocsinError
from tocsin.settings import Weekday
from tocsin.settings.records import DateOrder, WeekSystem

NONE = "none"
"""In place of a column or a value: there is none."""


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Each is a flag of the same name. What is not given is guessed."""

    date: str | None = None
    clock: str | None = None
    year: str | None = None
    month: str | None = None
    week: str | None = None
    day: str | None = None
    week_system: WeekSystem | None = None
    season_starts: int | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    period: Literal["day", "week", "month"] | None = None
    week_starts: Weekday | None = None
    count: tuple[str, ...] = ()
    columns_are: Literal["substances", "regions"] | None = None
    sheets_are: Literal["regions", "substances", "parts", "versions"] | None = None
    reported: str | None = None
    revised: str | None = None
    empty_count: Literal["missing", "zero", "suppressed"] | None = None
    denominator: str | None = None
    running_totals: bool | None = None
    sums_of: int | None = None
    suppressed: tuple[str, ...] = ()
    total: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    substance: tuple[str, ...] = ()
    substance_text: tuple[str, ...] = ()
    region: str | None = None
    feature: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    id: str | None = None
    merge_rows: bool | None = None
    id_days: int | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def time_column(self) -> str | None:
        """One that was named, by which the file's header can be found."""
        return self.date or self.week or self.month or self.year


@dataclass(frozen=True)
class Answer:
    """One reading of the file."""

    meaning: str
    changes: dict[str, Any]
    """To the `Choices`."""

    def given(self, choices: Choices) -> Choices:
        """The choices with this answer among them."""
        return replace(choices, **self.changes)

    @property
    def flags(self) -> str:
        """As typed on the command line."""
        return shlex.join(self._arguments())

    def _arguments(self) -> Iterator[str]:
        for name, value in self.changes.items():
            flag = name.replace("_", "-")
            if isinstance(value, bool):
                yield f"--{flag}" if value else f"--no-{flag}"
            else:
                for one in value if isinstance(value, tuple) else [value]:
                    yield from (f"--{flag}", str(one))


@dataclass
class QuestionError(TocsinError):
    """Two readings would give different counts, and nothing in the file tells which is right."""

    question: str
    answers: list[Answer]
    plain: Answer | None = field(default=None, kw_only=True)
    """The answer that takes the file as it is written, if there is one."""

    def __str__(self) -> str:
        lines = [f"  {answer.flags}  ({answer.meaning})" for answer in self.answers]
        return "\n".join([f"{self.question} Add one of:", *lines])
