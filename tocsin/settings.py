"""The contents of `tocsin.toml`, validated. docs/settings.md describes each setting."""

import codecs
import difflib
import math
import tomllib
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import available_timezones

import holidays
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from detectors.patterns.evidence import NOT_ATTRIBUTES
from detectors.registry import configured
from detectors.series.panel import DAYS_IN
from tocsin.errors import TocsinError
from tocsin.ingest.text import decode, fold

FORMAT_VERSION = 1

DateOrder = Literal["day-first", "month-first", "year-first"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest(cls, given: Any) -> Any:
        for name in given.keys() - cls.model_fields.keys() if isinstance(given, dict) else ():
            close = difflib.get_close_matches(name, cls.model_fields, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Use {', '.join(cls.model_fields)}."
            raise ValueError(f"there is no setting {name!r}. {hint}")
        return given


class Feature(_Section):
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


class Exclusion(_Section):
    """Rows to leave out: those whose column holds one of the values."""

    column: str
    values: tuple[str | int, ...] = Field(min_length=1)


class Records(_Section):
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
    features: dict[str, Feature] = {}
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


class Calendar(_Section):
    """Holidays, seasons and the user's daily covariates."""

    country: str | None = None
    subdivision: str | None = None
    holidays: tuple[date, ...] = ()
    hemisphere: Literal["north", "south"] = "north"
    covariates: str | None = None

    @model_validator(mode="after")
    def _known_country(self) -> Self:
        self.holiday_names(range(0))
        return self

    def holiday_names(self, years: range) -> dict[date, str]:
        """The public holidays of these years, and the user's own."""
        names = dict.fromkeys(self.holidays, "local holiday")
        if self.country:
            try:
                names |= holidays.country_holidays(
                    self.country.upper(), self.subdivision, years, language="en_US"
                )
            except NotImplementedError as error:
                raise ValueError(f"{error}. Use ISO 3166 codes, like 'US' and 'OH'.") from None
        return names


class Alerts(_Section):
    """How signals become alerts."""

    false_alerts_per_month: float = Field(0.5, gt=0, le=30)
    gap_days: int = Field(7, ge=0, le=365)
    weights: dict[str, PositiveFloat] = {}
    always: tuple[str, ...] = ()

    def folded_weights(self) -> dict[str, float]:
        """The weights, by the substances' folded names."""
        return {fold(name): weight for name, weight in self.weights.items()}


class Regions(_Section):
    """Where the regions are."""

    places: str | None = None


class Quality(_Section):
    """The limits of the quality checks."""

    max_quarantined_share: float = Field(0.5, ge=0, le=1)
    max_age_days: int = Field(3, ge=0)


class Settings(_Section):
    """A project's settings."""

    version: int = FORMAT_VERSION
    period: Literal["day", "week", "month"] = "day"
    week_starts: Weekday = "monday"
    records: Records
    calendar: Calendar = Calendar()
    detectors: dict[str, dict[str, Any]] = Field({"counts": {}, "scan": {}}, min_length=1)
    regions: Regions = Regions()
    alerts: Alerts = Alerts()
    quality: Quality = Quality()

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError("these settings are for a later Tocsin. Upgrade it.")
        return version

    @model_validator(mode="after")
    def _usable_detectors(self) -> Self:
        for name, detector in configured(self.detectors).items():
            if getattr(detector, "retrospective", False):
                raise ValueError(f"{name} looks ahead, so it cannot run daily. Use tocsin detect.")
            if getattr(detector, "scope", "") == "hours" and self.period != "day":
                raise ValueError(f'{name} needs period = "day".')
            if getattr(detector, "needs", "") == "text" and not self.records.text:
                raise ValueError(
                    f"{name} needs columns of text. Name them as text under [records]."
                )
            if hasattr(detector, "needs") and self.records.whole_periods:
                raise ValueError(f"{name} needs daily records, not totals of whole periods.")
        return self

    @property
    def merge_days(self) -> int:
        """Signals at most this many days apart can belong to one alert."""
        return self.alerts.gap_days + math.ceil(DAYS_IN[self.period])


def load_settings(path: Path) -> Settings:
    """Read and validate a settings file."""
    try:
        return validate_settings(tomllib.loads(decode(path.read_bytes())), str(path))
    except tomllib.TOMLDecodeError as error:
        raise TocsinError(f"{path} is not valid TOML: {error}.") from None


def validate_settings(values: dict[str, Any], source: str) -> Settings:
    """Settings from their values, or an error that names every problem in `source`."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, e['loc'])) or 'top level'}: "
            + e["msg"].removeprefix("Value error, ")
            for e in error.errors()
        ]
        raise TocsinError(f"Fix {source}: " + "; ".join(problems)) from None
