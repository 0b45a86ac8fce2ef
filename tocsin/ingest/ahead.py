"""Working on the next batch while the last one is being stored."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")


@contextmanager
def ahead(items: Iterable[Item]) -> Iterator[Iterator[Item]]:
    """The same items, each made in another thread, which has stopped when the block ends."""
    source = iter(items)
    with ThreadPoolExecutor(1) as thread:

        def fetch() -> Iterator[Item]:
            coming = thread.submit(next, source, None)
            while (item := coming.result()) is not None:
                coming = thread.submit(next, source, None)
                yield item

        yield fetch()
