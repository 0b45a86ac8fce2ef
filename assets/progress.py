"""Lines of progress for a long step: often enough to show life, and seldom enough to read."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

import dagster as dg

from tocsin.activity import listening
from tocsin.errors import printable

IS_PROGRESS = "tocsin_progress"
"""The attribute of a log record by which the command line knows a line to print."""

_SECONDS_BETWEEN = 10
_NUMBER = re.compile(r"\d[\d,]*")


@contextmanager
def showing_progress(
    context: dg.AssetExecutionContext, *, at_once: bool = False
) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes the state of the work, and log the latest state every few seconds.

    With `at_once`, each new kind of work is also logged as it begins.
    """
    began = time.monotonic()
    latest = "Still working"
    is_over = Event()

    def say(line: str) -> None:
        context.log.info(printable(line), extra={IS_PROGRESS: True})

    def note(state: str) -> None:
        nonlocal latest
        if at_once and _NUMBER.sub("", state) != _NUMBER.sub("", latest):
            say(state)
        latest = state

    def repeat() -> None:
        while not is_over.wait(_SECONDS_BETWEEN):
            say(f"{latest}, after {time.monotonic() - began:,.0f} s")

    repeating = Thread(target=repeat, daemon=True)
    repeating.start()
    try:
        yield note
    finally:
        is_over.set()
        repeating.join()


@contextmanager
def showing_activity(context: dg.AssetExecutionContext) -> Iterator[None]:
    """Log every few seconds what the block has last said that it is doing."""
    with showing_progress(context) as note, listening(note):
        yield
