"""Where a project's extensions are, and which of them a result depends on."""

import re
from dataclasses import dataclass
from pathlib import Path

from tocsin.encodings import decode

FOLDER = "extensions"
PREPARED = "prepared_records"
"""The user's dbt model that, if there is one, is counted in place of `stg_records`."""

_DBT_FOLDERS = ("models", "seeds", "tests", "macros")
_DBT_SUFFIXES = (".sql", ".yml", ".yaml", ".csv", ".md")


@dataclass(frozen=True)
class Extensions:
    """Those of one project. The folder need not exist."""

    folder: Path

    @property
    def expectations(self) -> Path:
        """Rules for each day's records."""
        return self.folder / "expectations.py"

    @property
    def definitions(self) -> Path:
        """Dagster's."""
        return self.folder / "definitions.py"

    def detectors(self) -> dict[str, Path]:
        """By name: `recent_mean.py` is `recent-mean`."""
        files = sorted((self.folder / "detectors").glob("[!._]*.py"))
        return {detector_name(path): path for path in files}

    def dbt_files(self) -> list[Path]:
        """Without the hidden ones that editors leave."""
        found = (path for name in _DBT_FOLDERS for path in (self.folder / name).rglob("[!.~]*"))
        return sorted(path for path in found if path.suffix in _DBT_SUFFIXES and path.is_file())

    def prepared(self) -> Path | None:
        """The model between the records and the counts."""
        return next((path for path in self.dbt_files() if path.name == f"{PREPARED}.sql"), None)

    def behind_counts(self) -> list[Path]:
        """The dbt files that the counts may depend on. Found by their names, as dbt is slow to ask."""
        if not (prepared := self.prepared()):
            return []
        files = self.dbt_files()
        macros = [path for path in files if path.is_relative_to(self.folder / "macros")]
        words = {path: _words(path) for path in files}
        found = {prepared, *macros}
        while True:
            named = set().union(*(words[path] for path in found if path.suffix == ".sql"))
            stems = {path.stem for path in found}
            more = {path for path in files if path.stem in named}
            more |= {path for path in files if path.suffix[:2] == ".y" and words[path] & stems}
            if more <= found:
                return sorted(found)
            found |= more

    def after_alerts(self) -> list[Path]:
        """The files of what may run after the alerts, where no day keeps track of it."""
        upstream = self.behind_counts()
        files = [path for path in self.dbt_files() if path not in upstream or path.suffix != ".sql"]
        return files + [path for path in [self.definitions] if path.is_file()]

    def contents(self, files: list[Path]) -> list[tuple[str, bytes]]:
        """For a fingerprint that outlasts a move of the project."""
        return [
            (path.relative_to(self.folder).as_posix(), path.read_bytes())
            for path in files
            if path.is_file()
        ]


def detector_name(path: Path) -> str:
    """As the settings spell it."""
    return path.stem.replace("_", "-")


def _words(path: Path) -> set[str]:
    if path.suffix == ".csv":
        return set()
    return set(re.findall(r"[\w-]+", decode(path.read_bytes())))
