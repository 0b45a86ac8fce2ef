"""A project that is being set up in the browser: its file, the choices so far, and its first run."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from threading import Lock, Thread
from typing import BinaryIO

from tocsin.console.role_menus import ROLES, roles_in
from tocsin.errors import TocsinError
from tocsin.proposal import Proposal, first_rows, holiday_settings, propose
from tocsin.reading.guessing.choices import Choices, QuestionError
from tocsin.reading.table import Rows
from tocsin.scaffold import create_project

_LONGEST_NAME = 60  # characters, of up to four bytes each


class NewProject:
    """One person sets a project up, so there is one of these for the console. Hold `lock` to use it."""

    def __init__(self, root: Path, run_command: Sequence[str]) -> None:
        self.root = root
        self.lock = Lock()
        self.file: Path | None = None
        self.choices = Choices()
        self.country = ""
        self.version = 0
        """Counts the readings, so that a form from an earlier one can be told."""
        self.rows: Rows | None = None
        self.proposal: Proposal | None = None
        self.problem: TocsinError | None = None
        self.warnings: list[str] = []
        self.run: subprocess.Popen[str] | None = None
        self.log: list[str] = []
        self._run_command = run_command
        self._scratch = tempfile.TemporaryDirectory()

    @property
    def question(self) -> QuestionError | None:
        """The question that has to be answered before the file can be read, if there is one."""
        return self.problem if isinstance(self.problem, QuestionError) else None

    @property
    def columns_are(self) -> str | None:
        """What the columns of counts stand for, if there are several."""
        if not (self.proposal and self.proposal.settings.records.is_wide):
            return None
        return "regions" if self.proposal.settings.records.region_counts else "substances"

    def take_file(self, name: str, content: BinaryIO) -> None:
        """Start again with another file. It stays outside the project until the settings are saved."""
        if self.file:
            self.file.unlink()
        plain = "".join(filter(str.isprintable, PureWindowsPath(name).name)).lstrip(".")
        self.file = Path(self._scratch.name) / (plain[-_LONGEST_NAME:] or "records")
        with self.file.open("wb") as saved:
            shutil.copyfileobj(content, saved)
        self.read(Choices())

    def read(self, choices: Choices) -> None:
        """Read the file with these choices, as `tocsin init` would with the same flags."""
        if not self.file:
            raise TocsinError("Choose a file first.")
        self.choices = choices
        self.version += 1
        self.rows = self.proposal = self.problem = None
        self.warnings = []
        try:
            self.proposal = propose(self.file, choices, {}, self.warnings.append)
            self.rows = self.proposal.rows
        except TocsinError as error:
            self.problem = error
            self._show_rows_anyway(self.file)

    def _show_rows_anyway(self, file: Path) -> None:
        try:
            self.rows = first_rows(file, Choices(encoding=self.choices.encoding))
        except TocsinError:
            self.rows = None

    def roles(self) -> dict[str, str]:
        """Give each column's role. While the file cannot be read, only those chosen are known."""
        if not self.proposal:
            chosen = {role: vars(self.choices)[role] for role in ROLES}
            listed = {
                r: names if isinstance(names, tuple) else [names] for r, names in chosen.items()
            }
            return {name: role for role, names in listed.items() for name in names if name}
        unused = dict.fromkeys(self.proposal.unused_columns(), "unused")
        return unused | roles_in(self.proposal.settings.records)

    def save_and_run(self) -> None:
        """Write the project, and start its first run in another process."""
        if not (self.proposal and self.file):
            raise TocsinError("The file has to be readable before the settings can be saved.")
        create_project(self.root, self.proposal.values | holiday_settings(self.country), self.file)
        self.forget_file()
        self.rows = self.proposal = None
        self.run = subprocess.Popen(
            [*self._run_command, str(self.root)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        Thread(target=self._follow, args=[self.run], daemon=True).start()

    def forget_file(self) -> None:
        """Delete the copy of the file that is kept outside the project."""
        self._scratch.cleanup()

    def _follow(self, run: "subprocess.Popen[str]") -> None:
        with run:
            for line in run.stdout or ():
                self.log.append(line.rstrip())
