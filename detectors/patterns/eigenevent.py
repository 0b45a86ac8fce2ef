"""EigenEvent: changes in the principal directions of the region x feature matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from detectors.arrays import Floats, Ints
from detectors.compiled import kernel
from detectors.options import require
from detectors.patterns.evidence import Cube, Evidence, PatternDetector, in_words
from detectors.raw_scores import RawScore

Indicator = Literal["eigenvalue", "spatial", "feature"]
_INDICATORS: tuple[Indicator, ...] = ("eigenvalue", "spatial", "feature")
_EMPTY = -1  # the slice of zeros that the baseline starts as
_ROUNDING = 1e-9  # a spread or an excess this small is none
_MAX_NAMED = 3  # regions, and features, in a description
_NAMED_SHARE = 0.6  # of the largest excess, that another needs to be named too
_MIN_START = 1e-3  # of each element of a vector, where there are counts
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class EigenEvent(PatternDetector):
    """Finds overall and spatial changes against days like today (Fanaee-T and Gama, 2015).

    Today's first singular triplet is compared with the rank-(1,1,1) HOSVD of a baseline tensor. Each
    distance is taken as Gaussian around its own history, and the day's p-value is the smallest. As in
    the paper, it is not corrected for the number of indicators.
    """

    needs = "cube"

    baseline: Literal["dynamic", "matched", "recent"] = "dynamic"
    """`matched` is the earlier days with today's environment; `dynamic` fills up behind them with
    what earlier baselines held; `recent` is the last `recent_days` days."""
    recent_days: int = 56
    indicators: tuple[Indicator, ...] = ("eigenvalue", "spatial")
    least_history: int = 28
    """Distances to have stored before a day is scored."""
    incremental: bool = True
    """Update the decomposition from the slices that changed. Otherwise tensorly does it afresh."""

    def __post_init__(self) -> None:
        require(bool(self.indicators), "indicators must name at least one.")
        require(self.recent_days >= 1, "recent_days must be 1 or more.")
        require(self.least_history >= 2, "least_history must be 2 or more.")

    def find(self, evidence: Evidence, start: int = 0) -> list[RawScore]:
        """One finding a day. The score is the largest distance's z."""
        cube = evidence.cube
        if cube is None:
            raise ValueError("eigenevent needs counts by region and feature.")
        if cube.counts.size == 0:
            return []
        slices = np.concatenate([cube.counts, np.zeros_like(cube.counts[:1])])
        decompose = _Incremental(slices) if self.incremental else _Afresh(slices)
        wanted = [_INDICATORS.index(name) for name in self.indicators]
        history = _Moments(len(_INDICATORS))
        findings = []
        for day, held, matched in self._baselines(evidence):
            distances = decompose(day, held)
            if not np.isfinite(distances).all():
                continue
            if history.count >= self.least_history and day >= start:
                z = float(history.standardize(distances)[wanted].max())
                usual = slices[held[: matched or None]].mean(axis=0)
                findings.append(_explain(evidence, cube, day, usual, z))
            if matched:
                history.update(distances)
        return findings

    def _baselines(self, evidence: Evidence) -> Iterator[tuple[int, Ints, int]]:
        """Each day, the days in its baseline tensor, and how many of them were chosen for it."""
        settings = evidence.settings() * (self.baseline != "recent")
        earlier: dict[int, list[int]] = {}
        held = [_EMPTY]
        for day in np.flatnonzero(evidence.reported).tolist():
            alike = earlier.setdefault(settings[day], [])
            chosen = alike[-self.recent_days :] if self.baseline == "recent" else alike
            left_over = held[len(chosen) :] if self.baseline == "dynamic" else []
            held = [*chosen, *left_over] or [_EMPTY]
            yield day, np.array(held), len(chosen)
            alike.append(day)


class _Moments:
    """The running mean and spread of each distance, by Welford's method."""

    def __init__(self, size: int) -> None:
        self.count = 0
        self.mean = np.zeros(size)
        self.squares = np.zeros(size)

    def update(self, distances: Floats) -> None:
        self.count += 1
        error = distances - self.mean
        self.mean += error / self.count
        self.squares += error * (distances - self.mean)

    def standardize(self, distances: Floats) -> Floats:
        spread = np.sqrt(self.squares / (self.count - 1))
        zeros = np.zeros_like(spread)
        return np.divide(distances - self.mean, spread, out=zeros, where=spread > _ROUNDING)


def _explain(evidence: Evidence, cube: Cube, day: int, usual: Floats, z: float) -> RawScore:
    """Name the regions and features that lie furthest above the baseline's mean."""
    today = cube.counts[day]

    def risen(axis: int) -> list[int]:
        before = usual.sum(axis=axis)
        excess = (today.sum(axis=axis) - before) / np.sqrt(before + 1)
        top = np.argsort(-excess, kind="stable")[:_MAX_NAMED]
        return top[excess[top] >= max(_NAMED_SHARE * excess[top[0]], _ROUNDING)].tolist()

    rows = risen(axis=1)
    columns = risen(axis=0)
    regions = tuple(cube.regions[i] for i in rows)
    features = tuple(cube.features[i] for i in columns)
    cell = np.ix_(rows, columns[:1])
    moved = f"more {in_words(features)}, most in {', '.join(regions)}" if rows else "a fall"
    when = evidence.date_of(day)
    return RawScore(
        day=when,
        since=when,
        description=f"the pattern of records shifted: {moved}",
        observed=float(today[cell].sum()),
        expected=float(usual[cell].sum()),
        score=z,
        p_value=float(special.ndtr(-z)),
        regions=regions,
        features=features[:1],
    )


class _Afresh:
    def __init__(self, slices: Floats) -> None:
        self.slices = slices

    def __call__(self, day: int, held: Ints) -> Floats:
        import tensorly
        from tensorly.tenalg import multi_mode_dot

        tensor = self.slices[held]
        unfoldings = (tensorly.unfold(tensor, mode) for mode in range(3))
        factors = [tensorly.truncated_svd(matrix, 1)[0][:, 0] for matrix in unfoldings]
        left, singular, right = tensorly.truncated_svd(self.slices[day], 1)
        core = float(multi_mode_dot(tensor, factors))
        return _distances(
            singular=singular[0],
            core=core,
            left=left[:, 0].copy(),
            spatial=factors[1].copy(),
            right=right[0].copy(),
            feature=factors[2].copy(),
        )


class _Incremental:
    """Keeps the tensor and its two Gram matrices, and starts each search from the last answer."""

    def __init__(self, slices: Floats) -> None:
        _, regions, features = slices.shape
        self.slices = slices
        self.flipped = slices.transpose(0, 2, 1).copy()
        self.held = np.full(len(slices), _EMPTY)
        self.tensor = np.zeros((len(slices), regions * features))
        self.grams = (np.zeros((regions, regions)), np.zeros((features, features)))
        self.vectors = (np.zeros(regions), np.zeros(features), np.zeros(regions * features))

    def __call__(self, day: int, held: Ints) -> Floats:
        wanted = np.full(len(self.held), _EMPTY)
        wanted[: len(held)] = held
        changed = np.flatnonzero(wanted != self.held)
        entering = wanted[changed]
        leaving = self.held[changed]
        for gram, slices in zip(self.grams, (self.flipped, self.slices), strict=True):
            new = slices[entering].reshape(-1, len(gram))
            old = slices[leaving].reshape(-1, len(gram))
            gram[:] += new.T @ new - old.T @ old
        self.tensor[changed] = self.slices[entering].reshape(len(changed), self.tensor.shape[1])
        self.held = wanted
        return _compare(self.slices[day], self.tensor[: len(held)], self.grams, self.vectors)


@kernel
def _principal(matrix: Floats, vector: Floats) -> float:
    """Overwrite `vector` with the first right singular vector, by power iteration.

    Returns the singular value. Counts are not negative, so the vector is not, and one that starts
    positive wherever there are counts cannot miss it.
    """
    for i in range(matrix.shape[0]):
        for j in range(len(vector)):
            if matrix[i, j] > 0 and vector[j] < _MIN_START:
                vector[j] = _MIN_START
    size = 0.0
    for _ in range(_MAX_ITERATIONS):
        moved = (matrix @ vector) @ matrix
        size = math.sqrt(moved @ moved)
        if size == 0:
            break
        change = 0.0
        for j in range(len(vector)):
            change = max(change, abs(moved[j] / size - vector[j]))
            vector[j] = moved[j] / size
        if change < _TOLERANCE:
            break
    return math.sqrt(size)


@kernel
def _compare(
    today: Floats,
    tensor: Floats,
    grams: tuple[Floats, Floats],
    vectors: tuple[Floats, Floats, Floats],
) -> Floats:
    spatial, feature, both = vectors
    _principal(grams[0], spatial)
    _principal(grams[1], feature)
    core = _principal(tensor, both) * (spatial * (both.reshape(today.shape) @ feature)).sum()
    right = np.zeros(today.shape[1])
    singular = _principal(today, right)
    return _distances(singular, core, today @ right / singular, spatial, right, feature)


@kernel
def _distances(
    singular: float, core: float, left: Floats, spatial: Floats, right: Floats, feature: Floats
) -> Floats:
    """NaN for a day or a baseline with no records, which has no direction."""
    if singular == 0 or core == 0:
        return np.full(len(_INDICATORS), np.nan)
    across = left * np.sign(left.sum()) - spatial * np.sign(spatial.sum())
    along = right * np.sign(right.sum()) - feature * np.sign(feature.sum())
    return np.array([abs(singular / core), math.sqrt(across @ across), math.sqrt(along @ along)])
