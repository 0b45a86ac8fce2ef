"""Waiting for what another program holds: aloud, and not for ever."""

import time
from collections.abc import Callable
from typing import TypeVar

from tocsin.errors import TocsinError, log

Result = TypeVar("Result")

PROGRAM_SECONDS = 60  # for a SQL client, or a reader on Windows
RUN_SECONDS = 3600  # for another run, which may be a backfill
_SILENT_SECONDS = 1
_PAUSE_SECONDS = 0.1


class HeldError(Exception):
    """Its text says who holds what."""


def patiently(attempt: Callable[[], Result], seconds: float, fix: str) -> Result:
    """Repeat an attempt that raises `HeldError`, for up to so many seconds."""
    began = time.monotonic()
    has_spoken = False
    while True:
        try:
            return attempt()
        except HeldError as held:
            waited = time.monotonic() - began
            if waited >= seconds:
                raise TocsinError(f"{held}. Gave up after {seconds:,g} s. {fix}") from None
            if waited >= _SILENT_SECONDS and not has_spoken:
                log.warning(f"{held}. Waiting for up to {seconds:,g} s.")
                has_spoken = True
            time.sleep(_PAUSE_SECONDS)
