"""The settings of what is watched besides substances and regions."""

from datetime import date
from typing import Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from tocsin.settings.section import Section

_LONGEST_HOURS = 24 * 366


class Definition(Section):
    """A named condition on records."""

    where: str | None = None
    essence: str | None = None
    at_least: int | None = Field(None, ge=1)
    within_hours: float | None = Field(None, gt=0, le=_LONGEST_HOURS)
    anywhere: bool = False
    saved_by: str | None = None
    saved_on: date | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.where is None) == (self.essence is None) or self.where == "":
            raise ValueError("give either where or essence.")
        if (self.at_least is None) != (self.within_hours is None):
            raise ValueError("a fixed rule needs both at_least and within_hours.")
        if self.anywhere and not self.is_rule:
            raise ValueError("anywhere needs at_least and within_hours.")
        return self

    @property
    def is_rule(self) -> bool:
        """Whether it alerts at a fixed count, and not against a baseline."""
        return self.at_least is not None


class Watch(Section):
    """Features whose values are series, and hierarchies: a file, or the lengths of codes' prefixes."""

    features: tuple[str, ...] = ()
    substances: str | tuple[PositiveInt, ...] = ()
    regions: str | tuple[PositiveInt, ...] = ()

    @field_validator("substances", "regions", mode="before")
    @classmethod
    def _file_or_lengths(cls, given: object) -> object:
        if isinstance(given, str):
            return given or ()
        if isinstance(given, list | tuple) and all(type(n) is int and n > 0 for n in given):
            return tuple(sorted(set(given)))
        raise ValueError(
            'give a file, like "classes.csv", or the lengths of prefixes, like [3, 4].'
        )

    @property
    def files(self) -> list[str]:
        """Those that it names."""
        return [given for given in (self.substances, self.regions) if isinstance(given, str)]
