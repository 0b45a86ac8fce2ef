"""Finding the series that are sums of others: total rows, subtotals and total columns."""

import numpy as np

from detectors.arrays import Bools, Floats, Ints

_MIN_CELLS = 4
_MAX_CELLS = 4000  # on which a sum is looked for
_MAX_SERIES_FOR_SUBSETS = 400
_CELLS_PER_SERIES = 3  # with fewer, some subset adds up by chance
_NEARLY_ALWAYS = 0.9
_MAX_ABSENT_SHARE = 0.25  # of a total, in parts that the file lacks
_MIN_CELLS_IF_ABSENT = 20
# What a total has beyond its parts wavers less than this share of what an unrelated series would.
_MAX_WAVER = 0.5


def find_totals(counts: Floats, named: Bools) -> dict[int, Ints]:
    """The columns that are totals, each with its parts, of a matrix of cells x series.

    NaN is a suppressed count. A series that is `named` like a total need only be the largest.
    """
    counts = counts[:: len(counts) // _MAX_CELLS + 1]
    shown = np.nan_to_num(counts)
    totals: dict[int, Ints] = {}
    order = np.lexsort((named, shown.sum(axis=0)))
    may_search = len(order) <= min(_MAX_SERIES_FOR_SUBSETS, len(counts) / _CELLS_PER_SERIES)
    products = shown.T @ shown if may_search else None
    for rank, series in enumerate(order.tolist()):
        if not (rank and (named[series] or may_search or rank == len(order) - 1)):
            continue
        smaller = order[:rank][~np.isin(order[:rank], list(totals))]
        if named[series]:
            fitting = [smaller] if _is_largest(shown[:, series], shown[:, smaller]) else []
        else:
            subsets = (
                [smaller] if products is None else [smaller, _likeliest(products, series, smaller)]
            )
            fitting = [parts for parts in subsets if _adds_up(counts[:, series], counts[:, parts])]
        if fitting:
            totals[series] = fitting[0]
    return totals


def are_same_cases(counts: Floats, others: Floats) -> bool:
    """Say whether two series count the same cases, but for a few that one of them lacks."""
    if len(np.unique(others)) < _MIN_CELLS:
        return False
    if np.mean(counts == others) >= _NEARLY_ALWAYS:
        return True
    # Two places share a trend or a season. Only the same cases share their ups and downs by chance.
    return _moves_with(counts, others, order=2)


def _is_largest(total: Floats, parts: Floats) -> bool:
    present = total != 0
    at_least = total[present] >= parts[present].max(axis=1)
    return bool(present.any() and at_least.mean() >= _NEARLY_ALWAYS)


def _likeliest(products: Floats, series: int, others: Ints) -> Ints:
    """The series whose weight is about 1 in a least-squares fit."""
    weights = np.linalg.lstsq(products[np.ix_(others, others)], products[others, series])[0]
    return others[np.round(weights) == 1]


def _adds_up(total: Floats, parts: Floats) -> bool:
    if np.count_nonzero(np.nansum(parts, axis=0)) < 2:
        return False
    summed = parts.sum(axis=1)
    judged = ~np.isnan(total + summed) & (total != 0) & parts.any(axis=1)
    total = total[judged]
    summed = summed[judged]
    rest = total - summed
    if len(total) < _MIN_CELLS or len(np.unique(summed)) < 2:
        return False
    if np.mean(rest == 0) >= _NEARLY_ALWAYS:
        return bool(np.count_nonzero((parts[judged] != 0).sum(axis=1) > 1) >= _MIN_CELLS)
    return bool(np.mean(rest >= 0) >= _NEARLY_ALWAYS) and _moves_with(total, summed)


def _moves_with(total: Floats, summed: Floats, order: int = 1) -> bool:
    """With parts absent, a total still follows the others more closely than other counts could."""
    if len(total) < _MIN_CELLS_IF_ABSENT:
        return False
    rest = total - summed
    waver = np.abs(np.diff(rest, order)).mean()
    by_chance = np.sqrt(np.abs(total) + np.abs(summed)).mean()
    is_close = waver < _MAX_WAVER * min(by_chance, np.abs(np.diff(summed, order)).mean())
    return bool(is_close and abs(rest.sum()) <= _MAX_ABSENT_SHARE * total.sum())
