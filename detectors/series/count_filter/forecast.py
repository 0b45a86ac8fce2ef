"""Run the count filter over a panel, to forecast the baseline of each of its series."""

from dataclasses import fields

import numpy as np

from detectors.arrays import Bools, Ints, first_true
from detectors.compiled import in_parallel, threads_for
from detectors.series.baseline import Baseline
from detectors.series.count_filter.design import design_for
from detectors.series.count_filter.loop import Stretch, run_filter
from detectors.series.count_filter.state import MEMORY, OCCASION, RESULT, State
from detectors.series.panel import Panel

_FORECASTS = ("expected", "variance", "uncertainty", "persistence")
_ROOM = 64  # for occasions grows by so many at a time, since that outdates every stored state
_WORTH_SHARING = 32  # steps, which take as long as copying a state does


def baseline_of(panel: Panel) -> Baseline:
    """The baseline that came with the panel, or else a forecast of it."""
    return panel.baseline or forecast_counts(panel)


def forecast_counts(panel: Panel, outbreaks: Bools | None = None) -> Baseline:
    """Forecast every step of every series. Nothing is learned from those that `outbreaks` marks."""
    count_filter = CountFilter(panel)
    return count_filter.advance(count_filter.start(len(panel.values)), panel, outbreaks)


class CountFilter:
    """Forecasts series on one calendar, a stretch of steps at a time.

    However the steps are cut into stretches, the results are the same to the last digit.
    """

    def __init__(self, calendar: Panel) -> None:
        self._design, self._models = design_for(calendar)
        self._occasions = (calendar.occasions.max(initial=0) // _ROOM + 1) * _ROOM

    def start(self, series: int) -> State:
        """The state of so many series before the first step."""
        sizes = self._models.traits["size"]
        return State(
            memory=np.zeros(series, MEMORY),
            coefficients=np.zeros((series, sizes.sum())),
            covariances=np.zeros((series, (sizes**2).sum())),
            occasions=np.zeros((series, self._occasions), OCCASION),
        )

    def advance(self, state: State, panel: Panel, outbreaks: Bools | None = None) -> Baseline:
        """Forecast a panel that begins where `state` stands, and move `state` on to its end."""
        panel.require_counts("counts")
        shape = panel.values.shape
        denominators = np.zeros((0, 0)) if panel.denominators is None else panel.denominators
        coverage = np.zeros((0, 0)) if panel.coverage is None else panel.coverage
        filling = np.zeros((0, 0, 2)) if panel.filling is None else panel.filling
        stretch = Stretch(
            first=int(state.memory["step"].max(initial=0)),
            counts=np.ascontiguousarray(panel.values),
            denominators=np.array(denominators, float, order="C"),
            coverage=np.array(coverage, float, order="C"),
            filling=np.array(filling, float, order="C"),
            confirmed=np.zeros(shape, bool) if outbreaks is None else outbreaks.copy(),
            parents=panel.parents,
            results=np.full((*shape, len(RESULT.descr)), np.nan).view(RESULT)[..., 0],
        )
        for rows in _generations(panel.parents):
            self._advance_generation(state, stretch, rows)
        results = stretch.results
        too_early = results["history"] < self._design.spans.warm_up
        for name in _FORECASTS:
            results[name][too_early] = np.nan
        return Baseline(**{field.name: results[field.name] for field in fields(Baseline)})

    def _advance_generation(self, state: State, stretch: Stretch, rows: Ints) -> None:
        quiet = rows[state.memory["any_case"][rows] == 0]
        parents = stretch.parents[quiet]
        families = [quiet[parents == parent] for parent in np.unique(parents)]
        if not len(stretch.denominators):
            in_parallel(lambda i: self._share_beginning(state, stretch, families[i]), len(families))
        end = stretch.counts.shape[1]
        threads = threads_for(len(rows) * end)
        in_parallel(lambda i: self._run(state, stretch, rows[i::threads].copy(), end), threads)

    def _share_beginning(self, state: State, stretch: Stretch, siblings: Ints) -> None:
        """Siblings have one forecast for as long as they have had the same counts: zeros, mostly.

        So the one that is quiet longest is run for all, and each leaves it where their counts part.
        """
        counts = np.nan_to_num(stretch.counts[siblings], nan=-1)
        counts[stretch.confirmed[siblings]] = -2
        longest = first_true(counts > 0).argmax()
        differs = counts != counts[longest]
        if len(stretch.coverage):
            differs |= stretch.coverage[siblings] != stretch.coverage[siblings[longest]]
        if len(stretch.filling):
            differs |= (stretch.filling[siblings] != stretch.filling[siblings[longest]]).any(axis=2)
        shared = first_true(differs)
        trunk = siblings[longest : longest + 1]
        branches = [
            (steps, row)
            for steps, row in zip(shared.tolist(), siblings.tolist(), strict=True)
            if steps >= _WORTH_SHARING and row != trunk[0] and state.are_alike(row, trunk[0])
        ]
        for steps, row in sorted(branches):
            self._run(state, stretch, trunk, steps)
            state.put(np.array([row]), state.take(trunk))
            stretch.results[row, :steps] = stretch.results[trunk[0], :steps]

    def _run(self, state: State, stretch: Stretch, rows: Ints, columns: int) -> None:
        run_filter(state, stretch, self._design, self._models, rows, stretch.first + columns)


def _generations(parents: Ints) -> list[Ints]:
    depth = np.zeros(len(parents), dtype=np.int64)
    for row, parent in enumerate(parents):
        depth[row] = depth[parent] + 1 if parent >= 0 else 0
    return [np.flatnonzero(depth == generation) for generation in np.unique(depth)]
