"""Guessing in which week or month a season such as 2021-22 begins."""

import numpy as np
import pandas as pd

from tocsin.reading.guessing.choices import Answer, Choices, QuestionError
from tocsin.reading.guessing.columns import MOST, Column
from tocsin.reading.table import Rows
from tocsin.reading.time_parts import month_number, part_number, season_year

_USUAL_STARTS = {"week": (40, 27, 36), "month": (4, 7, 10)}
_MIN_BREAK = 3  # weeks or months between two seasons


def holds_seasons(column: Column) -> bool:
    """Say whether a column's values each name two years that follow one another."""
    return column.share(season_year) > MOST


def season_start(rows: Rows, parts: dict[str, str], choices: Choices) -> int | None:
    """Take the number after the break between seasons, or else the one that each lists first."""
    part = "week" if "week" in parts else "month"
    if "year" not in parts or part not in parts:
        return None
    seasons = Column(parts["year"], rows.column(parts["year"]))
    if choices.season_starts or not holds_seasons(seasons):
        return choices.season_starts
    steps = Column(parts[part], rows.column(parts[part]))
    read = [part_number(value) or month_number(value) or 0 for value in steps.values]
    numbers = np.array([*read, 0])[steps.codes]
    listed = np.unique(numbers[numbers > 0])
    if len(listed) > 1 and np.diff(listed).max() > _MIN_BREAK:
        return int(listed[np.diff(listed).argmax() + 1])
    # A whole season is listed from its first number, or backwards from its last.
    by_season = pd.Series(numbers[numbers > 0]).groupby(seasons.codes[numbers > 0])
    longest = max((season.unique() for _, season in by_season), key=len, default=listed)
    if np.median(np.diff(longest, prepend=longest[:1])) < 0:
        longest = longest[::-1]
    if len(longest) and longest[0] > longest[-1]:
        return int(longest[0])
    answers = [Answer(f"in {part} {n}", {"season_starts": n}) for n in _USUAL_STARTS[part]]
    raise QuestionError(f"When does a season in {seasons.name!r} begin?", answers)
