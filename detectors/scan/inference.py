"""Monte Carlo p-values."""

from collections.abc import Callable

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import in_parallel, workers
from detectors.raw_scores import seeded

HOPELESS = 20  # replicas that beat the data, after which an early stop comes (Besag and Clifford)
_FIRST_BLOCK = 32  # replicas
_BLOCK = 128
_BLOCK_CELLS = 8_000_000
_FEW_CELLS = 2_000  # a replica; blocks of such are quicker than starting threads is worth
_TIE = 1e-9


def replica_maxima(
    simulate: Callable[[np.random.Generator, int], Floats],
    replicas: int,
    cells: int,
    stop_at: float | None,
    seed: object,
    hopeless: int = HOPELESS,
) -> Floats:
    """Each replica's highest score. With `stop_at`, it ends once `hopeless` of them reach that.

    Each block of replicas has its own seed, so the result does not depend on the number of workers.
    """
    size = int(np.clip(_BLOCK_CELLS // cells, 4, _BLOCK))
    edges = np.unique([0, *range(min(_FIRST_BLOCK, size), replicas, size), replicas])
    sizes = np.diff(edges)
    blocks = [np.zeros(0)] * len(sizes)
    done = 0

    def run(i: int) -> None:
        blocks[done + i] = simulate(seeded(seed, done + i), sizes[done + i])

    while done < len(blocks):
        wave = len(blocks) - done
        if stop_at is not None:  # blocks that run together may turn out not to be needed
            wave = min(wave, workers() if done and cells > _FEW_CELLS else 1)
        in_parallel(run, wave)
        done += wave
        if stop_at is not None:
            maxima = np.concatenate(blocks)
            if len(beaten := np.flatnonzero(maxima >= stop_at - _TIE)) >= hopeless:
                return maxima[: beaten[hopeless - 1] + 1]
    return np.concatenate([np.zeros(0), *blocks])


def p_value(score: float, maxima: Floats) -> float:
    """(beaten + 1) / (replicas + 1); beyond all replicas, the tail of a Gumbel fitted to them."""
    beaten = int((maxima >= score - _TIE).sum())
    counted = (beaten + 1) / (len(maxima) + 1)
    if beaten or len(maxima) < 30 or not maxima.std():
        return counted
    # A likelihood ratio's far tail falls no faster than exp(-score), whatever the replicas' spread.
    scale = max(maxima.std(ddof=1) * np.sqrt(6) / np.pi, 1.0)
    tail = -np.expm1(-np.exp((maxima.mean() - np.euler_gamma * scale - score) / scale))
    return float(np.clip(tail, 1e-300, counted))
