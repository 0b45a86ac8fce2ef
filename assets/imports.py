"""Importing what later steps need while this one waits for another process."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def importing_meanwhile(*modules: str) -> Iterator[None]:
    """They are in when the block ends. Whoever needs one that failed meets its error again."""
    with ThreadPoolExecutor(1) as thread:
        for module in modules:
            thread.submit(import_module, module)
        yield
