"""Spreading independent simulations over the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from detectors.compiled import workers

Item = TypeVar("Item")
Result = TypeVar("Result")


def each_in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Like `map`. Processes, not threads, because much of this work holds Python's lock."""
    with ProcessPoolExecutor(workers(), get_context("spawn")) as pool:
        return list(pool.map(work, items))
