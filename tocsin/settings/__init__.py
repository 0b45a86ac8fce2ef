"""The contents of `tocsin.toml`, validated. docs/settings.md describes each setting."""

import math
import tomllib
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    Field,
    PositiveFloat,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from detectors.options import Entry, Registry, configure
from detectors.registry import DETECTORS
from detectors.scan.registry import SCAN_DETECTORS
from detectors.series.panel import DAYS_IN
from detectors.series.registry import SERIES_DETECTORS, installed_detectors
from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.extensions.detectors import own_detectors
from tocsin.extensions.files import FOLDER, Extensions
from tocsin.names import ALL, UNKNOWN, fold, tidy, value_key
from tocsin.settings.calendar import Calendar
from tocsin.settings.operations import Compute, Console, Delivery, Inbox, Privacy, Triggers
from tocsin.settings.records import Records
from tocsin.settings.section import Section
from tocsin.settings.sources import Source
from tocsin.settings.watching import Definition, Watch

FORMAT_VERSION = 1
NAMES = "names"
EPIDEMICS = "epidemics"

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Standard = Literal["us-2000", "who", "europe-2013"]


class Alerts(Section):
    """How signals become alerts."""

    false_alerts_per_month: float = Field(0.5, gt=0, le=30)
    gap_days: int = Field(7, ge=0, le=365)
    weights: dict[str, PositiveFloat] = Field(default_factory=dict)
    always: tuple[str, ...] = ()
    harm: tuple[str, ...] = ()

    @property
    def shortest_recurrence(self) -> float:
        """Of a signal, in days."""
        return DAYS_IN["month"] / self.false_alerts_per_month

    def folded_weights(self) -> dict[str, float]:
        """The weights, by the `value_key` of each substance."""
        return {value_key(name): weight for name, weight in self.weights.items()}


class Regions(Section):
    """Where the regions are, and how many people live there."""

    places: str | None = None
    population: str | None = None
    standard_population: Standard | None = None


class Quality(Section):
    """The limits of the quality checks."""

    max_quarantined_share: float = Field(0.5, ge=0, le=1)
    max_age_days: int = Field(3, ge=0)


class Settings(Section):
    """A project's settings."""

    version: int = FORMAT_VERSION
    records_called: str = Field("records", min_length=1)
    period: Literal["day", "week", "month"] = "day"
    week_starts: Weekday = "monday"
    aliases: str | None = None
    records: Records
    calendar: Calendar = Calendar()
    detectors: dict[str, dict[str, Any] | Literal[False]] = Field(
        {"counts": {}, "scan": {}}, min_length=1
    )
    definitions: dict[str, Definition] = Field(default_factory=dict)
    watch: Watch = Watch()
    regions: Regions = Regions()
    alerts: Alerts = Alerts()
    quality: Quality = Quality()
    inbox: Inbox = Inbox()
    sources: dict[str, Source] = Field(default_factory=dict)
    triggers: Triggers = Triggers()
    delivery: Delivery = Delivery()
    privacy: Privacy = Privacy()
    compute: Compute = Compute()
    console: Console = Console()
    _own_detectors: dict[str, Entry] = PrivateAttr(default_factory=dict)

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError("these settings are for a later Tocsin. Upgrade it.")
        return version

    @model_validator(mode="after")
    def _weeks_agree(self) -> Self:
        is_from_sunday = self.records.week_system in ("mmwr", "first-sunday")
        if is_from_sunday and self.period == "week" and self.week_starts != "sunday":
            raise ValueError(f'{self.records.week_system} weeks need week_starts = "sunday".')
        return self

    @model_validator(mode="after")
    def _harm_is_a_feature(self) -> Self:
        for feature in self.alerts.harm:
            name, _, value = feature.partition("=")
            if name not in self.records.features or not value:
                raise ValueError(
                    f'alerts.harm has {feature!r}. Write it like "outcome=death", '
                    "and name that column under [records.features]."
                )
        return self

    @model_validator(mode="after")
    def _watchable(self) -> Self:
        for name in self.watch.features:
            if name not in self.records.features:
                raise ValueError(f"watch.features has {name!r}. Name it under [records.features].")
        for name, definition in self.definitions.items():
            is_feature = "=" in name and name.partition("=")[0] in self.records.features
            if fold(name) in ("", ALL, UNKNOWN) or name != tidy(name) or is_feature:
                raise ValueError(f"a definition cannot be named {name!r}.")
            if definition.essence is not None and not self.records.text:
                raise ValueError(
                    f"definitions.{name} searches text. Name its columns as text under [records]."
                )
        return self

    @model_validator(mode="after")
    def _usable_detectors(self, info: ValidationInfo) -> Self:
        if not self.chosen_detectors:
            raise ValueError("every detector is turned off.")
        extensions: Extensions | None = info.context
        files = extensions.detectors() if extensions else {}
        for name in files.keys() & DETECTORS.keys():
            raise ValueError(f"Tocsin has a detector {name}. Rename {files[name]}.")
        others = self.detectors.keys() - DETECTORS.keys()
        self._own_detectors = own_detectors(extensions, others)
        for name in others - self._own_detectors.keys():
            choices = ", ".join([*DETECTORS, *files, *installed_detectors()])
            raise ValueError(f"There is no method {name!r}. Choose from {choices}.")
        for name, detector in self.made_detectors().items():
            if detector.looks_ahead:
                raise ValueError(f"{name} looks ahead, so it cannot run daily. Use tocsin detect.")
            if _needs_populations(detector) and not self.regions.population:
                raise ValueError(
                    f"{name} needs a table of people. Name it as population under [regions]."
                )
            if detector.needs == "hours" and self.period != "day":
                raise ValueError(f'{name} needs period = "day".')
            if detector.needs == "text" and not self.records.text:
                raise ValueError(
                    f"{name} needs columns of text. Name them as text under [records]."
                )
            if detector.needs_records and self.records.whole_periods and name != NAMES:
                raise ValueError(f"{name} needs daily records, not totals of whole periods.")
        return self

    @property
    def chosen_detectors(self) -> dict[str, dict[str, Any]]:
        """Those that the settings name and do not turn off, with their options."""
        return {name: options for name, options in self.detectors.items() if options is not False}

    @property
    def running_detectors(self) -> dict[str, dict[str, Any]]:
        """The chosen ones, and those that come with `counts` wherever the records allow."""
        records = self.records
        allowed = {
            EPIDEMICS: "longest_window" not in self.chosen_detectors.get("counts", {}),
            NAMES: records.substance_sources,
            "subgroups": records.features and not records.whole_periods,
        }
        running = self.chosen_detectors
        if "counts" in running:
            running |= {
                name: {} for name in allowed if allowed[name] and name not in self.detectors
            }
        return running

    def running_entries(self, family: Registry = DETECTORS) -> dict[str, Entry]:
        """Those of the running detectors that belong to a family. A user's own score series."""
        if family.keys() >= SERIES_DETECTORS.keys():
            family = {**family, **self._own_detectors}
        return {name: family[name] for name in self.running_detectors if name in family}

    def made_detectors(self, family: Registry = DETECTORS) -> dict[str, Any]:
        """The same, made with their options."""
        entries = self.running_entries(family)
        options = self.running_detectors
        return {name: configure(entries, name, options[name]) for name in entries}

    @property
    def scans_populations(self) -> bool:
        """Whether a scan holds the counts against the populations, and not against the baselines."""
        return any(map(_needs_populations, self.made_detectors(SCAN_DETECTORS).values()))

    def detectors_for(self, names: Iterable[str]) -> dict[str, dict[str, Any] | Literal[False]]:
        """A value for `detectors` that chooses just these, and keeps their options and what is off."""
        turned_off = {name: options for name, options in self.detectors.items() if options is False}
        return turned_off | {name: self.chosen_detectors.get(name, {}) for name in names}

    def with_only(self, names: Collection[str]) -> Self:
        """Turn off every running detector but these."""
        running = self.running_detectors
        kept = {name: name in names and running[name] for name in running}
        return self.model_copy(update={"detectors": kept})

    def day_of(self, moment: datetime) -> date:
        """The date in the project's time zone, or else in the machine's."""
        zone = self.records.timezone
        return moment.astimezone(ZoneInfo(zone) if zone else None).date()

    def today(self) -> date:
        """The project's date now."""
        return self.day_of(datetime.now(UTC))

    @property
    def period_days(self) -> int:
        """The most days that a period has."""
        return math.ceil(DAYS_IN[self.period])

    @property
    def cycle(self) -> int:
        """The periods in a week: 7 for days, and otherwise 1."""
        return 7 if self.period == "day" else 1

    @property
    def late_after_days(self) -> int:
        """A prompt feed is late once its newest record is older than this."""
        return self.quality.max_age_days + self.period_days - 1

    @property
    def merge_days(self) -> int:
        """Signals at most this many days apart can belong to one alert."""
        return self.alerts.gap_days + self.period_days


def _needs_populations(detector: object) -> bool:
    return getattr(detector, "needs_populations", False)


def load_settings(path: Path) -> Settings:
    """Read and validate a settings file."""
    try:
        values = tomllib.loads(decode(path.read_bytes()))
        return validate_settings(values, str(path), Extensions(path.parent / FOLDER))
    except tomllib.TOMLDecodeError as error:
        raise TocsinError(f"{path} is not valid TOML: {error}.") from None


def validate_settings(
    values: dict[str, Any], source: str, extensions: Extensions | None = None
) -> Settings:
    """Settings from their values, or an error that names every problem in `source`."""
    try:
        return Settings.model_validate(values, context=extensions)
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, e['loc'])) or 'top level'}: "
            + e["msg"].removeprefix("Value error, ")
            for e in error.errors()
        ]
        raise TocsinError(f"Fix {source}: " + "; ".join(problems)) from None
