"""What one look at the inbox and the databases has found."""

from collections.abc import Callable
from dataclasses import dataclass, field

import duckdb

from tocsin.errors import is_disk_fault
from tocsin.periods import Days
from tocsin.storage.warehouse import (
    Connection,
)


@dataclass
class Intake:
    """What one look at the inbox found."""

    landed: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """Rows by status, over all files."""
    span: Days | None = None

    def note(self, message: str) -> None:
        """Keep a warning, once."""
        if message not in self.notes:
            self.notes.append(message)

    def about(self, name: str) -> Callable[[str], None]:
        """A function that keeps warnings about one file."""
        return lambda message: self.note(f"{name}: {message}")


def note_refusal(db: Connection, intake: Intake, name: str, version: str, message: str) -> None:
    """Note that a delivery cannot be read, for this run and for the table `refused`."""
    intake.refused.append(message)
    db.execute("insert into refused values (?, ?, ?)", [name, version, message])


def is_of_the_machine(error: Exception) -> bool:
    """Say whether the next file would meet an error too."""
    of_the_warehouse = duckdb.IOException | duckdb.TransactionException | duckdb.FatalException
    return is_disk_fault(error) or isinstance(error, of_the_warehouse)
