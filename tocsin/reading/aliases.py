"""The user's table of other names for substances and regions."""

from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.names import ALL, UNKNOWN, fold, shortened, value_key
from tocsin.reading.cells import is_missing
from tocsin.reading.table import Notify, Rows, read_table

KINDS = ("substance", "region")

Aliases = dict[tuple[str, str], str]
"""From a kind and a spelling's `value_key` to the name that it is counted under."""


def read_aliases(path: Path, encoding: str | None, notify: Notify) -> Aliases:
    """The columns `alias` and `name`, and perhaps `kind`. Without it, a row is for both kinds."""
    try:
        rows = read_table(path, "alias", encoding, lambda text: notify(f"{path.name}: {text}"))
        direct = _as_written(rows)
        aliases = {key: _last_name(direct, key) for key in direct}
    except TocsinError as error:
        raise TocsinError(
            f"The table of aliases {path.name} cannot be read: {error} "
            "It needs the columns alias and name."
        ) from None
    # A name stands for its own other spellings too, so that it is one series.
    names: Aliases = {}
    for (kind, _), name in aliases.items():
        names.setdefault((kind, value_key(name)), name)
    return names | {key: names[key[0], value_key(name)] for key, name in aliases.items()}


def renamed(aliases: Aliases, kind: str, name: str) -> str:
    """The name under which a substance or region is counted."""
    return aliases.get((kind, value_key(name)), name)


def _as_written(rows: Rows) -> Aliases:
    aliases: Aliases = {}
    columns = (rows.lines, rows.problems, rows.column("kind"), rows.column("alias"))
    cells = [column.to_pylist() for column in (*columns, rows.require("name"))]
    for line, problem, kind, alias, name in zip(*cells, strict=True):
        kinds = [fold(kind).removesuffix("s")] if kind.strip() else KINDS
        if problem:
            raise TocsinError(f"on line {line}, {problem}.")
        if kinds[0] not in KINDS:
            raise TocsinError(f"on line {line}, the kind is neither substance nor region.")
        if is_missing(alias) or not name.strip() or ALL in (value_key(alias), value_key(name)):
            raise TocsinError(f"on line {line}, a cell is empty or is {ALL!r}, which is the total.")
        target = UNKNOWN if is_missing(name) else shortened(name)
        key = value_key(shortened(alias))
        for one in kinds:
            if value_key(aliases.setdefault((one, key), target)) != value_key(target):
                raise TocsinError(f"on line {line}, {alias!r} is given a second name.")
    return aliases


def _last_name(direct: Aliases, key: tuple[str, str]) -> str:
    """The end of a chain such as old code, newer code, name."""
    kind, alias = key
    passed = {alias}
    name = direct[key]
    while value_key(following := renamed(direct, kind, name)) != value_key(name):
        if value_key(name) in passed:
            raise TocsinError(f"{alias!r} leads round in a circle.")
        passed.add(value_key(name))
        name = following
    return following
