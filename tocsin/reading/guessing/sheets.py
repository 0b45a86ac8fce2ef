"""Asking what a file's sheets stand for, where they hold the same dates and keys."""

import numpy as np

from tocsin.reading.guessing.choices import Answer, QuestionError
from tocsin.reading.guessing.columns import Column, groups, repeats
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.measures import could_be_counts
from tocsin.reading.guessing.vocabulary import TOTAL
from tocsin.reading.table import SHEET

_MIN_CLASHES = 0.1  # of the rows
_EXAMPLES = 4


def settle_sheets(draft: Draft) -> list[Column]:
    """The sheets' names as a column, if they tell series apart. Otherwise a later sheet's row wins."""
    sheet = Column(SHEET, draft.rows.column(SHEET))
    meaning = draft.choices.sheets_are
    if meaning in ("regions", "substances"):
        draft.records[meaning.removesuffix("s")] = SHEET
        return [sheet]
    if meaning == "parts":
        draft.records["features"] = {"sheet": {"column": SHEET}}
        return [sheet]
    if sheet.distinct < 2:
        return []
    cells = draft.cells(
        c for c in draft.columns if not c.holds_numbers or _is_a_code(draft, c, sheet)
    )
    clashes = repeats(cells) - repeats(groups(len(cells), [cells, sheet.codes]))
    if clashes <= _MIN_CLASHES * len(cells):
        return []
    _ask_which_table(draft, sheet)
    if meaning == "versions":
        last_sheet = np.zeros(cells.max() + 1, np.int64)
        np.maximum.at(last_sheet, cells, sheet.codes)
        draft.keep(sheet.codes == last_sheet[cells])
        return []
    parts = Answer("they add up", {"sheets_are": "parts"})
    answers = [
        Answer("each is named after its region", {"sheets_are": "regions"}),
        Answer("each is named after its substance", {"sheets_are": "substances"}),
        parts,
        Answer("a later one replaces an earlier one", {"sheets_are": "versions"}),
    ]
    raise QuestionError(
        "Its sheets, or files, have rows for the same dates. What are they?", answers, plain=parts
    )


def _ask_which_table(draft: Draft, sheet: Column) -> None:
    """Sheets that share no column of counts are different tables, often of the same cases."""
    tables: dict[str, list[str]] = {name: [] for name in sheet.values}
    for column in filter(could_be_counts, draft.free):
        for code in np.unique(sheet.codes[column.filled]):
            tables[sheet.values[code]].append(column.name)
    own = [
        {name for name in names if not TOTAL.fullmatch(name.lower())} for names in tables.values()
    ]
    if not all(own) or set.intersection(*own):
        return
    answers = [
        Answer(
            f"{name}: {', '.join(columns[:_EXAMPLES])}",
            {"exclude": (*draft.choices.exclude, *(f"{SHEET}={o}" for o in tables if o != name))},
        )
        for name, columns in tables.items()
    ]
    raise QuestionError(
        "Its sheets have different tables for the same dates. Which is counted?", answers
    )


def _is_a_code(draft: Draft, column: Column, sheet: Column) -> bool:
    """Such as an id, or a county's number that each sheet has its own of."""
    return column.is_unique or draft.series([column, sheet]).max() < sheet.distinct
