"""The cases of a tree scan: TreeScan's own file, or any table with a header."""

from pathlib import Path
from typing import Literal

import pandas as pd

from tocsin.errors import TocsinError
from tocsin.reading.satscan import Precision, read_columns, read_counts
from tocsin.reading.table import Notify
from tocsin.settings.records import DateOrder

Model = Literal["poisson", "temporal"]

_LAST_COLUMN = {"poisson": "population", "temporal": "date"}


def likely_model(path: Path) -> Model:
    """Temporal if the file has dates, or if it has no header and names a node twice."""
    try:
        table = read_columns(path, ("location", "count", "date"), lambda _: None)
    except TocsinError:
        return "poisson"  # whose reading names the fault
    if "date" not in table or not table.attrs.get("is_satscans"):
        return "temporal" if "date" in table else "poisson"
    are_numbers = table["date"].str.fullmatch(r"\d+(\.\d+)?").all()
    return "poisson" if are_numbers and table["location"].is_unique else "temporal"


def read_tree_cases(
    path: Path, model: Model, order: DateOrder | None, notify: Notify
) -> tuple[pd.DataFrame, Precision]:
    """Rows of location (the node), count, and population or date."""
    needed = _LAST_COLUMN[model]
    try:
        table, precision = read_counts(path, ("location", "count", needed), order, None, notify)
    except TocsinError as error:
        raise TocsinError(f"{error} A header names its columns node, cases and {needed}.") from None
    if needed not in table:
        raise TocsinError(f"{path} has no {needed}, which the {model} model needs.")
    if "count" not in table:
        for name in table.columns.difference(["location", needed, "expected"]):
            if table[name].str.fullmatch(r"\d+").all():
                raise TocsinError(
                    f"{path} has no column of cases. If {name!r} is that, name it cases. "
                    "If each row is one case, take that column out."
                )
        table = table.assign(count=1)
    if not table["count"].any():
        raise TocsinError(f"{path} has no cases.")
    return table, precision
