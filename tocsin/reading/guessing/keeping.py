"""Choosing which of the columns that have no role are harmless to keep with the records."""

from tocsin.reading.column_names import is_personal
from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.vocabulary import Naming

_MOST_VALUES = 50
_ROWS_PER_VALUE = 5
_LONGEST_VALUE = 60  # characters


def guess_kept(draft: Draft) -> None:
    """List as `keep` the columns of yes and no, and those of a few values that describe a case."""
    if harmless := [*draft.given(*draft.choices.keep), *filter(_is_harmless, draft.free)]:
        draft.records["keep"] = draft.take("kept with the record", *harmless)


def may_identify(column: Column) -> bool:
    """Say whether a column's name points to a person. A bare `name` may be that of a drug or a place."""
    return is_personal(column.name) and not column.is_named(words.BARE_NAME)


def _is_harmless(column: Column) -> bool:
    if is_personal(column.name) or not column.distinct:
        return False
    if column.distinct > min(_MOST_VALUES, column.filled.sum() // _ROWS_PER_VALUE):
        return False
    if max(map(len, column.values)) > _LONGEST_VALUE:
        return False
    return column.holds_flags or column.named(words.HARMLESS) >= Naming.HEAD
