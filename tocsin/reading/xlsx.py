"""The cells of an xlsx file, transitional or strict.

openpyxl's loader fails on fills, charts and properties that real exporters write, and python-calamine
hides formats and errors. So only the parts that hold cells are read here, with openpyxl's helpers.
"""

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from tocsin.reading.cell_errors import UNCALCULATED
from tocsin.reading.grid import cell_text, sheet_text
from tocsin.reading.merges import Merge

_BLOCK_BYTES = 4 * 1024**2
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_MERGE_BYTES = 64
_TRUE = ("1", "true")
_EAST_ASIAN_DATES = (*range(27, 37), *range(50, 59))  # built-in formats that openpyxl lacks
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2})_")  # such as a carriage return


class Worksheet(NamedTuple):
    """One that holds cells, as a chart's does not."""

    name: str
    is_hidden: bool
    part: str


class _Format(NamedTuple):
    """What a cell's style says of its number."""

    is_date: bool = False
    is_duration: bool = False
    digits: int = 0
    """A code that is stored as a number keeps the zeros that its format shows."""


class Xlsx:
    """An open workbook."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower(): name for name in archive.namelist()}
        book = self._root("xl/workbook.xml")
        links = list(self._root("xl/_rels/workbook.xml.rels"))
        by_kind = {_kind(link): _target(link) for link in links}
        sheet_parts = {
            link.get("Id"): _target(link) for link in links if _kind(link) == "worksheet"
        }
        self.sheets = [
            Worksheet(sheet.attrib["name"], sheet.get("state", "visible") != "visible", part)
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            if (part := sheet_parts.get(_link_id(sheet)))
        ]
        self.counts_from_1904 = _is_set(book, "workbookPr", "date1904")
        self._was_calculated = not _is_set(book, "calcPr", "fullCalcOnLoad")
        self._formats = self._read_formats(by_kind.get("styles", ""))
        self._strings: list[str] = []
        if (strings := by_kind.get("sharedStrings", "")).lower() in self._parts:
            self._strings = list(map(_text, self._elements(strings, "si")))

    def rows(self, sheet: Worksheet) -> Iterator[tuple[int, list[str]]]:
        """Each row's number, and its cells as text."""
        number = 0
        for row in self._elements(sheet.part, "row"):
            number = int(float(row.get("r", number + 1)))
            cells: list[str] = []
            column = 0
            for cell in row:
                place = cell.get("r")
                column = (
                    column_index_from_string(place.rstrip("0123456789")) if place else column + 1
                )
                if text := self._shown(cell):
                    cells += [""] * (column - len(cells))
                    cells[column - 1] = text
            yield number, cells

    def merges(self, sheet: Worksheet) -> list[Merge]:
        """They are listed after the rows, and a search finds them sooner than a parser would."""
        ranges = set()
        text = b""
        with self._archive.open(self._parts[sheet.part.lower()]) as file:
            while block := file.read(_BLOCK_BYTES):
                text = text[-_MERGE_BYTES:] + block
                ranges.update(_MERGE.findall(text))
        corners = (range_boundaries(found.decode()) for found in ranges)
        return [Merge(top=top, bottom=bottom, column=left - 1) for left, top, _, bottom in corners]

    def _root(self, part: str) -> Element:
        with self._archive.open(self._parts[part.lower()]) as file:
            return parse(file).getroot()

    def _elements(self, part: str, name: str) -> Iterator[Element]:
        """One at a time, since a part may be far larger than the memory."""
        with self._archive.open(self._parts[part.lower()]) as file:
            for _, element in iterparse(file):
                if _name(element.tag) == name:
                    yield element
                    element.clear()

    def _read_formats(self, part: str) -> dict[str, _Format]:
        """By the number of their style."""
        if part.lower() not in self._parts:
            return {}
        styles = self._root(part)
        codes = dict.fromkeys(_EAST_ASIAN_DATES, "yyyy-mm-dd") | BUILTIN_FORMATS
        for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(custom.attrib["numFmtId"])] = custom.get("formatCode", "")
        formats = {}
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            code = codes.get(int(style.get("numFmtId") or 0), "")
            formats[str(number)] = _Format(
                is_date=is_date_format(code),
                is_duration=is_timedelta_format(code),
                digits=len(code) if set(code) == {"0"} else 0,
            )
        return formats

    def _shown(self, cell: Element) -> str:
        children = {_name(child.tag): child for child in cell}
        kind = cell.get("t", "n")
        if "is" in children:
            return _text(children["is"])
        value = (children["v"].text or "") if "v" in children else ""
        if "f" in children and self._lacks_result(kind, value):
            return UNCALCULATED
        if not value:
            return ""
        if kind == "n":
            return self._number(value, self._formats.get(cell.get("s", "0"), _Format()))
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value in _TRUE)
        if kind == "d":
            with suppress(ValueError):
                return cell_text(from_ISO8601(value))
        return value

    def _lacks_result(self, kind: str, value: str) -> bool:
        """A library that writes a formula stores nothing for its result, or 0."""
        return (not value and kind != "str") or (value == "0" and not self._was_calculated)

    def _number(self, value: str, style: _Format) -> str:
        try:
            number = int(value) if value.lstrip("-").isdigit() else float(value)
        except ValueError:
            return value
        if style.is_date:
            epoch = MAC_EPOCH if self.counts_from_1904 else WINDOWS_EPOCH
            with suppress(OverflowError, ValueError):
                return cell_text(from_excel(number, epoch, timedelta=style.is_duration))
        return sheet_text(number).zfill(style.digits if number % 1 == 0 else 0)


@lru_cache(maxsize=256)
def _name(tag: str) -> str:
    """Without its namespace, in which the strict form differs."""
    return tag.rpartition("}")[2]


def _kind(link: Element) -> str:
    return link.get("Type", "").rpartition("/")[2]


def _target(link: Element) -> str:
    return posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")


def _link_id(sheet: Element) -> str | None:
    return next((value for key, value in sheet.items() if _name(key) == "id"), None)


def _is_set(book: Element, element: str, attribute: str) -> bool:
    return any(found.get(attribute) in _TRUE for found in book.iterfind("{*}" + element))


def _text(string: Element) -> str:
    """Plain, or in runs of several fonts. A guide to its pronunciation is left out."""
    parts = []
    for child in string:
        if _name(child.tag) == "t":
            parts.append(child.text or "")
        elif _name(child.tag) == "r":
            parts.append(child.findtext("{*}t", ""))
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), "".join(parts))
