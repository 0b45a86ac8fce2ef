"""A user's project: a folder of settings, an inbox, reports and state."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock

from tocsin.errors import TocsinError
from tocsin.settings import Settings, load_settings

SETTINGS_FILE = "tocsin.toml"


@dataclass(frozen=True)
class Project:
    """Where everything of one project lives."""

    root: Path
    settings: Settings

    @classmethod
    def open(cls, folder: str | Path) -> "Project":
        """Open the project in `folder`, validating its settings."""
        root = Path(folder).expanduser().resolve()
        if not (root / SETTINGS_FILE).is_file():
            raise TocsinError(
                f"{folder} has no {SETTINGS_FILE}. Make one with: tocsin init {folder} --from FILE"
            )
        return cls(root, load_settings(root / SETTINGS_FILE))

    @property
    def inbox(self) -> Path:
        """Where files are delivered."""
        return self.root / "inbox"

    @property
    def reports(self) -> Path:
        """Where pages are written."""
        return self.root / "reports"

    @property
    def state(self) -> Path:
        """Everything that Tocsin keeps for itself."""
        return self.root / ".tocsin"

    @property
    def landed(self) -> Path:
        """The store of record: one Parquet file for each delivered file."""
        return self.state / "landed"

    @property
    def warehouse(self) -> Path:
        """The DuckDB file, which can be rebuilt from the landed files."""
        return self.state / "warehouse.duckdb"

    @property
    def published(self) -> Path:
        """Parquet copies of the tables, which readers use."""
        return self.state / "published"

    @property
    def checkpoints(self) -> Path:
        """The baseline's state as of some days. Deleting them costs time, and changes no result."""
        return self.state / "checkpoints"

    @property
    def journal(self) -> Path:
        """The SQLite file of alerts, messages and reviews, which cannot be rebuilt."""
        return self.state / "journal.sqlite"

    def lock(self) -> BaseFileLock:
        """The writers' lock. It waits its turn, and the thread that holds it may take it again."""
        self.state.mkdir(exist_ok=True)
        return FileLock(self.state / "write.lock", is_singleton=True)

    @contextmanager
    def heartbeat(self, run_id: str, timeout: float = -1) -> Iterator[None]:
        """A lock that a run holds for as long as its process lives."""
        path = self.state / "runs" / f"{run_id}.lock"
        with FileLock(path, timeout):
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
