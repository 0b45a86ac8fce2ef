"""The domain: settings, ingest, storage, scoring, alerts and reports. Free of Dagster."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tocsin.queries import read_sql

__all__ = ["read_sql"]


def __getattr__(name: str) -> Any:
    """Import it when it is asked for, so that `tocsin --help` loads no database."""
    if name != "read_sql":
        raise AttributeError(f"module 'tocsin' has no attribute {name!r}")
    from tocsin.queries import read_sql

    return read_sql
