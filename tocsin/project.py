"""A user's project: a folder of settings, an inbox, reports and state."""

from dataclasses import dataclass
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.extensions.files import FOLDER, Extensions
from tocsin.settings import Settings, load_settings

SETTINGS_FILE = "tocsin.toml"


def check_path(root: Path) -> None:
    """DuckDB takes what follows a question mark for a query, and misplaces its log."""
    if "?" in str(root):
        raise TocsinError(f"DuckDB cannot keep a database in {root}. Take the ? out of the path.")


@dataclass(frozen=True)
class Project:
    """Where everything of one project lives."""

    root: Path
    settings: Settings

    @classmethod
    def open(cls, folder: str | Path) -> "Project":
        """Open the project in `folder`, validating its settings."""
        root = Path(folder).expanduser().resolve()
        check_path(root)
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
    def alerts_page(self) -> Path:
        """The static page that lists the alerts."""
        return self.reports / "alerts.html"

    @property
    def extensions(self) -> Extensions:
        """The user's own models, rules, detectors and assets."""
        return Extensions(self.root / FOLDER)

    @property
    def dagster_url(self) -> str:
        """For links to runs: the setting, or else where `tocsin ui` was last started."""
        console = self.settings.console
        if "dagster_url" not in console.model_fields_set and self.ui_address.exists():
            return self.ui_address.read_text(encoding="utf-8")
        return console.dagster_url.rstrip("/")

    @property
    def ui_address(self) -> Path:
        """The file in which `tocsin ui` leaves it."""
        return self.state / "ui-address"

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
    def warehouse_log(self) -> Path:
        """DuckDB's write-ahead log, which is there while the warehouse is open."""
        return self.state / "warehouse.duckdb.wal"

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

    @property
    def access_log(self) -> Path:
        """The log of who saw records in the console, which cannot be rebuilt."""
        return self.state / "access.jsonl"

    @property
    def backups(self) -> Path:
        """The folder of the journal's rolling backups."""
        return self.state / "backups"
