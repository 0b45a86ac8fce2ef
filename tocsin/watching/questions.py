"""A question as a form asks it, and the condition that it stands for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.settings.records import Records
from tocsin.watching.patterns import finite, literal


@dataclass(frozen=True)
class Question:
    """A record has to meet each part, and within a part any one choice."""

    substances: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()
    features: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    at_least: Mapping[str, float] = field(default_factory=dict)
    """By the name of a feature in bands."""
    under: Mapping[str, float] = field(default_factory=dict)
    words: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Iterable[tuple[str, str]], mapping: Records) -> "Question":
        """From the pairs of an address, as `pairs` gives them."""
        values: dict[str, list[str]] = {}
        for name, value in given:
            if tidy(value):
                values.setdefault(name, []).append(tidy(value))

        def chosen(name: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys(values.get(name, ())))

        def listed(name: str) -> tuple[str, ...]:
            return tuple(filter(None, map(tidy, ",".join(chosen(name)).split(","))))

        def limits(end: str) -> dict[str, float]:
            texts = {name: chosen(f"{name}.{end}") for name in mapping.features}
            return {
                name: finite(found[0], problem=f"Give {name} as a number.")
                for name, found in texts.items()
                if found
            }

        features: dict[str, tuple[str, ...]] = {}
        for name, _, value in (feature.partition("=") for feature in chosen("feature")):
            if name not in mapping.features:
                raise TocsinError(f"The records have no feature {name}.")
            features[name] = (*features.get(name, ()), value)
        return cls(
            substances=chosen("substance"),
            regions=chosen("region"),
            features=features,
            at_least=limits("from"),
            under=limits("under"),
            words=listed("words"),
            without=listed("without"),
        )

    def pairs(self) -> list[tuple[str, str]]:
        """For an address."""
        pairs = [("substance", name) for name in self.substances]
        pairs += [("region", name) for name in self.regions]
        pairs += [
            ("feature", f"{name}={v}") for name, values in self.features.items() for v in values
        ]
        pairs += [(f"{name}.from", f"{limit:.12g}") for name, limit in self.at_least.items()]
        pairs += [(f"{name}.under", f"{limit:.12g}") for name, limit in self.under.items()]
        pairs += [("words", ", ".join(self.words)), ("without", ", ".join(self.without))]
        return [(name, value) for name, value in pairs if value]

    def where(self) -> str:
        """As a definition has it. Empty if it asks for all records."""
        choices = {"substance": self.substances, "region": self.regions, **self.features}
        tests = [_among(name, values) for name, values in choices.items() if values]
        tests += [f"{_column(name)} >= {limit:.12g}" for name, limit in self.at_least.items()]
        tests += [f"{_column(name)} < {limit:.12g}" for name, limit in self.under.items()]
        if self.words:
            tests.append(_any_word(self.words))
        if self.without:
            tests.append(f"not {_any_word(self.without)}")
        return " and ".join(tests)

    def in_words(self) -> str:
        """Like "“xylazine”, age under 40"."""
        parts = [_either(self.substances), _either(f"“{word}”" for word in self.words)]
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


def _among(name: str, values: tuple[str, ...]) -> str:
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
