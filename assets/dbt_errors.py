"""Finding the user's file and line in what dbt says, which is about the SQL that it compiled."""

import re
from pathlib import Path

from tocsin.encodings import decode
from tocsin.errors import TocsinError
from tocsin.project import Project

_STAMP = re.compile(r"^\d\d:\d\d:\d\d +|Encountered an error:", re.MULTILINE)
_EXCERPT = re.compile(r"^( *LINE \d+: )(.*)\n( *)\^", re.MULTILINE)  # DuckDB's
_NUMBER = re.compile(r"\bline (\d+)")  # Jinja's and YAML's
_QUOTED = re.compile(r"""["']([\w.]+)["']""")
_AROUND_CARET = (24, 12, 6)  # characters; the longest excerpt that is in the file decides


def mistake(project: Project, said: str, file: Path | None = None) -> TocsinError | None:
    """An error that names the file. None if none of the user's is to blame."""
    files = project.extensions.dbt_files()
    said = _STAMP.sub("", said).strip()
    file = file or _first_named(files, said)
    if file is None and not files:
        return None
    place = file or project.extensions.folder
    line = file and _line(decode(file.read_bytes()), said)
    return TocsinError(f"{place}{f', line {line}' if line else ''}: {said}")


def _first_named(files: list[Path], said: str) -> Path | None:
    def position(name: str) -> int:
        match = re.search(rf"(?<![\w]){re.escape(name)}\b", said)
        return match.start() if match else len(said)

    for name_of in (lambda path: path.name, lambda path: path.stem):
        if named := [path for path in files if position(name_of(path)) < len(said)]:
            return min(named, key=lambda path: position(name_of(path)))
    return None


def _line(text: str, said: str) -> int | None:
    clues = []
    if excerpt := _EXCERPT.search(said):
        caret = len(excerpt[3]) - len(excerpt[1])
        clues += [excerpt[2].strip(" ."), *(excerpt[2][caret : caret + n] for n in _AROUND_CARET)]
    elif number := _NUMBER.search(said):
        return int(number[1])
    clues += [word.rpartition(".")[2] for word in reversed(_QUOTED.findall(said))]
    for clue in filter(str.strip, clues):
        if clue in text:
            return text[: text.index(clue)].count("\n") + 1
    return None
