"""Units of time, mass and volume, and the one that a column's numbers are taken in."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from tocsin.names import fold

_DAY = 86_400  # seconds
_YEAR = 365 * _DAY
_OLDEST = 120  # years


class Unit(NamedTuple):
    """A unit, with its `size` in seconds, micrograms or millilitres."""

    name: str
    measures: str
    size: float
    spellings: str
    """A regular expression, for Python and for DuckDB."""


# In English, German, French, Spanish, Italian, Dutch and Portuguese.
UNITS = (
    Unit("decades", "time", 10 * _YEAR, "decades?"),
    Unit(
        "years",
        "time",
        _YEAR,
        "y|yrs?|years?|jahre?n?|a|ans?|ann[eé]es?|a[nñ]os?|ann[oi]|jaa?r(en)?",
    ),
    Unit(
        "months",
        "time",
        _YEAR / 12,
        "mos?|mths?|months?|monate?n?|mois|mes(es)?|mês|mes[ei]|maand(en)?",
    ),
    Unit("weeks", "time", 7 * _DAY, "w|wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]|weken"),
    Unit("days", "time", _DAY, "d|dys?|days?|tage?n?|jours?|d[ií]as?|giorn[oi]|dag(en)?"),
    Unit("hours", "time", 3600, "h|hrs?|hours?|std|stunden?|heures?|horas?|or[ae]|uur|uren"),
    Unit("minutes", "time", 60, "mins?|minut(es?|en|os?|i)|minuut"),
    Unit("seconds", "time", 1, "s|secs?|seconde?s?|sekunden?|segundos?"),
    Unit("kg", "mass", 1e9, "kgs?|kilos?|kilogramm?e?s?"),
    Unit("pounds", "mass", 453_592_370, "lbs?|pounds?"),
    Unit("g", "mass", 1e6, "g|gms?|gramm?e?s?"),
    Unit("mg", "mass", 1e3, "mgs?|milligramm?e?s?"),
    Unit("mcg", "mass", 1, "mcgs?|[u\u03bc]g|mi[ck]rogramm?e?s?"),
    Unit("litres", "volume", 1000, "l|lit(re|er)s?"),
    Unit("dl", "volume", 100, "dl"),
    Unit("cl", "volume", 10, "cl"),
    Unit("ml", "volume", 1, "mls?|cc|millilit(re|er)s?"),
)
_NAMED = {unit.name: unit for unit in UNITS}
# Of an age, "m" is months, and a first letter or two will do, as in "yo" and "mnths".
_LOOSE = {
    "years": "y[a-z]*",
    "months": "m|m(o|n|th)[a-z]*",
    "weeks": "w[ek][a-z]*",
    "days": "d[ay][a-z]*",
}
_OF_AN_AGE = tuple(
    unit._replace(spellings=f"{unit.spellings}|{_LOOSE.get(unit.name, unit.name)}")
    for unit in UNITS
    if unit.measures == "time"
)
_USUAL = {"time": "hours", "mass": "mg", "volume": "ml"}
_AGE = {"age", "ages", "âge", "agegroup", "alter", "edad", "idade", "età", "eta", "leeftijd"}
_WEIGHT = {"weight", "bodyweight", "wt", "gewicht", "poids", "peso"}


@dataclass(frozen=True)
class Scale:
    """What a column's numbers are measured in. A bare number already is.

    It follows from the column's name alone, so a cell is read alike whatever stands beside it.
    """

    is_age: bool = False
    stated: Unit | None = None
    """The unit that the name gives."""
    is_weight: bool = False

    @classmethod
    def named(cls, *names: str) -> Self:
        """Read the scale from a feature's name and then its column's, such as `Stay (days)`."""
        words = [_words(name) for name in names]
        is_age = any(_AGE.intersection(name) for name in words)
        # The unit ends the name, or leads it as in "days ill".
        clear = [name for name in words if name and not _has_several_units(name)]
        candidates = [name[-1] for name in clear]
        candidates += [name[0] for name in clear if name[0].endswith("s")]
        units = [unit for word in candidates if (unit := _find(word, UNITS))]
        if is_age:  # so age_min is the least age
            units = [unit for unit in units if unit.measures == "time" and unit.size >= _DAY]
        return cls(
            is_age=is_age,
            stated=next(iter(units), None),
            is_weight=any(_WEIGHT.intersection(name) for name in words),
        )

    @property
    def units(self) -> tuple[Unit, ...]:
        """List the units that can be converted."""
        return _OF_AN_AGE if self.is_age else UNITS

    def unit(self, written: str) -> Unit | None:
        """Find the unit that a text such as "Month(s)" names."""
        return _find(re.sub(r"\(.*\)|\.", "", fold(written)).strip(), self.units)

    def target(self, measures: str) -> Unit:
        """Give the unit into which a time, a mass or a volume is converted."""
        if self.stated and self.stated.measures == measures:
            return self.stated
        if self.is_age:
            return _NAMED["years"]
        return _NAMED["kg" if self.is_weight and measures == "mass" else _USUAL[measures]]

    def factor(self, unit: Unit) -> float:
        """Give the number by which an amount in `unit` is multiplied."""
        return unit.size / self.target(unit.measures).size

    def allows(self, amount: float) -> bool:
        """Say whether an amount is possible. Only an age has limits."""
        return not self.is_age or 0 <= amount <= _OLDEST * self.factor(_NAMED["years"])


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", fold(re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", name)))


def _has_several_units(words: list[str]) -> bool:
    """Say whether a name leaves its unit open, as "Age (years or months)" does."""
    return len({_find(word, UNITS) for word in words} - {None}) > 1


def _find(word: str, units: tuple[Unit, ...]) -> Unit | None:
    return next((unit for unit in units if re.fullmatch(unit.spellings, word)), None)
