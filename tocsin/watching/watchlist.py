"""Everything that a project watches besides its substances and regions."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN
from tocsin.project import Project
from tocsin.reading.cells import column_key
from tocsin.reading.trees import read_tree
from tocsin.settings.records import Records
from tocsin.settings.watching import Definition
from tocsin.watching.clashes import series_name, value_of
from tocsin.watching.columns import with_columns
from tocsin.watching.conditions import Condition
from tocsin.watching.essence import parse_essence
from tocsin.watching.fields import Fields
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.patterns import literal, literals


@dataclass(frozen=True)
class Watchlist:
    """Each has series that are named like a substance's or a region's, and enter no total."""

    definitions: Mapping[str, Condition] = field(default_factory=dict)
    rules: Mapping[str, Condition] = field(default_factory=dict)
    """The definitions that are fixed rules, and have no series."""
    features: tuple[str, ...] = ()
    substances: Hierarchy = field(default_factory=Hierarchy)
    regions: Hierarchy = field(default_factory=Hierarchy)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The files' columns that each definition and rule reads, and each feature, named like `age=`."""

    @classmethod
    def of(cls, project: Project) -> "Watchlist":
        """From the settings, and the files that they name."""
        settings = project.settings
        fields = project_fields(project)
        definitions: dict[str, Condition] = {}
        rules: dict[str, Condition] = {}
        for name, definition in settings.definitions.items():
            try:
                condition = parse_definition(definition, fields, settings.records)
            except TocsinError as error:
                raise TocsinError(f"Fix [definitions.{name}] in tocsin.toml: {error}") from None
            (rules if definition.is_rule else definitions)[name] = condition
        columns = {name: found.columns for name, found in (definitions | rules).items()}
        for name in settings.watch.features:
            columns[f"{name}="] = (settings.records.features[name].column,)
        return cls(
            definitions=definitions,
            rules=rules,
            features=settings.watch.features,
            substances=fields.named("substance").hierarchy,
            regions=fields.named("region").hierarchy,
            columns={name: read for name, read in columns.items() if read},
        )

    @property
    def columns_read(self) -> tuple[str, ...]:
        """All the files' columns that anything here reads."""
        return tuple(sorted({column for read in self.columns.values() for column in read}))

    def condition(self, name: str) -> Condition | None:
        """Of a definition or a feature's value. Such records may have any substance."""
        feature, _, value = name.partition("=")
        if value and feature in self.features:
            return Condition(f"list_contains(features, {literal(name)})", frozenset(["features"]))
        return self.definitions.get(name) or self.rules.get(name)

    def reader_of(self, substance: str) -> str:
        """Give the name under which `columns` has the columns of a series."""
        feature, _, value = substance.partition("=")
        return f"{feature}=" if value and feature in self.features else substance

    def substance_series(self, substance: str) -> str:
        """Name the series that counts the records of just this substance."""
        return series_name(substance, self.is_group)

    def region_series(self, region: str) -> str:
        """Name the series that counts the records of just this region."""
        return series_name(region, self.regions.is_branch)

    def recorded(self, substance: str) -> str:
        """Give the substance, as the records have it, that a series counts."""
        return value_of(substance, self.is_group)

    def is_group(self, substance: str, region: str = ALL) -> bool:
        """Whether a series counts records that other series of its level count too."""
        is_branch = self.substances.is_branch(substance) or self.regions.is_branch(region)
        return is_branch or self.condition(substance) is not None

    def needs_name(self, substance: str) -> bool:
        """Say whether a record is missing from a series for as long as its substance is not known."""
        condition = self.condition(substance)
        return "substances" in condition.reads if condition else substance not in (ALL, UNKNOWN)

    def met_sql(self) -> str:
        """The list of the definitions and features' values that count a record."""
        named = [
            f"if({found.sql}, {literal(name)}, null)" for name, found in self.definitions.items()
        ]
        lists = [f"[name for name in [{', '.join(named)}] if name is not null]"] if named else []
        for feature in self.features:
            prefix = literal(f"{feature}=")
            is_known = f"starts_with(f, {prefix}) and f <> {prefix} || '{UNKNOWN}'"
            lists.append(f"[f for f in features if {is_known}]")
        return " || ".join(lists) or "[]::varchar[]"

    def selecting(self, substances: Collection[str], regions: Collection[str] = ()) -> str:
        """SQL for the records of any of these series' names, in any of these regions. None means all."""
        what = [found.sql for found in map(self.condition, substances) if found]
        named = [self.recorded(name) for name in substances if not self.condition(name)]
        if len(named) == 1:  # four times as quick
            what.append(f"list_contains(substances, {literal(named[0])})")
        elif named:
            what.append(f"list_has_any(substances, {literals(named)})")
        what += [
            f"list_bool_or([{self.substances.holds_sql(name, 'v')} for v in substances])"
            for name in filter(self.substances.is_branch, substances)
        ]
        places = [value_of(name, self.regions.is_branch) for name in regions]
        where = [f"list_contains({literals(places)}, region)"] if places else []
        where += [
            self.regions.holds_sql(name, "region")
            for name in filter(self.regions.is_branch, regions)
        ]
        tests = [where] if ALL in substances else [what, where]
        return " and ".join(f"({' or '.join(any_of)})" for any_of in tests if any_of) or "true"


def project_fields(project: Project) -> Fields:
    """What its conditions can name."""
    watch = project.settings.watch
    return Fields(
        project.settings.records,
        substances=_hierarchy(project, watch.substances),
        regions=_hierarchy(project, watch.regions),
    )


def parse_definition(definition: Definition, fields: Fields, mapping: Records) -> Condition:
    """Its errors read on from a colon."""
    if definition.essence is not None:
        return with_columns(parse_essence(definition.essence), mapping)
    from tocsin.watching.where import parse_where  # its parser is slow to import

    return with_columns(parse_where(definition.where or "true", fields), mapping)


def check_columns(condition: Condition, fields: Fields, columns: Iterable[str]) -> None:
    """Refuse a condition that names a column that is not among the files' `columns`."""
    known = set(columns)
    for name in condition.cells:
        if column_key(name) not in known:
            choices = list(dict.fromkeys([*fields.names, *sorted(known)]))
            close = get_close_matches(column_key(name), choices, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use {', '.join(choices)}."
            raise TocsinError(f"no file has a column {name!r}. {hint}")


def _hierarchy(project: Project, setting: str | tuple[int, ...]) -> Hierarchy:
    if not isinstance(setting, str):
        return Hierarchy(lengths=setting)
    path = project.root / setting
    if not path.is_file():
        raise TocsinError(f"[watch] in tocsin.toml names {path}, and there is no such file.")
    stat = path.stat()
    return _from_file(path, (stat.st_mtime_ns, stat.st_size))


@lru_cache(maxsize=8)
def _from_file(path: Path, _version: object) -> Hierarchy:
    return Hierarchy(above=read_tree(path, lambda _: None))
