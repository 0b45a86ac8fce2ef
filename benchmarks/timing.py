"""What the speed benchmarks share."""

import resource
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(work: Callable[[], Result], *, warm: bool = True) -> tuple[float, Result]:
    """Seconds taken, and the result. A first call, unless `warm` is false, compiles the kernels."""
    if warm:
        work()
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def peak_gib() -> float:
    """This process's peak memory so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def compare(what: str, ours: float, peer: str, theirs: float) -> None:
    """Print two times and their ratio."""
    print(f"{what}: {ours:.4g} s; {peer}: {theirs:.4g} s; ratio {theirs / ours:,.1f}", flush=True)
