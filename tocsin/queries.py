"""A user's SQL on the published tables."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath

import duckdb
import pandas as pd

from tocsin.errors import TocsinError
from tocsin.project import Project
from tocsin.storage.published import is_published, reading, table_names

_READING = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN)


def read_sql(folder: str | PathLike[str], query: str) -> pd.DataFrame:
    """Query a project's published tables. It takes no lock, so it can run beside a run or within one.

    Args:
        folder: The project's, which holds `tocsin.toml`.
        query: DuckDB's SQL, such as `select * from alerts where status = 'open'`.
    """
    with querying(Project.open(fspath(folder)), query) as rows:
        return rows.df()


@contextmanager
def querying(project: Project, query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """The result of one statement. Only the tables that it names are opened."""
    words = set(re.findall(r"[\w-]+", query.lower())) | set(re.findall(r"\w+", query.lower()))
    names = table_names(project)
    is_listing = not words.isdisjoint({"tables", "information_schema"})
    wanted = [name for name in names if is_listing or name.lower() in words]
    with reading(project, *(name for name in wanted if is_published(project, name))) as db:
        try:
            statements = db.extract_statements(query)
            if len(statements) != 1 or statements[0].type not in _READING:
                raise TocsinError("Give one query that only reads, such as a select.")
            yield db.sql(query)
        except duckdb.CatalogException as error:
            published = ", ".join(name for name in names if is_published(project, name))
            tables = f"The tables: {published}." if published else "No table is published yet."
            raise TocsinError(f"{error}\n{tables}") from None
        except duckdb.Error as error:
            raise TocsinError(str(error)) from None
