"""The last step of a project's guess: saying so if it leaves a column of categories or counts unexplained."""

from collections.abc import Iterable
from itertools import islice

from tocsin.reading.guessing import vocabulary as words
from tocsin.reading.guessing.categories import flag_block, may_have_regions, may_have_substances
from tocsin.reading.guessing.choices import NONE, Answer, QuestionError
from tocsin.reading.guessing.columns import Column
from tocsin.reading.guessing.draft import Draft
from tocsin.reading.guessing.measures import could_be_counts
from tocsin.reading.guessing.places import holds_venues
from tocsin.reading.guessing.vocabulary import Naming
from tocsin.reading.known_names import names_several, names_substance

_MAX_ASKED = 2  # among records with more such columns, any is likelier to be something else
_MAX_UNUSED = 4
_EXAMPLES = 3
_SOME = 0.15
_OTHER_ROLES = (
    *(words.AGE, words.SEX, words.OUTCOME, words.ATTRIBUTE, words.SYMPTOM),
    *(words.DATE, words.CLOCK, words.DAY, words.MEASURE, words.ID),
)


def ask_of_categories(draft: Draft) -> None:
    """Ask what a column of categories is, if it could be the substance or the region."""
    columns = [column for column in draft.unexplained if _could_be_either(draft, column)]
    # Some of such a column's values are known substances, though too few to be sure.
    likely = [c for c in columns if may_have_substances(draft) and c.share(names_substance) > _SOME]
    likely = [column for column in likely if names_several(column.values)]
    is_narrow = len(columns) <= _MAX_ASKED and len(draft.free) <= _MAX_UNUSED
    if not (columns and (likely or draft.counts or (is_narrow and may_have_substances(draft)))):
        return
    column = (likely or columns)[0]
    answers = [
        *[Answer("substances or diseases", {"substance": (column.name,)})]
        * may_have_substances(draft),
        *[Answer("regions", {"region": column.name})] * may_have_regions(draft),
    ]
    if answers:
        other = Answer("something else", {"feature": (*draft.choices.feature, column.name)})
        examples = _examples(column.values)
        raise QuestionError(f"What does {column.name!r} hold ({examples})?", [*answers, other])


def ask_of_blocks(draft: Draft) -> None:
    """Ask what some columns of counts or flags stand for, if nothing shows that they are substances."""
    mapping = draft.records
    if "substance_counts" in mapping and may_have_regions(draft) and not draft.choices.columns_are:
        if not any(names_substance(column.name) for column in draft.counts):
            raise QuestionError(
                f"What are the columns of counts ({_examples(c.name for c in draft.counts)})?",
                [
                    Answer("substances or diseases", {"columns_are": "substances"}),
                    Answer("regions", {"columns_are": "regions"}),
                ],
            )
    elif may_have_substances(draft) and not draft.counts and (flags := flag_block(draft.free)):
        names = tuple(column.name for column in flags)
        raise QuestionError(
            f"Are the yes-or-no columns the substances ({_examples(names)})?",
            [
                Answer("they are", {"substance": names}),
                Answer("they are not", {"substance": (NONE,)}),
            ],
        )


def _examples(names: Iterable[str]) -> str:
    return ", ".join(islice(names, _EXAMPLES))


def warn_of_unused_counts(draft: Draft) -> None:
    """Name the columns that look like counts and are not counted."""
    unused = [
        repr(column.name)
        for column in draft.free
        if (column.named(words.COUNT) >= Naming.HEAD or _is_beside_a_block(draft, column))
        and column not in draft.keys
        and (draft.counts or column.named(words.COUNT) == Naming.WHOLE)
        and could_be_counts(column)
        and column.varies
        and not (column.holds_flags or column.is_named(words.ID))
        and not _is_same_on_every_date(draft, column)
    ]
    if unused and not draft.choices.count:
        draft.warnings.append(
            f"these columns hold counts too, and are not used: {', '.join(unused)}."
        )


def _could_be_either(draft: Draft, column: Column) -> bool:
    is_other = any(map(column.named, _OTHER_ROLES)) or column.holds_flags or holds_venues(column)
    return column.varies and not (is_other or draft.follows_date(column))


def _is_beside_a_block(draft: Draft, column: Column) -> bool:
    """Say whether a column stands between two columns of counts."""
    places = [draft.columns.index(count) for count in draft.counts if count in draft.columns]
    return bool(places) and min(places) < draft.columns.index(column) < max(places)


def _is_same_on_every_date(draft: Draft, column: Column) -> bool:
    return bool(draft.series([*draft.keys, column]).max() == draft.series(draft.keys).max())
