"""Cells in which a spreadsheet has an error, such as #REF!, or a formula without its result."""

import re
from collections import Counter
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from tocsin.errors import TocsinError

UNCALCULATED = "#UNCALCULATED!"
ERROR = r"#[¡¿]?[^\s#]{3,14}[!?]|#NV|#{4,}"  # in any language; or a column that was too narrow
_RECALCULATE = "Open it in a spreadsheet, and save it again."


def is_error(text: str) -> bool:
    """Whether a cell holds one."""
    return text.startswith("#") and bool(re.fullmatch(ERROR, text, re.IGNORECASE))


class CellErrors:
    """A tally of them, by column."""

    def __init__(self) -> None:
        self._filled: Counter[str] = Counter()
        self._errors: dict[str, Counter[str]] = {}

    def add(self, name: str, column: pa.Array) -> None:
        """Count a batch of a column's cells."""
        self._filled[name] += len(column)
        marked = column.filter(pc.starts_with(column, "#"))
        for found in marked.value_counts().to_pylist() if len(marked) else ():
            if is_error(found["values"]):
                self._errors.setdefault(name, Counter())[found["values"]] += found["counts"]

    def check_calculated(self) -> None:
        """Refuse a column that is mostly formulas without results. It would all be unknown."""
        for name, errors in self._errors.items():
            if 2 * errors[UNCALCULATED] > self._filled[name]:
                raise TocsinError(
                    f"its column {name!r} holds formulas without their results. {_RECALCULATE}"
                )

    def report(self, notify: Callable[[str], None]) -> None:
        """Warn of each column that has some."""
        for name, errors in self._errors.items():
            ((commonest, _),) = errors.most_common(1)
            is_formula = commonest == UNCALCULATED
            what = "formulas without their results" if is_formula else f"errors such as {commonest}"
            fix = f" {_RECALCULATE}" if is_formula else ""
            notify(f"{name!r} has {what} ({errors.total():,}), which are taken as missing.{fix}")
