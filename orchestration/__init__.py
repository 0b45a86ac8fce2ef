"""Dagster definitions and the command line."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import dagster as dg

__all__ = ["project_definitions"]


def project_definitions(
    folder: str | PathLike[str], key_prefix: str | Sequence[str] = ()
) -> "dg.Definitions":
    """A project's assets, jobs, sensors and schedule, for a deployment of your own.

    Args:
        folder: The project's, which holds `tocsin.toml`.
        key_prefix: Goes before each asset's key, and before each name, so that `"calls"` gives the
            asset `["calls", "alerts"]` and the job `calls_daily`.
    """
    from orchestration.definitions import load

    return load(folder, (key_prefix,) if isinstance(key_prefix, str) else tuple(key_prefix))
