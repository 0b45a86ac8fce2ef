"""How `tocsin detect` reads a file: as `init` would, unless its values are measurements."""

import re
from dataclasses import dataclass, replace

from tocsin.errors import TocsinError
from tocsin.reading.guessing import guess_records, guess_time
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.choices import NONE, Choices, QuestionError
from tocsin.reading.guessing.columns import Column, repeats
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.measures import could_be_counts
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.table import Notify, Rows
from tocsin.settings import validate_settings
from tocsin.settings.records import Records

_MAX_SERIES_COLUMNS = 6  # a wider file is likelier to hold records
_NOT_VALUES = re.compile(r"id|age|zip|code|year|lat\w*|lon\w*|lng|number")


@dataclass(frozen=True)
class SeriesGuess:
    """What a file's columns are to `detect`."""

    mapping: Records
    draft: Draft
    by: tuple[str, ...]
    measurement: str | None
    """The column of values, if they are no counts."""
    standing: Rows | None
    """If later versions of rows replace earlier ones: the rows that are left."""


def guess_series(rows: Rows, choices: Choices, notify: Notify) -> SeriesGuess:
    """A doubt is a warning if the file can be taken as it is written, and otherwise an error."""
    doubts = []
    answered = choices
    while True:
        try:
            guess = _guess(rows, answered, asked=choices)
            break
        except QuestionError as question:
            if not question.plain:
                flags = " or ".join(answer.flags for answer in question.answers)
                raise TocsinError(_in_own_words(f"{question.question} Add {flags}.")) from None
            answered = question.plain.given(answered)
            doubts.append(question)
    for doubt in doubts:
        if doubt.plain and not (guess.measurement and "count" in doubt.plain.changes):
            others = " or ".join(answer.flags for answer in doubt.answers if answer != doubt.plain)
            notify(
                _in_own_words(
                    f"{doubt.question} Taken as: {doubt.plain.meaning}. If not, add {others}."
                )
            )
    if not choices.count:
        names = [guess.measurement] if guess.measurement else guess.mapping.count_columns
        if names:
            notify(f"the values are taken from {', '.join(map(repr, names))}.")
        else:
            notify("its rows are counted. If a column holds the values, name it with --value.")
    return guess


def _in_own_words(message: str) -> str:
    return message.replace("--count", "--value")


def _guess(rows: Rows, choices: Choices, asked: Choices) -> SeriesGuess:
    draft = guess_time(rows, choices)
    given = draft.given(*choices.count)
    measured = given[0] if len(given) == 1 and not _holds_counts(given[0]) else None
    if not measured:
        timed = draft
        draft = guess_records(rows, choices)
        has_counts = draft.records.keys() & {"count", "substance_counts", "region_counts"}
        if not has_counts and asked.count != (NONE,) and (measured := _measurement(timed, draft)):
            draft = timed
    mapping = validate_settings({"records": draft.records}, "the options").records
    has_versions = mapping.revised or choices.sheets_are == "versions"
    return SeriesGuess(
        standing=draft.rows if has_versions else None,
        mapping=mapping,
        draft=draft,
        by=choices.by,
        measurement=measured.name if measured else None,
    )


def _holds_counts(column: Column) -> bool:
    return could_be_counts(column) and not (column.numbers % 1 > 0).any()


def _measurement(timed: Draft, guessed: Draft) -> Column | None:
    """The one column of numbers that is named as values, or that a row for each time leaves."""
    by = [timed.column(name) for name in timed.choices.by if timed.rows.has(name)]
    numeric = [
        column
        for column in timed.free
        if column.holds_numbers and column not in by and not column.is_named(words.ID)
    ]
    found = [column for column in numeric if column.named(words.COUNT) == Naming.WHOLE]
    # Records share their time, or at least their day if they have many columns. Series do not.
    is_wide = len(timed.rows.names) > _MAX_SERIES_COLUMNS
    steps = replace(timed, times=timed.times.astype("datetime64[D]")) if is_wide else timed
    if not found and not repeats(steps.cells(by)):
        unused = [column for column in numeric if column.name not in guessed.roles]
        found = [column for column in unused if not column.named(_NOT_VALUES)] or unused
    if len(found) > 1:
        names = ", ".join(column.name for column in found)
        raise TocsinError(f"several columns hold numbers. Choose from {names} with --value.")
    return found[0] if found else None
