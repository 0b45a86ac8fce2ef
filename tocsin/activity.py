"""How far a long piece of work has got, for whoever shows that to a person."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def doing(state: str) -> None:
    """Say what this thread is working on now. It costs nothing if nobody listens."""
    if listener := _listener.get():
        listener(state)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass on what the block says that it is doing."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
