"""The count filter's state as of fixed steps, from which a run takes up the baselines.

They are a cache. Each is named by the ledger's fingerprint of its last day, so one that a late
record or a changed setting has outdated is not found.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from detectors.series.count_filter.state import State
from detectors.series.panel import DAYS_IN
from tocsin.names import Key
from tocsin.project import Project
from tocsin.scoring.series import SeriesSet
from tocsin.storage import ledger
from tocsin.storage.files import remove, replacing
from tocsin.storage.warehouse import Connection, fingerprint

# The last two multiples of each are kept, so the later a record, the further back its run may begin.
_SPACING_DAYS = (14, 112, 896)
# A state takes some 20 kB a series. Many series get none until it saves more than a few seconds.
_FEW_SERIES = 250
_QUICK_REPLAY = 4_000_000  # series x steps

_FORMAT = {
    "compression": "none",  # it would save a fifth, at twice the time
    "use_dictionary": False,
    "write_statistics": False,
    "write_page_checksum": True,
}

Save = Callable[[int, list[Key], State], None]
"""Adds these series to the checkpoint of a step."""


@dataclass(frozen=True)
class Checkpoint:
    """The state of the series that had a filter before a step."""

    step: int
    rows: dict[Key, int]
    state: State


class Checkpoints:
    """Those of a project whose series are these. `empty` is a state of no series."""

    def __init__(self, db: Connection, project: Project, series: SeriesSet, empty: State) -> None:
        self._folder = project.checkpoints
        self._series = series
        self._empty = empty
        self._fingerprints = ledger.fingerprints(db, project, "baselines")

    def latest(self, start: int) -> Checkpoint:
        """The last one that still holds, up to the step `start`; or else that of no steps."""
        steps = {self._step_of(path) for path in self._stored()}
        for step in sorted(steps, reverse=True):
            if step <= start and (checkpoint := self._read(step)):
                return checkpoint
        return Checkpoint(step=0, rows={}, state=self._empty)

    def due(self, after: int) -> list[int]:
        """The steps after this one that should have a checkpoint, and lack it."""
        return [step for step in self._wanted() if step > after and not self._path(step).exists()]

    @contextmanager
    def saving(self, steps: list[int]) -> Iterator[Save]:
        """Write these steps' checkpoints, and then delete those that are no longer wanted."""
        schema = self._table([], self._empty).schema
        with ExitStack() as files:
            writers = {}
            for step in steps:
                path = files.enter_context(replacing(self._path(step)))
                writers[step] = files.enter_context(pq.ParquetWriter(path, schema, **_FORMAT))
            yield lambda step, keys, state: writers[step].write_table(self._table(keys, state))
        wanted = {self._path(step) for step in self._wanted()}
        for path in self._stored() - wanted:
            if self._step_of(path) <= self._series.steps:  # a run of early days leaves later ones
                remove(path)

    def _wanted(self) -> list[int]:
        series = self._series
        if len(series) > _FEW_SERIES and len(series) * series.steps < _QUICK_REPLAY:
            return []
        steps = set()
        for days in _SPACING_DAYS:
            spacing = max(round(days / DAYS_IN[series.panel.period]), 1)
            last = series.steps - series.steps % spacing
            steps |= {last, last - spacing}
        return sorted(step for step in steps if step > 0)

    def _stored(self) -> set[Path]:
        return set(self._folder.glob("[0-9][0-9][0-9][0-9][0-9]-*.parquet"))

    def _step_of(self, path: Path) -> int:
        return int(path.name.partition("-")[0])

    def _path(self, step: int) -> Path:
        last_day = self._series.days[step - 1].item()
        layout = [(part.dtype.descr, part.shape) for part in self._empty]
        return (
            self._folder / f"{step:05}-{fingerprint(self._fingerprints[last_day], layout)}.parquet"
        )

    def _table(self, keys: list[Key], state: State) -> pa.Table:
        columns = {
            "substance": pa.array([substance for substance, _ in keys], pa.string()),
            "region": pa.array([region for _, region in keys], pa.string()),
        }
        for name, part in state._asdict().items():
            kind = pa.binary(part.itemsize * int(np.prod(part.shape[1:])))
            columns[name] = pa.Array.from_buffers(
                kind, len(keys), [None, pa.py_buffer(part.tobytes())]
            )
        return pa.table(columns)

    def _read(self, step: int) -> Checkpoint | None:
        try:
            with pq.ParquetFile(self._path(step), page_checksum_verification=True) as file:
                table = file.read()
        except (OSError, pa.ArrowException):  # outdated or damaged, so it will be written again
            remove(self._path(step))
            return None
        keys = zip(table["substance"].to_pylist(), table["region"].to_pylist(), strict=True)
        parts = {}
        for name, empty in self._empty._asdict().items():
            data = table[name].combine_chunks().buffers()[1] or b""
            shape = (len(table), *empty.shape[1:])
            parts[name] = np.frombuffer(data, empty.dtype, int(np.prod(shape))).reshape(shape)
        rows = {key: row for row, key in enumerate(keys)}
        return Checkpoint(step=step, rows=rows, state=State(**parts))
