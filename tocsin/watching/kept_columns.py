"""Which of the files' columns are stored with their records: those that something asks for."""

import re

from tocsin.encodings import decode
from tocsin.project import Project
from tocsin.reading.cells import column_key
from tocsin.watching.watchlist import Watchlist

_CELL_IN_SQL = re.compile(r"""cells"?\s*[\[,]\s*'((?:[^']|'')+)'""", re.IGNORECASE)


def kept_columns(project: Project) -> frozenset[str]:
    """Give the keys of the columns that a setting, a definition or a project's own model names."""
    mapping = project.settings.records
    watchlist = Watchlist.of(project)
    # A column that only tells rows apart, or leaves some out, is not needed after loading.
    names = mapping.model_copy(update={"identity": (), "exclude": ()}).columns()
    for condition in (*watchlist.definitions.values(), *watchlist.rules.values()):
        names += condition.cells
    for path in project.extensions.dbt_files():
        if path.suffix == ".sql":
            found = _CELL_IN_SQL.findall(decode(path.read_bytes()))
            names += [name.replace("''", "'") for name in found]
    used = frozenset(map(column_key, names)) - set(map(column_key, mapping.ignore))
    return used | set(map(column_key, mapping.keep))
