"""Reading the form that asks a question, with a message for each field that cannot be used."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from difflib import get_close_matches
from urllib.parse import urlencode

import numpy as np

from tocsin.console.names import askable_substances, counted_days, feature_values, series_names
from tocsin.console.typed_days import read_days
from tocsin.errors import TocsinError
from tocsin.names import tidy, value_key
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting.sentences import listed, long_date
from tocsin.reporting.together import Pair
from tocsin.watching.patterns import finite
from tocsin.watching.questions import Question
from tocsin.watching.typed_words import read_words

_USUAL_DAYS = {"day": 182, "week": 730, "month": 1826}
_MOST_NEAREST = 3


@dataclass(frozen=True)
class Asked:
    """A question is answered only if its form has no problem."""

    question: Question
    days: Days
    typed: dict[str, str]
    """What each field held, to be shown again."""
    problems: dict[str, str]
    """By field. That of a feature's values is named like `sex.is`."""

    @property
    def query(self) -> str:
        """With its days, so that the address keeps its meaning."""
        return address_query(self.question, self.days)


def address_query(question: Question, days: Days) -> str:
    """Write the part of an address that asks a question."""
    return urlencode([*question.pairs(), ("from", days.first), ("to", days.last)])


def pair_queries(pairs: list[Pair], question: Question | None, days: Days) -> dict[Pair, str]:
    """Give each pair of substances the query that narrows a question to it, if there is a question."""
    if not question:
        return dict.fromkeys(pairs, "")
    kept = question.substances if question.is_combination else ()
    queries = {}
    for pair in pairs:
        names = tuple(dict.fromkeys([*kept, pair.substance, pair.other]))
        queries[pair] = address_query(
            replace(question, substances=names, is_combination=True), days
        )
    return queries


@dataclass
class _Form:
    values: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)

    def chosen(self, name: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.values.get(name, ())))

    def text(self, name: str) -> str:
        return ", ".join(self.chosen(name))

    @contextmanager
    def reading(self, name: str) -> Iterator[None]:
        """Make an error in the block the message of a field."""
        try:
            yield
        except TocsinError as error:
            self.problems[name] = str(error)

    def names(self, name: str, known: Sequence[str]) -> tuple[str, ...]:
        """Give a field's names as the records spell them. One that no record has is a problem."""
        spelled = {value_key(one): one for one in known}
        unknown = [one for one in self.chosen(name) if value_key(one) not in spelled]
        if unknown:
            nearest = listed([spelled[key] for key in _nearest(value_key(unknown[0]), spelled)])
            hint = f" The nearest: {nearest}." if nearest else ""
            self.problems[name] = f"No record has ever named “{unknown[0]}”.{hint}"
        return tuple(dict.fromkeys(spelled.get(value_key(one), one) for one in self.chosen(name)))


def _nearest(key: str, known: Iterable[str]) -> list[str]:
    keys = list(known)
    close = get_close_matches(key, keys, _MOST_NEAREST)
    holding = [one for one in keys if key in one or one in key.replace(",", " ").split()]
    return list(dict.fromkeys(close + holding))[:_MOST_NEAREST]


def read_form(project: Project, given: Iterable[tuple[str, str]]) -> Asked:
    """From the pairs of an address."""
    form = _Form()
    features = project.settings.records.features
    for name, value in given:
        feature, _, of_feature = value.partition("=")
        if name == "feature" and feature in features:
            form.values.setdefault(f"{feature}.is", []).append(tidy(of_feature))
        elif name == "feature" and value:
            form.problems["form"] = f"The records have no feature {feature}."
        elif tidy(value):
            form.values.setdefault(name, []).append(tidy(value))
    span = _in_whole_periods(project, counted_days(project))
    question = _question(project, form)
    days = _days(project, form, span)
    typed = {name: form.text(name) for name in form.values}
    if form.problems.keys().isdisjoint(("from", "to")):
        typed |= {"from": str(days.first), "to": str(days.last)}
    return Asked(question=question, days=days, typed=typed, problems=form.problems)


def _question(project: Project, form: _Form) -> Question:
    mapping = project.settings.records
    words: dict[str, tuple[str, ...]] = defaultdict(tuple)
    for name in filter(form.text, Question().word_lists):
        with form.reading(name if mapping.text else "form"):
            if not mapping.text:
                raise TocsinError("The records have no text in which to look for words.")
            words[name] = read_words(form.text(name), needs_all=name == "all_words")
    limits: dict[str, dict[str, float]] = {"from": {}, "under": {}}
    for name, feature in mapping.features.items():
        for end, found in limits.items():
            text = form.text(f"{name}.{end}")
            if text and not feature.bands:
                form.problems["form"] = (
                    f"The records give {name} as no number. Choose among its values."
                )
            elif text:
                with form.reading(f"{name}.{end}"):
                    found[name] = finite(text, problem=f"Give {name} as a number.")
        if limits["from"].get(name, -np.inf) >= limits["under"].get(name, np.inf):
            form.problems[f"{name}.under"] = f"No {name} lies between these. Give the lower first."
    chosen = {
        name: form.names(f"{name}.is", known) for name, known in feature_values(project).items()
    }
    substances = form.names("substance", askable_substances(project))
    return Question(
        substances=substances,
        is_combination=form.text("together") == "all" and len(substances) > 1,
        regions=form.names("region", series_names(project).regions),
        features={name: values for name, values in chosen.items() if values},
        at_least=limits["from"],
        under=limits["under"],
        words=words["words"],
        all_words=words["all_words"],
        without=words["without"],
    )


def _days(project: Project, form: _Form, span: Days) -> Days:
    given, problems = read_days({name: form.text(name) for name in form.values})
    first_given = given.get("from", date.min)
    last_given = given.get("to", date.max)
    covered = f"The records are from {long_date(span.first)} to {long_date(span.last)}."
    if span.last < first_given <= last_given:
        problems["from"] = covered
    elif first_given <= last_given < span.first:
        problems["to"] = covered
    form.problems |= problems
    last = min(max(given.get("to", span.last), span.first), span.last)
    first = given.get("from", last - timedelta(_USUAL_DAYS[project.settings.period] - 1))
    return _in_whole_periods(project, Days(min(max(first, span.first), last), last))


def _in_whole_periods(project: Project, days: Days) -> Days:
    """Widen some days to whole weeks or months, if the records are totals of those."""
    if not project.settings.records.whole_periods:
        return days
    firsts, lasts = period_bounds(np.array(days, "datetime64[D]"), project.settings)
    return Days(firsts[0].item(), lasts[1].item())
