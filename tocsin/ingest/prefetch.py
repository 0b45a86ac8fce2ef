"""Working on the next batches while the last one is being stored."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_DEPTH = 4  # DuckDB stores in bursts, which one batch in hand would not cover


@contextmanager
def prefetched(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
    """The same items, each made in another thread, which has stopped when the block ends."""
    source = iter(items)
    with ThreadPoolExecutor(1) as thread:

        def fetch() -> Iterator[Item]:
            coming = deque(thread.submit(next, source, None) for _ in range(_DEPTH))
            while (item := coming.popleft().result()) is not None:
                coming.append(thread.submit(next, source, None))
                yield item

        yield fetch()
