"""Lines of progress for a long step: often enough to show life, and seldom enough to read."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_SECONDS_BETWEEN = 10
_NUMBER = re.compile(r"\d[\d,]*")


@contextmanager
def showing_progress(say: Callable[[str], object]) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes the state of the work, as often as that changes.

    A new kind of work is said at once. Otherwise the latest state is said every few seconds.
    """
    began = time.monotonic()
    latest = ""
    is_over = Event()

    def note(state: str) -> None:
        nonlocal latest
        is_new = _NUMBER.sub("", state) != _NUMBER.sub("", latest)
        latest = state
        if is_new:
            say(state)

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
