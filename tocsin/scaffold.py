"""Making a new project: its folders, and a commented settings file."""

import shutil
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit

from tocsin.errors import TocsinError
from tocsin.ingest.arrivals import is_delivery
from tocsin.project import SETTINGS_FILE, Project, check_path
from tocsin.settings import FORMAT_VERSION, Settings
from tocsin.storage.files import write_text

# section -> setting -> an example or the default, and what it is for
_TEMPLATE: dict[str, dict[str, tuple[Any, str]]] = {
    "": {
        "version": (FORMAT_VERSION, "The format of this file."),
        "records_called": ("calls", "What pages and messages call the records."),
        "period": ("day", "What is counted and scored: day, week or month."),
        "week_starts": ("monday", "If the period is a week."),
        "aliases": ("aliases.csv", "A file in this folder, with the columns alias and name."),
    },
    "records": {
        "time": (
            "",
            "The column with each record's date, or its date and time; or a table of columns.",
        ),
        "week_system": (
            "mmwr",
            "For numbered weeks: iso, the CDC's mmwr, first-monday or first-sunday.",
        ),
        "timezone": ("America/New_York", "Times with a UTC offset are converted to this zone."),
        "date_order": ("day-first", "For dates like 01/02/2024: day-first or month-first."),
        "id": ("case_id", "A record sent again under its id replaces the earlier version."),
        "merge_rows": (
            True,
            "A file's rows with one id make one record, with all their substances.",
        ),
        "id_days": (180, "Rows of one id that are more days apart are different cases."),
        "count": ("count", "For a file that is already aggregated."),
        "substance_counts": (
            ["flu", "rsv"],
            "Instead of count: a column of counts for each substance.",
        ),
        "region_counts": (
            ["north", "south"],
            "Instead of count: a column of counts for each region.",
        ),
        "running_totals": (True, "Each count includes those of earlier dates."),
        "sums_of": (7, "Each count is a rolling sum of so many periods, from the first on."),
        "suppressed": (["-1"], "Marks of a hidden small count, besides the likes of <5 and *."),
        "suppressed_as": (2, "What such a mark counts as."),
        "empty_count": ("zero", "What an empty count is: missing, zero or suppressed."),
        "revised": ("as_of", "The date of each version of a row. The latest stands."),
        "denominator": ("all_visits", "What the count is a share of."),
        "overlap": (
            "update",
            "A later file's row replaces that of the same date, substance, region and features.",
        ),
        "whole_periods": (True, "Each row is the total of the whole week or month of its date."),
        "reported": ("reported_on", "The day on which each record became known."),
        "substance": ("substance", "The main thing counted. Without it there is one, named all."),
        "substance_separator": (";", "If that column lists several substances."),
        "substance_columns": (
            ["drug1", "drug2"],
            "Instead of substance: several columns of names.",
        ),
        "substance_flags": (
            ["Heroin", "Cocaine"],
            "Instead of substance: a yes/no column for each.",
        ),
        "substance_text": (["cause"], "Instead of substance: causes of death that name drugs."),
        "pending": (["R99"], "Values that mean not known yet, besides the likes of pending."),
        "region": ("county", "Without it there is one region, named all."),
        "region_within": ("state", "For regions that share a name."),
        "latitude": ("lat", "In degrees."),
        "longitude": ("lon", "In degrees."),
        "text": (["notes"], "Columns of free text."),
        "encoding": ("cp1252", "Of files that are not Unicode."),
        "decimal": (",", "The decimal mark, if the counts do not settle it."),
        "exclude": (
            [{"column": "status", "values": ["cancelled"]}],
            "Rows to leave out, such as totals.",
        ),
        "keep": (["outcome"], "Other columns to store and show. The rest are left out."),
        "ignore": (["outcome"], "Columns that change when a row with no id is sent again."),
        "identity": (["patient_no"], "Columns that tell apart records with no id."),
        "earliest": (date(2020, 1, 1), "Rows before this date are not counted."),
    },
    "records.features": {
        "age": (
            {"column": "age", "bands": [0, 6, 20, 60]},
            "Bands are given by their lower edges.",
        ),
        "sex": ({"column": "sex"}, "Any other attribute works the same way."),
        "symptom": ({"column": "symptoms", "separator": ";"}, "A record may have several."),
    },
    "calendar": {
        "country": ("US", "Whose public holidays apply."),
        "subdivision": ("OH", "The state or province, for its own holidays."),
        "events": (
            {"halloween": ["10-31"], "marathon": [date(2024, 4, 15), date(2025, 4, 21)]},
            "What recurs, and has its own effect: a day of every year, or its dates.",
        ),
        "unusual_periods": (
            [{"first": date(2020, 3, 15), "last": date(2021, 6, 30), "name": "pandemic"}],
            "Days that no baseline learns from.",
        ),
        "covariates": ("weather.csv", "A file in this folder: a date, then daily values."),
    },
    "regions": {
        "places": (
            "regions.geojson",
            "Boundaries or centres. By default, from the records' coordinates.",
        ),
        "population": (
            "population.csv",
            "For rates: the columns region and population, and perhaps year and age.",
        ),
    },
    "detectors": {
        "counts": ({}, "Spikes and slow rises against an overdispersed forecast."),
        "scan": ({}, "Clusters of neighbouring regions, if their places are known."),
        "names": (
            False,
            "Turn off new substances and rising names, which come with counts.",
        ),
        "subgroups": (
            False,
            "Turn off rises in an age band or a symptom, which come with counts.",
        ),
        "terms": ({}, "New and rising words in the free text."),
        "stl": ({}, "A seasonal-trend baseline with a z-score and a 3-day rule."),
    },
    "alerts": {
        "false_alerts_per_month": (0.5, "Over all detectors, substances and regions."),
        "weights": ({"Fentanyl": 3}, "Substances that get a larger share of that budget."),
        "always": (["Botulism"], "Substances that alert on any record."),
        "harm": (
            ["outcome=death"],
            "Features that raise an alert's severity. Map the column as one.",
        ),
    },
    "delivery.routes": {
        "duty": (
            {"url_env": "TOCSIN_MAIL", "severity": "low"},
            "Messages go to the Apprise URL in that environment variable.",
        ),
    },
    "privacy": {
        "suppress_below": (5, "Smaller counts are left out of messages and reports. 0 shows all."),
    },
}


def check_is_free(folder: Path) -> None:
    """Refuse a folder that is a project already, or cannot be one."""
    check_path(folder.resolve())
    if (folder / SETTINGS_FILE).exists():
        raise TocsinError(
            f"{folder} is already a project. Put new files in its inbox, or choose another folder."
        )


def create_project(
    folder: Path, values: dict[str, Any], sample: Path | None = None, aliases: Path | None = None
) -> Project:
    """Write the settings, put the sample file in the inbox, and the table of aliases beside it."""
    check_is_free(folder)
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    (folder / "reports").mkdir(exist_ok=True)
    if sample:
        name = (
            sample.name if is_delivery(Path(sample.name), size=1) else f"records-{sample.name}.data"
        )
        _copy(sample, folder / "inbox" / name)
    if aliases:
        _copy(aliases, folder / aliases.name)
        values = values | {"aliases": aliases.name}
    defaults = {"version": FORMAT_VERSION, "detectors": Settings.model_validate(values).detectors}
    write_text(folder / SETTINGS_FILE, _render(defaults | values))
    return Project.open(folder)


def _copy(source: Path, target: Path) -> None:
    if not target.exists():
        shutil.copyfile(source, target)
    elif not target.samefile(source):
        raise TocsinError(
            f"{target} already exists. Move it away, or name it in place of {source}."
        )


def _render(values: dict[str, Any]) -> str:
    lines = [
        "# Settings of a Tocsin project. A setting after a # is an example, and is not in use."
    ]
    for section, entries in _TEMPLATE.items():
        chosen = values
        for part in filter(None, section.split(".")):
            chosen = chosen.get(part, {})
        if section:
            lines += ["", f"[{section}]"]
        for name, (example, comment) in entries.items():
            setting = f"{name} = {_toml(chosen.get(name, example))}"
            lines.append(f"# {comment}")
            lines.append(setting if name in chosen else f"# {setting}")
        if section == "records.features":
            others = (name for name in chosen if name not in entries)
            lines += [f"{tomlkit.key(name).as_string()} = {_toml(chosen[name])}" for name in others]
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return str(tomlkit.item(value).as_string())
