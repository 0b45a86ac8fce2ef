"""A question as a form asks it, and the condition that it stands for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from tocsin.watching.patterns import literal
from tocsin.watching.typed_words import as_typed


@dataclass(frozen=True)
class Question:
    """A record has to meet each part, and within a part any one choice."""

    substances: tuple[str, ...] = ()
    is_combination: bool = False
    """Whether a record needs all of the substances."""
    regions: tuple[str, ...] = ()
    features: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    at_least: Mapping[str, float] = field(default_factory=dict)
    """By the name of a feature in bands."""
    under: Mapping[str, float] = field(default_factory=dict)
    words: tuple[str, ...] = ()
    all_words: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    @property
    def word_lists(self) -> dict[str, tuple[str, ...]]:
        """By the name of the form's field."""
        return {"words": self.words, "all_words": self.all_words, "without": self.without}

    def pairs(self) -> list[tuple[str, str]]:
        """For an address."""
        pairs = [("substance", name) for name in self.substances]
        pairs += [("together", "all")] * self.is_combination
        pairs += [("region", name) for name in self.regions]
        pairs += [
            ("feature", f"{name}={v}") for name, values in self.features.items() for v in values
        ]
        pairs += [(f"{name}.from", f"{limit:.12g}") for name, limit in self.at_least.items()]
        pairs += [(f"{name}.under", f"{limit:.12g}") for name, limit in self.under.items()]
        pairs += [(name, as_typed(words)) for name, words in self.word_lists.items()]
        return [(name, value) for name, value in pairs if value]

    def where(self) -> str:
        """As a definition has it. Empty if it asks for all records."""
        each: Iterable[Sequence[str]] = (
            zip(self.substances) if self.is_combination else [self.substances]
        )
        choices: list[tuple[str, Sequence[str]]] = [("substance", names) for names in each]
        choices += [("region", self.regions), *self.features.items()]
        tests = [_among(name, values) for name, values in choices if values]
        tests += [f"{_column(name)} >= {limit:.12g}" for name, limit in self.at_least.items()]
        tests += [f"{_column(name)} < {limit:.12g}" for name, limit in self.under.items()]
        if self.words:
            tests.append(_any_word(self.words))
        tests += [_any_word((word,)) for word in self.all_words]
        if self.without:
            tests.append(f"not {_any_word(self.without)}")
        return " and ".join(tests)

    def in_words(self) -> str:
        """Like "“xylazine”, age under 40"."""
        parts = [(" with " if self.is_combination else " or ").join(self.substances)]
        parts += [_either(f"“{word}”" for word in self.words)]
        parts += [" and ".join(f"“{word}”" for word in self.all_words)]
        parts += [f"without “{word}”" for word in self.without]
        parts += [f"{name} {_either(values)}" for name, values in self.features.items()]
        for name in dict.fromkeys([*self.at_least, *self.under]):
            ends = [("from", self.at_least), ("under", self.under)]
            limits = (f"{end} {given[name]:.12g}" for end, given in ends if name in given)
            parts.append(f"{name} {' to '.join(limits)}")
        return ", ".join(filter(None, [*parts, _either(self.regions)]))


def _either(names: Iterable[str]) -> str:
    return " or ".join(names)


def _column(name: str) -> str:
    """Quoted, unless it is sure to be no word of SQL's."""
    is_plain = name in ("substance", "region", "age", "sex")
    return name if is_plain else '"' + name.replace('"', '""') + '"'


def _among(name: str, values: Sequence[str]) -> str:
    if len(values) == 1:
        return f"{_column(name)} = {literal(values[0])}"
    return f"{_column(name)} in ({', '.join(map(literal, values))})"


def _any_word(words: tuple[str, ...]) -> str:
    tests = []
    for word in words:
        escape = " escape '!'" if re.search("[%_]", word) else ""
        pattern = re.sub("[%_!]", r"!\g<0>", word) if escape else word
        tests.append(f"text like {literal(f'%{pattern}%')}{escape}")
    return tests[0] if len(tests) == 1 else f"({' or '.join(tests)})"
