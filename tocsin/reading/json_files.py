"""Reading JSON into a grid: one object a line, or one document that holds an array."""

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from tocsin.errors import TocsinError
from tocsin.reading import limits
from tocsin.reading.grid import Line, cell_text, pack
from tocsin.reading.lines import Lines

Entry = tuple[int, Any]
"""A line's or an item's number, and its value."""

_DEEPEST = 3  # objects within objects
_NO_OBJECT = "the line is not a JSON object"
_TOO_DEEP = "the row's values are nested too deeply"


class _Unread(NamedTuple):
    """A line that gives no row."""

    text: str
    problem: str


def read_json(path: Path, encoding: str) -> Iterator[pa.RecordBatch]:
    """The objects' keys are the header. An array of arrays has its own, as its first item."""
    items = _array(path, encoding)
    if items is None:
        yield from _table(lambda: _each_line(path, encoding))
    elif items and all(isinstance(item, list) for item in items):
        lines = (Line(number, list(map(cell_text, item))) for number, item in enumerate(items))
        yield from pack(lines, max(map(len, items)))
    else:
        yield from _table(lambda: enumerate(map(_flat, items), 1))


def _array(path: Path, encoding: str) -> list[Any] | None:
    """The document's array of rows, or None if the file is JSON Lines."""
    with path.open(encoding=encoding, errors="replace") as file:
        start = file.read(limits.LINE_CHARACTERS).lstrip()
    is_array = start.startswith("[")
    first_line, _, rest = start.partition("\n")
    if not is_array and rest.lstrip().startswith("{") and not first_line.rstrip().endswith("["):
        return None
    if path.stat().st_size > limits.JSON_BYTES:
        raise TocsinError("it is one JSON document of over 1 GiB. Save it as JSON Lines.")
    try:
        document = json.loads(path.read_text(encoding=encoding, errors="replace"))
    except ValueError as error:
        if not is_array and first_line.rstrip().endswith("}"):
            return None
        line = getattr(error, "lineno", 1)
        raise TocsinError(f"its JSON is damaged or incomplete, on line {line}.") from None
    return document if is_array else max(_arrays_of_objects(document), key=len, default=[document])


def _arrays_of_objects(value: Any, depth: int = 0) -> Iterator[list[Any]]:
    """Such as the one under "data" or "results" in what a web service answers."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        yield value
    elif isinstance(value, dict) and depth < _DEEPEST:
        for inner in value.values():
            yield from _arrays_of_objects(inner, depth + 1)


def _flat(item: Any, depth: int = 0) -> Any:
    """An object within an object gives columns like `patient.age`."""
    if not isinstance(item, dict) or depth == _DEEPEST:
        return item
    flat: dict[str, Any] = {}
    for key, value in item.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": inner for name, inner in _flat(value, depth + 1).items()}
        else:
            flat[key] = value
    return flat


def _each_line(path: Path, encoding: str) -> Iterator[Entry]:
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(Lines(file), 1):
            if line.strip():
                yield number, _object(line.strip())


def _object(line: str) -> dict[str, Any] | _Unread:
    try:
        value = json.loads(line)
    except ValueError:
        value = None
    except RecursionError:
        return _Unread(text=line, problem=_TOO_DEEP)
    return value if isinstance(value, dict) else _Unread(text=line, problem=_NO_OBJECT)


def _table(entries: Callable[[], Iterable[Entry]]) -> Iterator[pa.RecordBatch]:
    keys: dict[str, None] = {}
    is_too_deep = False
    for _, value in entries():
        is_too_deep |= isinstance(value, _Unread) and value.problem == _TOO_DEEP
        keys |= dict.fromkeys(value if isinstance(value, dict) else ())
        limits.check_columns(len(keys))
    if is_too_deep and not keys:
        raise RecursionError
    if not keys:
        raise TocsinError("it holds no whole JSON object. Save it with one object a line.")

    def lines() -> Iterator[Line]:
        yield Line(0, list(map(cell_text, keys)))
        yield from (_line(number, value, keys) for number, value in entries())

    yield from pack(lines(), len(keys))


def _line(number: int, value: Any, keys: Iterable[str]) -> Line:
    if isinstance(value, _Unread):
        return Line(number, [cell_text(value.text)], problem=value.problem)
    try:
        if isinstance(value, dict):
            return Line(number, [cell_text(value.get(key)) for key in keys])
        return Line(number, [cell_text(value)], problem=_NO_OBJECT)
    except RecursionError:
        return Line(number, ["..."], problem=_TOO_DEEP)  # a blank line would be skipped
