"""The settings under `[records]`."""

import codecs
from datetime import date
from typing import Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, field_validator, model_validator

from detectors.patterns.evidence import NOT_ATTRIBUTES
from tocsin.settings.section import Section

DateOrder = Literal["day-first", "month-first", "year-first"]


class Feature(Section):
    """A column that describes records, such as age or symptom."""

    column: str
    bands: tuple[int, ...] = ()
    separator: str | None = Field(None, min_length=1)

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: tuple[int, ...]) -> tuple[int, ...]:
        if list(bands) != sorted(set(bands)):
            raise ValueError("give the lower edge of each band, in rising order.")
        return bands


class Exclusion(Section):
    """Rows to leave out: those whose column holds one of the values."""

    column: str
    values: tuple[str | int, ...] = Field(min_length=1)


class Records(Section):
    """How the user's columns map to records."""

    time: str
    timezone: str | None = None
    date_order: DateOrder | None = None
    id: str | None = None
    count: str | None = None
    reported: str | None = None
    substance: str | None = None
    substance_separator: str | None = Field(None, min_length=1)
    substance_flags: tuple[str, ...] = ()
    region: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    coordinates: str | None = None
    text: tuple[str, ...] = ()
    features: dict[str, Feature] = Field(default_factory=dict)
    exclude: tuple[Exclusion, ...] = ()
    whole_periods: bool = False
    overlap: Literal["replace", "add"] = "replace"
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    earliest: date | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone not in available_timezones():
            raise ValueError(f"{zone!r} is not a time zone. Use a name like 'America/New_York'.")
        return zone

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str) -> str:
        try:
            return codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"{encoding!r} is not an encoding. Use one like 'cp1250'.") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.substance and self.substance_flags:
            raise ValueError("give substance or substance_flags, not both.")
        if self.substance_separator and not self.substance:
            raise ValueError("substance_separator needs substance.")
        if bool(self.latitude) != bool(self.longitude) or (self.coordinates and self.latitude):
            raise ValueError("give both latitude and longitude, or coordinates alone.")
        for name in self.features:
            if "=" in name or name.casefold() in (
                "substance",
                "region",
                "time",
                "known",
                *NOT_ATTRIBUTES,
            ):
                raise ValueError(f"a feature cannot be named {name!r}.")
        return self

    def columns(self) -> list[str]:
        """Every column that the settings name."""
        single = (self.time, self.id, self.count, self.reported, self.substance, self.region)
        named = [*single, self.latitude, self.longitude, self.coordinates]
        named += [*self.substance_flags, *self.text]
        named += [f.column for f in self.features.values()] + [e.column for e in self.exclude]
        return [name for name in dict.fromkeys(named) if name]
