"""Compiling kernels, and running them on every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# numba misses a change in a kernel that one of another file calls, so each release has its own cache.
_RELEASE = version("tocsin")
_FEW_CELLS = 2_000
# No fast math: with reordered sums, the last digit depends on where arrays lie in memory.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, and cache the result in the user's cache folder."""
    config: Any = numba.config
    configured = config.CACHE_DIR
    config.CACHE_DIR = configured or platformdirs.user_cache_dir("tocsin", version=_RELEASE)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = configured


def step_kernel(function: Function) -> Function:
    """For what a kernel calls at every step. It cannot make an array, and Python cannot call it.

    Counting the references to its arguments would take longer than its work.
    """
    options = _OPTIONS | {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def workers() -> int:
    """The number of threads to use: `TOCSIN_WORKERS`, or every core."""
    asked = os.environ.get("TOCSIN_WORKERS", "")
    return max(1, int(asked)) if asked.isdigit() else os.cpu_count() or 1


def threads_for(cells: int) -> int:
    """Give the number of threads for so many series x steps. Few are done before a thread has started."""
    return workers() if cells >= _FEW_CELLS else 1


def in_parallel(task: Callable[[int], object], count: int) -> None:
    """Call `task(0)` ... `task(count - 1)`. Each call must write only its own output."""
    threads = min(workers(), count)

    def share(first: int) -> None:
        for index in range(first, count, threads):
            task(index)

    if threads == 1:
        share(0)
    elif threads:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(share, range(threads)))
