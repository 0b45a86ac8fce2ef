"""A hierarchy as a table: each row leads from a name to wider and wider ones."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

from tocsin.errors import TocsinError
from tocsin.names import ALL, fold, shortened, value_key
from tocsin.reading.cells import column_key, is_missing
from tocsin.reading.formats import open_grid
from tocsin.reading.satscan import filled_cells
from tocsin.reading.table import Notify

_HEADER = re.compile(
    r"(.* )?(node|parent|child|name|code|id|level ?\d?|substance|product|brand|generic|drug|class"
    r"|category|group|region|zip|town|city|county|district|state)"
)
# Headings from the narrowest to the widest. Only those of one ladder can be compared.
_LADDERS = (
    ("child|children", "", "parents?"),
    ("products?|brands?", "generics?|substances?|drugs?", "class(es)?|category|groups?"),
    ("zip|postcode|town|city", "county", "state"),
)
_TREESCAN = ".tre"  # whose further columns are no levels
_MOST_LINKS = 5_000_000  # from a name to a branch above it

Above = dict[str, tuple[str, ...]]


def read_tree(path: Path, notify: Notify) -> Above:
    """For each name, all those above it. A name may have several parents, as in TreeScan."""
    try:
        with open_grid(path) as grid:
            rows = filled_cells(list(grid.batches), split_lone=False)
        if path.suffix.lower() == _TREESCAN:
            rows = {line: cells[:2] for line, cells in rows.items()}
        header, chains = _split_header(rows, lambda message: notify(f"{path.name}: {message}"))
        if _begins_with_widest(header, chains):
            chains = [cells[::-1] for cells in chains]
        return _closed(_parents(chains))
    except TocsinError as error:
        raise TocsinError(f"The hierarchy {path.name} cannot be read: {error}") from None


def _split_header(rows: dict[int, list[str]], notify: Notify) -> tuple[list[str], list[list[str]]]:
    """The first row of several cells is the header, unless its names return in other rows."""
    line = next((line for line, cells in rows.items() if len(cells) > 1), None)
    if line is None:
        raise TocsinError("each row needs a name, and its parent in the next column.")
    times = Counter(_node_key(cell) for cells in rows.values() for cell in cells)
    is_unique = all(times[_node_key(cell)] == 1 for cell in rows[line])
    is_worded = [bool(_HEADER.fullmatch(column_key(cell))) for cell in rows[line]]
    if is_unique and not any(is_worded):
        notify(f"line {line} is taken for the header. If it is none, add one.")
    if not (is_unique or all(is_worded)):
        return [], list(rows.values())
    return rows[line], [cells for number, cells in rows.items() if number > line]


def _begins_with_widest(header: list[str], rows: list[list[str]]) -> bool:
    """The header says which way a table runs. Failing that, its widest column has fewest names."""
    for ladder in _LADDERS if header else ():
        first = _rung(header[0], ladder)
        last = _rung(header[-1], ladder)
        if first is not None and last is not None and first != last:
            return first > last
    chains = [cells for cells in rows if len(cells) > 1]
    return len({cells[0] for cells in chains}) < len({cells[-1] for cells in chains})


def _rung(heading: str, ladder: tuple[str, ...]) -> int | None:
    """Place a heading by its widest word, so that "drug class" is a class. An empty rung takes any."""
    words = column_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)).split()
    rungs = [at for at, rung in enumerate(ladder) if any(re.fullmatch(rung, w) for w in words)]
    return max(rungs, default=ladder.index("") if "" in ladder else None)


def _node_key(name: str) -> str:
    """Within one table, numbers such as 01 and 001, or 965 and 965.0, may be different levels."""
    key = value_key(name)
    return fold(name) if key.isdigit() else key


def _is_name(cell: str) -> bool:
    """A branch named `all` is the total, which is always watched."""
    return not is_missing(cell) and fold(cell) != ALL


def _parents(rows: list[list[str]]) -> dict[str, dict[str, None]]:
    spellings: dict[str, str] = {}
    chains = [
        [spellings.setdefault(_node_key(cell), shortened(cell)) for cell in cells if _is_name(cell)]
        for cells in rows
    ]
    # A town has its county's name, or a product its generic's. The wider one is told apart.
    doubled = {names[0] for names in chains if len(names) > 1 and names[0] == names[1]}
    doubled &= {wider for names in chains for name, wider in pairwise(names) if name != wider}
    parents: dict[str, dict[str, None]] = {}
    for written in chains:
        names = [f"{name} (all)" if name in doubled else name for name in written]
        if written[1:2] == written[:1]:
            names[:1] = written[:1]
        parents |= {name: {} for name in names if name not in parents}
        for name, parent in pairwise(names):
            if name != parent:
                parents[name][parent] = None
    if not any(parents.values()):
        raise TocsinError("no name in it has a parent.")
    return parents


def _closed(parents: dict[str, dict[str, None]]) -> Above:
    above: Above = {}
    links = 0
    try:
        for name in TopologicalSorter(parents).static_order():
            higher = (branch for parent in parents[name] for branch in (parent, *above[parent]))
            above[name] = tuple(dict.fromkeys(higher))
            if (links := links + len(above[name])) > _MOST_LINKS:
                raise TocsinError("it has too many levels.")
    except CycleError as error:
        raise TocsinError(f"{error.args[1][0]!r} lies under itself.") from None
    return above
