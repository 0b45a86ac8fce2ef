"""Asking a source's database for rows. No message of this file holds its URL."""

import marshal
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2s
from importlib.util import find_spec
from threading import Thread
from typing import Any, TypeVar

import sqlalchemy as sa

from tocsin.errors import TocsinError
from tocsin.reading.cells import column_key
from tocsin.settings.sources import Source
from tocsin.storage.warehouse import fingerprint

_BATCH_ROWS = 5_000
_POLLED_STAMPS = 10_000
_CONNECT_SECONDS = 10
_LOCK_SECONDS = 20
_DATE_CHARACTERS = 10
_UNIX_DAY_DIGITS = 5
_SQLITE_ARGUMENTS = 100
_STOPS = ("cancel", "interrupt")  # what drivers call the way to stop a running query

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Database:
    """An open source. All that is asked of it is answered as of one moment."""

    connection: sa.Connection
    rows: sa.Subquery
    changed: str | None

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return list(self.rows.columns.keys())

    def checksums(self, time: str, compared: list[str]) -> dict[str, str] | None:
        """Sum up the `compared` columns for each span of the column `time`, which is about a day.

        It gives None for a kind of database that Tocsin cannot ask for a checksum.
        """
        if self._dialect not in _ROW_HASHES:
            return None
        row_hash = _ROW_HASHES[self._dialect]([self.rows.columns[name] for name in compared])
        # The inner query keeps SQLite from sorting whole rows.
        hashed = sa.select(self._span(time).label("span"), row_hash.label("hash"))
        span, row_hash = hashed.select_from(self.rows).offset(self._offset).subquery().columns
        query = sa.select(span, sa.func.count(), sa.func.sum(row_hash)).group_by(span)
        return {
            str(name): f"{size} {total}" for name, size, total in self.connection.execute(query)
        }

    def fetch(self, time: str, spans: Collection[str] | None) -> Iterator[Sequence[Any]]:
        """Read some spans' rows, or all, in batches. Each row ends with the name of its span."""
        span = self._span(time)
        query = sa.select(*self.rows.columns, span.label("tocsin_span"))
        if spans is not None:
            query = query.where(span.in_(sorted(spans)))
        if self.changed:  # the latest version of an id comes last, and so stands
            query = query.order_by(self.rows.columns[self.changed])
        with self.connection.execution_options(yield_per=_BATCH_ROWS).execute(query) as result:
            yield from result.partitions()

    def version(self) -> str:
        """Give a text that changes when a row is added, deleted or stamped. It is cheap to ask for."""
        size = self.connection.scalar(sa.select(sa.func.count()).select_from(self.rows))
        if not self.changed:
            return str(size)
        stamp = self.rows.columns[self.changed]
        counts = sa.select(stamp, sa.func.count()).group_by(stamp).order_by(stamp.desc())
        rows = self.connection.execute(counts.limit(_POLLED_STAMPS))
        return fingerprint(size, [(plain(value), count) for value, count in rows])

    @property
    def _dialect(self) -> str:
        return self.connection.dialect.name

    @property
    def _offset(self) -> int | None:
        return 0 if self._dialect == "sqlite" else None

    def _span(self, time: str) -> sa.ColumnElement[str]:
        """The first ten characters of a written time are its date, and five of a Unix time about one."""
        if self._dialect not in _ROW_HASHES:
            return sa.literal_column("'all'")
        text = sa.func.substr(sa.cast(self.rows.columns[time], sa.Text), 1, _DATE_CHARACTERS)
        is_number = sa.func.ltrim(text, "0123456789") == ""
        span = sa.case((is_number, sa.func.substr(text, 1, _UNIX_DAY_DIGITS)), else_=text)
        return sa.func.coalesce(span, "")


def _postgresql_hash(columns: list[Any]) -> sa.ColumnElement[int]:
    return sa.func.hashtextextended(sa.cast(sa.func.row(*columns), sa.Text), 0)


def _sqlite_hash(columns: list[Any]) -> sa.ColumnElement[int]:
    """SQLite has no hash of its own, and lets a function have only so many arguments."""
    if len(columns) > _SQLITE_ARGUMENTS:
        columns = [_sqlite_hash(columns[:_SQLITE_ARGUMENTS]), *columns[_SQLITE_ARGUMENTS:]]
        return _sqlite_hash(columns)
    return sa.func.tocsin_hash(*columns)


def _hash_values(*values: Any) -> int:
    """Hash a row into 32 bits, so that SQLite's sum cannot overflow."""
    return int.from_bytes(blake2s(marshal.dumps(values, 2), digest_size=4).digest())


_ROW_HASHES = {"postgresql": _postgresql_hash, "sqlite": _sqlite_hash}


def plain(value: Any) -> Any:
    """Drivers give binary values in wrappers."""
    return bytes(value) if isinstance(value, memoryview | bytearray) else value


def column_named(name: str, names: list[str]) -> str:
    """In the database's spelling."""
    for found in names:
        if column_key(found) == column_key(name):
            return found
    raise TocsinError(f"it has no column {name!r}. Its columns are: {', '.join(names)}.")


def ask_database(source: Source, ask: Callable[[Database], Answer], seconds: float) -> Answer:
    """Connect, and call `ask` within a time limit. Errors complete "SOURCE cannot be read: ...".

    Not every driver can be stopped, so the work is done in a thread that can be left behind.
    """
    answer: Future[Answer] = Future()
    stoppers: list[Callable[[], object]] = []

    def work() -> None:
        try:
            with _connect(source.url_env) as connection:
                driver = connection.connection.driver_connection
                stoppers.extend(getattr(driver, name) for name in _STOPS if hasattr(driver, name))
                found = _ask(connection, source, ask, seconds)
            answer.set_result(found)
        except Exception as error:
            answer.set_exception(error)

    Thread(target=work, name="database", daemon=True).start()
    try:
        if not wait([answer], timeout=seconds).done:
            raise TocsinError(
                f"it took over {seconds:g} seconds. If it is just large, raise its timeout_seconds."
            )
    finally:
        for stop in () if answer.done() else stoppers:
            Thread(target=_try, args=[stop], daemon=True).start()  # a dead server may hold it too
    return answer.result()


def _try(stop: Callable[[], object]) -> None:
    with suppress(Exception):  # the connection may have been closed meanwhile
        stop()


def _ask(
    connection: sa.Connection, source: Source, ask: Callable[[Database], Answer], seconds: float
) -> Answer:
    """Nothing is committed."""
    try:
        _begin(connection, seconds)
        probe = sa.select(sa.text("*")).select_from(_origin(source, [])).where(sa.false())
        names = list(connection.execute(probe).keys())
        if len(set(names)) < len(names):
            raise TocsinError("two of its columns have one name. Rename one in the query.")
        changed = source.changed and column_named(source.changed, names)
        return ask(Database(connection, _origin(source, names), changed))
    except sa.exc.SQLAlchemyError as error:
        raise TocsinError(_why(error, connection.dialect.name)) from None


def _begin(connection: sa.Connection, seconds: float) -> None:
    """Start a transaction whose queries all see the same rows."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("set transaction isolation level repeatable read, read only")
        connection.exec_driver_sql(f"set local lock_timeout = '{_LOCK_SECONDS}s'")
        # The server then stops by itself, even if this process has gone.
        connection.exec_driver_sql(f"set local statement_timeout = '{math.ceil(seconds) + 1}s'")
    elif connection.dialect.name == "sqlite":
        driver: Any = connection.connection.driver_connection
        driver.create_function("tocsin_hash", -1, _hash_values, deterministic=True)
        connection.exec_driver_sql("begin")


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
