"""The settings under `[records]`."""

import codecs
from datetime import date
from typing import Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, ValidationError, field_validator, model_validator

from detectors.patterns.evidence import NOT_ATTRIBUTES
from tocsin.settings.section import Section

DateOrder = Literal["day-first", "month-first", "year-first"]
WeekSystem = Literal["iso", "mmwr", "first-monday", "first-sunday"]

DEFAULT_ID_DAYS = 180
RESERVED_FEATURES = ("substance", "region", "time", "known", *NOT_ATTRIBUTES)
_WAYS_TO_GIVE_TIME = (
    {"date"},
    {"week"},
    {"month"},
    {"year", "week"},
    {"year", "month"},
    {"year", "month", "day"},
)
# At most one setting of each of these may be given.
_RIVALS = (
    ("substance", "substance_columns", "substance_flags", "substance_text", "substance_counts"),
    ("count", "substance_counts", "region_counts"),
    ("id", "substance_counts", "region_counts"),
    ("region", "region_counts"),
    ("merge_rows", "revised"),
    ("running_totals", "sums_of"),
)


class TimeColumns(Section):
    """The columns over which a time is spread."""

    date: str | None = None
    year: str | None = None
    month: str | None = None
    week: str | None = None
    day: str | None = None
    clock: str | None = None
    season_starts: int | None = Field(None, ge=1, le=53)
    """If `year` holds seasons, such as 2021-22: the week or month with which one begins."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = self.named.keys()
        if given - ({"clock"} if given & {"date", "day"} else set()) not in _WAYS_TO_GIVE_TIME:
            raise ValueError(
                "give date and clock; year and week; week alone, for 202440; year and month; "
                "month alone, for Jan-24; or year, month and day."
            )
        return self

    @property
    def named(self) -> dict[str, str]:
        """The column of each part that is given."""
        return {part: column for part, column in self if isinstance(column, str)}

    @property
    def main(self) -> str:
        """The column by which a file's header is found."""
        return self.date or self.week or self.month or ""


class Feature(Section):
    """A column that describes records, such as age or symptom."""

    column: str
    bands: tuple[int, ...] = ()
    separator: str | None = Field(None, min_length=1)
    unit: str | None = None
    otherwise: tuple[str, ...] = ()
    """Columns for the rows in which `column` is empty, each in the unit that its name gives."""

    @model_validator(mode="after")
    def _unit_of_a_number(self) -> Self:
        if (self.unit or self.otherwise) and not self.bands:
            raise ValueError(f"{'unit' if self.unit else 'otherwise'} needs bands.")
        return self

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: tuple[int, ...]) -> tuple[int, ...]:
        if list(bands) != sorted(set(bands)):
            raise ValueError("give the lower edge of each band, in rising order.")
        return bands


class Exclusion(Section):
    """Rows to leave out: those whose column holds one of the values."""

    column: str
    values: tuple[str | bool | int, ...] = Field(min_length=1)


class Records(Section):
    """How the user's columns map to records."""

    time: str | TimeColumns
    week_system: WeekSystem = "iso"
    timezone: str | None = None
    date_order: DateOrder | None = None
    id: str | None = None
    merge_rows: bool = False
    id_days: int | None = Field(None, ge=0)
    count: str | None = None
    substance_counts: tuple[str, ...] = ()
    region_counts: tuple[str, ...] = ()
    running_totals: bool = False
    sums_of: int | None = Field(None, ge=2)
    suppressed: tuple[str | int, ...] = ()
    suppressed_as: int = Field(2, ge=0)
    empty_count: Literal["missing", "zero", "suppressed"] = "missing"
    denominator: str | None = None
    revised: str | None = None
    reported: str | None = None
    substance: str | None = None
    substance_separator: str | None = Field(None, min_length=1)
    substance_columns: tuple[str, ...] = ()
    substance_flags: tuple[str, ...] = ()
    substance_text: tuple[str, ...] = ()
    pending: tuple[str, ...] = ()
    region: str | None = None
    region_within: str | None = None
    latitude: str | None = None
    longitude: str | None = None
    coordinates: str | None = None
    text: tuple[str, ...] = ()
    features: dict[str, Feature] = Field(default_factory=dict)
    exclude: tuple[Exclusion, ...] = ()
    keep: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    identity: tuple[str, ...] = ()
    whole_periods: bool = False
    overlap: Literal["replace", "update", "add"] = "replace"
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    earliest: date | None = None

    @field_validator("time", mode="before")
    @classmethod
    def _parts(cls, time: object) -> object:
        """Checked here, since a union would also complain that a table is no text."""
        try:
            return TimeColumns.model_validate(time) if isinstance(time, dict) else time
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None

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
        for rivals in _RIVALS:
            if len(given := [name for name, value in self if name in rivals and value]) > 1:
                raise ValueError(f"give {given[0]} or {given[1]}, not both.")
        if self.substance_separator and not (self.substance or self.substance_columns):
            raise ValueError("substance_separator needs substance.")
        if self.region_within and not self.region:
            raise ValueError("region_within needs region.")
        if (self.merge_rows or self.id_days is not None) and not self.id:
            raise ValueError("merge_rows and id_days need id.")
        if (self.running_totals or self.denominator) and not self.count_columns:
            raise ValueError("running_totals and denominator need a column of counts.")
        if self.sums_of and not self.count_columns:
            raise ValueError("sums_of needs a column of counts.")
        if bool(self.latitude) != bool(self.longitude) or (self.coordinates and self.latitude):
            raise ValueError("give both latitude and longitude, or coordinates alone.")
        for name in self.features:
            if "=" in name or name.casefold() in RESERVED_FEATURES:
                raise ValueError(f"a feature cannot be named {name!r}.")
        return self

    @property
    def time_columns(self) -> TimeColumns:
        """The time as a table, also where it is one column."""
        return TimeColumns(date=self.time) if isinstance(self.time, str) else self.time

    @property
    def days_of_a_case(self) -> int:
        """Rows of one id that are more days apart than this are different cases."""
        return DEFAULT_ID_DAYS if self.id_days is None else self.id_days

    @property
    def count_columns(self) -> tuple[str, ...]:
        """Those that hold counts. With none, each row counts as 1."""
        return (self.count,) if self.count else self.substance_counts or self.region_counts

    @property
    def is_wide(self) -> bool:
        """Whether each substance, or each region, has its own column of counts."""
        return bool(self.substance_counts or self.region_counts)

    @property
    def substance_sources(self) -> tuple[str, ...]:
        """The columns that say which substances a row has."""
        if self.substance:
            return (self.substance,)
        several = self.substance_columns or self.substance_flags or self.substance_text
        return several or self.substance_counts

    def columns(self) -> list[str]:
        """Every column that the settings name."""
        named: list[str | None] = [*self.time_columns.named.values(), self.id, self.reported]
        named += [*self.count_columns, self.denominator, *self.substance_sources, self.region]
        named += [self.region_within, self.latitude, self.longitude, self.coordinates]
        named += [self.revised, *self.text]
        for feature in self.features.values():
            named += [feature.column, feature.unit, *feature.otherwise]
        named += [rule.column for rule in self.exclude]
        named += self.identity
        return [name for name in dict.fromkeys(named) if name]
