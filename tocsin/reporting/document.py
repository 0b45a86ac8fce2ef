"""A short report as plain parts, which one template sets as a page and another as a PDF."""

import json
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path

from tocsin.project import Project
from tocsin.reporting.maps import Map
from tocsin.reporting.pages import about, write_page
from tocsin.storage.files import replacing

_ON_LETTER_PAPER = ("US", "CA", "MX")


@dataclass(frozen=True)
class Part:
    """Whatever it has stands in the order of these fields. Its figure stands beside its table."""

    name: str
    """Its id on the page."""
    heading: str
    warnings: list[str] = field(default_factory=list)
    paragraphs: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    """Its first row is its header."""
    figure: Map = field(default_factory=Map)
    items: list[list[str]] = field(default_factory=list)
    """Each is a bold line, and the lines under that."""
    notes: list[str] = field(default_factory=list)


def write_document(
    project: Project, path: Path, title: str, subtitle: str, pages: list[list[Part]]
) -> Path:
    """Write the page, and the PDF beside it. Each of the `pages` is printed on a sheet of its own."""
    import typst

    country = (project.settings.calendar.country or "").upper()
    content = about(project) | {
        "title": title,
        "subtitle": subtitle,
        "pages": [list(map(asdict, parts)) for parts in pages],
        "paper": "us-letter" if country in _ON_LETTER_PAPER else "a4",
    }
    # The text reaches Typst as data, so none of it is taken for markup.
    source = files("tocsin.reporting").joinpath("templates/document.typ").read_bytes()
    pdf = typst.compile(source, sys_inputs={"content": json.dumps(content)})
    with replacing(path.with_suffix(".pdf")) as temporary:
        temporary.write_bytes(pdf)
    return write_page(project, path, "document.html", title=title, subtitle=subtitle, pages=pages)
