"""Tables as CSV and JSON."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import pyarrow as pa

from tocsin.errors import printable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LARGEST_EXACT = 1e15  # a larger float may not hold every digit
_UNESCAPED_CONTROL = re.compile(r"[\x7f-\x9f]")  # the json module escapes only the others


def _rows(batches: Iterable[pa.RecordBatch]) -> Iterator[dict[str, Any]]:
    for batch in batches:
        yield from batch.to_pylist(maps_as_pydicts="strict")


def cell_text(value: Any) -> str:
    """A value as one cell."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return ";".join(f"{key}={item}" for key, item in value.items() if item is not None)
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT:
        return str(int(value))
    return ";".join(map(str, value)) if isinstance(value, list) else str(value)


def _inert(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that makes it text."""
    text = cell_text(value)
    if not isinstance(value, str | list | dict):
        return text
    return printable(f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text)


def write_csv(reader: pa.RecordBatchReader, out: TextIO) -> None:
    """CSV that is safe to open in a spreadsheet, and to print."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_inert, reader.schema.names))
    writer.writerows(map(_inert, row.values()) for row in _rows(reader))


def write_json(reader: pa.RecordBatchReader, out: TextIO) -> None:
    """A list of objects, with dates as ISO text, and null for numbers that JSON cannot hold."""

    def valid(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = [{key: valid(value) for key, value in row.items()} for row in _rows(reader)]
    text = json.dumps(rows, default=str, ensure_ascii=False, indent=1)
    print(_UNESCAPED_CONTROL.sub(lambda match: f"\\u{ord(match[0]):04x}", text), file=out)
