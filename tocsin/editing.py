"""Changing a project's settings for a person, with the file's comments and order kept."""

import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import tomlkit
from filelock import FileLock
from tomlkit.items import Array, InlineTable, Table

from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.project import SETTINGS_FILE, Project
from tocsin.settings import validate_settings
from tocsin.storage.files import replacing

_REMOVED = "this header is to be removed"


@contextmanager
def editing(
    project: Project, once_valid: Callable[[], object] = lambda: None
) -> Iterator[tomlkit.TOMLDocument]:
    """Yield the settings. They are written if they are valid when the block ends, after `once_valid`."""
    path = (project.root / SETTINGS_FILE).resolve()
    project.state.mkdir(exist_ok=True)
    try:
        with FileLock(project.state / "settings.lock"):
            before = decode(path.read_bytes())
            document = tomlkit.parse(before)
            yield document
            text = re.sub(rf"(?m)^.*# {_REMOVED}\r?$\n?", "", tomlkit.dumps(document))
            if "\r\n" in before:
                text = re.sub(r"\r?\n", "\r\n", text)
            validate_settings(tomlkit.parse(text).unwrap(), "it", project.extensions)
            once_valid()
            with replacing(path) as temporary:
                temporary.write_bytes(text.encode())
                shutil.copymode(path, temporary)
    except OSError as error:
        raise TocsinError(f"{SETTINGS_FILE} cannot be written: {error.strerror}.") from None


def add_table(
    document: tomlkit.TOMLDocument, section: str, name: str, values: dict[str, object]
) -> None:
    """As `[section.name]`, or inline if the section is written so or in dotted keys."""
    parent = document.setdefault(section, tomlkit.table(is_super_table=True))
    is_dotted = any(key and key.key == section and key.is_dotted() for key, _ in document.body)
    table = (
        tomlkit.inline_table() if is_dotted or isinstance(parent, InlineTable) else tomlkit.table()
    )
    table.update(values)
    parent[name] = table


def remove_table(document: tomlkit.TOMLDocument, section: str, name: str) -> None:
    """Take out `[section.name]`. Its comments stay, since tomlkit counts the next table's among them."""
    parent: Any = document[section]
    table = parent[name]
    if isinstance(table, Table) and not table.is_super_table():
        for key in list(table):
            del table[key]
        table.comment(_REMOVED)
    else:
        del parent[name]


def set_value(document: tomlkit.TOMLDocument, path: list[str], value: object) -> None:
    """Set the value at a path like `["alerts", "always"]`, and make any table that it needs."""
    table: Any = document
    for name in path[:-1]:
        table.setdefault(
            name, tomlkit.inline_table() if isinstance(table, InlineTable) else tomlkit.table()
        )
        table = table[name]
    before = table.get(path[-1])
    if isinstance(before, Array) and isinstance(value, list):  # whose entries may have comments
        for entry in [entry for entry in before if entry not in value]:
            before.remove(entry)
        before.extend([entry for entry in value if entry not in before])
    else:
        table[path[-1]] = value
