"""Asking a source's database for rows. No message of this file holds its URL."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import sqlalchemy as sa

from tocsin.errors import TocsinError
from tocsin.reading.cells import column_key
from tocsin.settings.sources import Source
from tocsin.storage.warehouse import fingerprint

_BATCH_ROWS = 5_000
_POLLED_STAMPS = 10_000
_CONNECT_SECONDS = 10
_LOCK_SECONDS = 20


@dataclass(frozen=True)
class Database:
    """An open source."""

    connection: sa.Connection
    rows: sa.Subquery
    changed: str

    @property
    def names(self) -> list[str]:
        """Of the columns."""
        return list(self.rows.columns.keys())

    def since(self, floor: Any, case: str | None) -> Generator[Sequence[Any], None, None]:
        """Batches of the rows stamped `floor` or later, or not at all. Each row ends with its stamp.

        With the column `case`, the rows that share it come together, and have their latest stamp.
        """
        stamp: Any = self.rows.columns[self.changed]
        if case:
            stamp = sa.func.max(stamp).over(partition_by=self.rows.columns[case])
        stamped = sa.select(*self.rows.columns, stamp.label("tocsin_stamp")).subquery("stamped")
        stamp = stamped.columns["tocsin_stamp"]
        query = sa.select(stamped).order_by(stamp, *([stamped.columns[case]] if case else []))
        if floor is not None:
            is_wanted = (stamp >= sa.literal(floor)) | stamp.is_(None)
            if isinstance(floor, str):  # a time in another spelling sorts anywhere
                is_wanted |= stamp.not_like("____-__-__%")
            query = query.where(is_wanted)
        with self.connection.execution_options(yield_per=_BATCH_ROWS).execute(query) as result:
            yield from result.partitions()

    def version(self) -> str:
        """Changes when a row is written, unless it keeps its stamp or has one far in the past."""
        stamp = self.rows.columns[self.changed]
        counts = sa.select(stamp, sa.func.count()).group_by(stamp).order_by(stamp.desc())
        rows = self.connection.execute(counts.limit(_POLLED_STAMPS))
        return fingerprint([(plain(value), count) for value, count in rows])


def plain(value: Any) -> Any:
    """Drivers give binary values in wrappers."""
    return bytes(value) if isinstance(value, memoryview | bytearray) else value


def column_named(name: str, names: list[str]) -> str:
    """In the database's spelling."""
    for found in names:
        if column_key(found) == column_key(name):
            return found
    raise TocsinError(f"it has no column {name!r}. Its columns are: {', '.join(names)}.")


@contextmanager
def open_database(source: Source) -> Iterator[Database]:
    """Nothing is committed. Errors complete "SOURCE cannot be read: ..."."""
    with _connect(source.url_env) as connection:
        try:
            if connection.dialect.name == "postgresql":
                connection.exec_driver_sql("set transaction read only")
                connection.exec_driver_sql(f"set local lock_timeout = '{_LOCK_SECONDS}s'")
            probe = sa.select(sa.text("*")).select_from(_origin(source, [])).where(sa.false())
            names = list(connection.execute(probe).keys())
            if len(set(names)) < len(names):
                raise TocsinError("two of its columns have one name. Rename one in the query.")
            rows = _origin(source, names)
            yield Database(connection, rows, changed=column_named(source.changed, names))
        except sa.exc.SQLAlchemyError as error:
            raise TocsinError(_why(error, connection.dialect.name)) from None


def _origin(source: Source, names: list[str]) -> Any:
    columns: list[Any] = [sa.column(sa.quoted_name(name, None)) for name in names]
    if source.table:
        schema, _, table = source.table.rpartition(".")
        return sa.table(table, *columns, schema=schema or None).alias("source")
    text = (source.query or "").strip().rstrip(";").replace(":", r"\:")  # which marks a parameter
    return sa.text(text + "\n").columns(*columns).subquery("source")


def _connect(variable: str) -> sa.Connection:
    if not (text := os.environ.get(variable, "").strip()):
        raise TocsinError(f"the environment variable {variable} is not set.")
    try:
        url = sa.make_url(text)
        if url.drivername in ("postgres", "postgresql"):
            driver = "psycopg" if find_spec("psycopg") else "psycopg2"
            url = url.set(drivername=f"postgresql+{driver}")
        if "psycopg" in url.drivername:
            url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS), **url.query})
        is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
        if is_file and not os.path.isfile(url.database or ""):  # SQLite would make it
            raise TocsinError(f"there is no such file as {variable} names.")
        return sa.create_engine(url, poolclass=sa.NullPool).connect()
    except ImportError as error:
        fix = "pip install '.[postgres]'" if "psycopg" in str(error.name) else "Install it."
        raise TocsinError(f"its driver, {error.name}, is missing. {fix}") from None
    except (sa.exc.ArgumentError, ValueError):
        raise TocsinError(f"{variable} holds no URL that SQLAlchemy knows.") from None
    except sa.exc.SQLAlchemyError as error:
        raise TocsinError(
            f"the database cannot be reached ({type(error).__name__}). "
            f"Check the server, and the address, password and database in {variable}."
        ) from None


def _why(error: sa.exc.SQLAlchemyError, dialect: str) -> str:
    """Only a mistake in the SQL is quoted. Other errors may hold a record or an address."""
    of_sql = sa.exc.OperationalError if dialect == "sqlite" else sa.exc.ProgrammingError
    cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
    if isinstance(error, of_sql):
        return f"the database says: {str(cause).splitlines()[0]}."
    return f"the query failed ({type(cause).__name__})."
