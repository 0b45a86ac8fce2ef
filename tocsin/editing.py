"""Changing a project's settings for a person, with the file's comments and order kept."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import tomlkit
from filelock import FileLock

from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.project import SETTINGS_FILE, Project
from tocsin.settings import validate_settings
from tocsin.storage.files import replacing


@contextmanager
def editing(project: Project) -> Iterator[tomlkit.TOMLDocument]:
    """Yield the settings. They are written only if they are valid when the block ends."""
    path = (project.root / SETTINGS_FILE).resolve()
    project.state.mkdir(exist_ok=True)
    try:
        with FileLock(project.state / "settings.lock"):
            document = tomlkit.parse(decode(path.read_bytes()))
            yield document
            text = tomlkit.dumps(document)
            validate_settings(tomlkit.parse(text).unwrap(), "it", project.extensions)
            with replacing(path) as temporary:
                temporary.write_bytes(text.encode())
                shutil.copymode(path, temporary)
    except OSError as error:
        raise TocsinError(f"{SETTINGS_FILE} cannot be written: {error.strerror}.") from None


def add_table(
    document: tomlkit.TOMLDocument, section: str, name: str, values: dict[str, object]
) -> None:
    """As `[section.name]`, or inline if the section is written so."""
    parent = document.setdefault(section, tomlkit.table(is_super_table=True))
    is_inline = isinstance(parent, tomlkit.items.InlineTable)
    table = tomlkit.inline_table() if is_inline else tomlkit.table()
    table.update(values)
    parent[name] = table


def set_value(document: tomlkit.TOMLDocument, path: list[str], value: object) -> None:
    """Set the value at a path like `["alerts", "always"]`, and make any table that it needs."""
    table: Any = document
    for name in path[:-1]:
        is_inline = isinstance(table, tomlkit.items.InlineTable)
        table.setdefault(name, tomlkit.inline_table() if is_inline else tomlkit.table())
        table = table[name]
    table[path[-1]] = value
