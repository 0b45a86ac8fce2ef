"""The settings under `[calendar]`."""

from contextlib import suppress
from datetime import date
from typing import Any, Literal, Self

import holidays
from pydantic import Field, field_validator, model_validator

from tocsin.settings.section import Section

_LEAP_YEAR = 2024


class UnusualPeriod(Section):
    """Days that no baseline learns from, such as a pandemic or an outage."""

    first: date
    last: date = date.max
    name: str = ""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError(f"last, {self.last}, is before first, {self.first}.")
        return self


class Calendar(Section):
    """Holidays, recurring events, unusual periods, seasons and the user's daily covariates."""

    country: str | None = None
    subdivision: str | None = None
    holidays: tuple[date, ...] = ()
    events: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each one's days, as 2024-07-04 or, for every year, as 07-04."""
    unusual_periods: tuple[UnusualPeriod, ...] = ()
    hemisphere: Literal["north", "south"] = "north"
    covariates: str | None = None

    @field_validator("events", mode="before")
    @classmethod
    def _as_lists_of_text(cls, events: Any) -> Any:
        if not isinstance(events, dict):
            raise ValueError('give each a name, as in {halloween = ["10-31"]}.')
        return {
            name: [str(day) for day in (days if isinstance(days, list | tuple) else [days])]
            for name, days in events.items()
        }

    @field_validator("unusual_periods", mode="before")
    @classmethod
    def _as_list(cls, periods: Any) -> Any:
        return [periods] if isinstance(periods, dict) else periods

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.holiday_names(range(0))
        for name, days in self.events.items():
            for day in days:
                if not _dates(day, range(_LEAP_YEAR, _LEAP_YEAR + 1)):
                    raise ValueError(
                        f"{day!r}, a day of the event {name!r}, is not a date. "
                        'Write 2024-07-31 or, for every year, "07-31".'
                    )
        return self

    def holiday_names(self, years: range, local: str = "local holiday") -> dict[date, str]:
        """The public holidays of these years, and the user's own, which are named `local`."""
        names = dict.fromkeys(self.holidays, local)
        if self.country:
            try:
                names |= holidays.country_holidays(
                    self.country.upper(), self.subdivision, years, language="en_US"
                )
            except NotImplementedError as error:
                raise ValueError(f"{error}. Use ISO 3166 codes, like 'US' and 'OH'.") from None
        return names

    def event_names(self, years: range) -> dict[date, str]:
        """The days of the user's recurring events."""
        return {
            day: name
            for name, days in self.events.items()
            for text in days
            for day in _dates(text, years)
        }


def _dates(text: str, years: range) -> list[date]:
    """The one that it is, or that day in each of the years."""
    dates = []
    for written in [f"{year}-{text}" for year in years] if len(text) == len("07-04") else [text]:
        with suppress(ValueError):  # as 29 February is in most years
            dates.append(date.fromisoformat(written))
    return dates
