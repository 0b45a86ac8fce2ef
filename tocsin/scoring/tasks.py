"""Running pure tasks here, or on the Dask cluster that the settings name."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from copy import deepcopy
from importlib.metadata import version
from typing import Any, TypeVar

from detectors.compiled import workers
from tocsin.errors import TocsinError
from tocsin.settings import Settings

Result = TypeVar("Result")

_MOST_AT_ONCE = 4  # each holds its data, and uses every core for its kernels
_PATIENCE = 30  # seconds, for a scheduler to answer and to have a worker


def run_tasks(settings: Settings, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """The results, in order. A task touches no file or database, so a lost one is simply redone."""
    if settings.compute.scheduler:
        return _on_cluster(settings.compute.scheduler, tasks)
    return in_threads(tasks)


def in_threads(tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """While some run, the caller reads the next one's data and stores the last one's result.

    A caller that is interrupted does not wait for those that are running, since they write nothing.
    """
    room = min(workers(), _MOST_AT_ONCE)
    pool = ThreadPoolExecutor(room)
    try:
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > room:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _on_cluster(address: str, tasks: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    try:
        from distributed import Client
    except ImportError:
        raise TocsinError("compute.scheduler needs Dask: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise TocsinError(
            f"No Dask scheduler answers at {address}. Start it, or remove compute.scheduler."
        ) from None
    with client:
        _wait_for_a_worker(client, address)
        # Enough to keep every worker busy, without holding all tasks' data at once.
        room = 2 * sum(client.nthreads().values())
        running: deque[Any] = deque()
        for task in tasks:
            with warnings.catch_warnings(action="ignore"):  # that the task carries its data
                running.append(client.submit(_call, _Sealed(task), version("tocsin"), pure=False))
            if len(running) > room:
                yield _result(client, running.popleft(), address)
        while running:
            yield _result(client, running.popleft(), address)


def _wait_for_a_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise TocsinError(f"The Dask scheduler at {address} has no workers. Start one.") from None


def _result(client: Any, future: Any, address: str) -> Any:
    """Dask alone would wait for ever once its last worker is gone."""
    while True:
        try:
            return future.result(timeout=_PATIENCE)
        except TimeoutError:
            if future.done():
                return future.result()
            _wait_for_a_worker(client, address)


class _Sealed:
    """Keeps Dask from searching a task's data for other tasks."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task


def _call(sealed: _Sealed, release: str) -> Any:
    if version("tocsin") != release:
        raise TocsinError(f"A Dask worker has Tocsin {version('tocsin')}. Give it {release}.")
    return deepcopy(sealed.task)()  # a task may use up its data, and Dask may have to redo it
