"""The count filter's state as of fixed steps, from which a run takes up the baselines.

They are a cache. Each is named by the ledger's fingerprint of its last day, so one that a late
record or a changed setting has outdated is not found.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from detectors.series.count_filter.state import State
from detectors.series.panel import DAYS_IN
from tocsin.names import Key
from tocsin.project import Project
from tocsin.scoring.series import SeriesSet
from tocsin.scoring.state_files import StoredStates, read_states, writing_states
from tocsin.storage import ledger
from tocsin.storage.files import remove
from tocsin.storage.warehouse import Connection, fingerprint

# The last two multiples of each are kept, so the later a record, the further back its run may begin.
_SPACING_DAYS = (14, 112, 896)
# A state takes some 20 kB a series. Many series get none until it saves more than a few seconds.
_FEW_SERIES = 250
_QUICK_REPLAY = 4_000_000  # series x steps

Save = Callable[[int, list[Key], State], None]
"""Adds these series to the checkpoint of a step."""


@dataclass(frozen=True)
class Checkpoint:
    """The state of the series that had a filter before a step."""

    step: int
    states: StoredStates | None
    """None before the first step."""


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
            if step > start:
                continue
            if states := read_states(self._path(step)):
                return Checkpoint(step=step, states=states)
            remove(self._path(step))  # if it is damaged, so that it is written again
        return Checkpoint(step=0, states=None)

    def due(self, after: int) -> list[int]:
        """The steps after this one that should have a checkpoint, and lack it."""
        return [step for step in self._wanted() if step > after and not self._path(step).exists()]

    @contextmanager
    def saving(self, steps: list[int]) -> Iterator[Save]:
        """Write these steps' checkpoints."""
        with ExitStack() as files:
            adders = {step: files.enter_context(writing_states(self._path(step))) for step in steps}
            yield lambda step, keys, state: adders[step](keys, state)

    def prune(self) -> None:
        """Delete those that are no longer wanted. Let go of the latest first, or Windows would refuse."""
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
        return set(self._folder.glob("[0-9][0-9][0-9][0-9][0-9]-*.states"))

    def _step_of(self, path: Path) -> int:
        return int(path.name.partition("-")[0])

    def _path(self, step: int) -> Path:
        last_day = self._series.days[step - 1].item()
        layout = [(part.dtype.descr, part.shape) for part in self._empty]
        return (
            self._folder / f"{step:05}-{fingerprint(self._fingerprints[last_day], layout)}.states"
        )
