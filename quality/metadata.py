"""Rows as Dagster's pages show them: a table in plain sight, whose text stays text."""

from collections.abc import Sequence
from typing import Any

import dagster as dg


def as_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> dg.TableMetadataValue:
    """Make a table, which has its columns even if it has no rows."""
    return dg.MetadataValue.table(
        [dg.TableRecord(dict(zip(columns, row, strict=True))) for row in rows],
        dg.TableSchema([dg.TableColumn(name) for name in columns]),
    )
