"""A map whose places are shaded by their rates or, with no populations, by their counts."""

from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from tocsin.names import fold
from tocsin.reading.places import Place
from tocsin.reporting.maps import Map, Paint, Painted, painted_map
from tocsin.reporting.rated import Rates
from tocsin.reporting.rates import FEWEST_STABLE, PER
from tocsin.reporting.sentences import figure

_BLUES = ("#d3e4f3", "#9cc3e4", "#5f9fd0", "#2a6fae", "#12395c")
_ROUND_STEPS = (1, 2, 5, 10)
_TOP_QUANTILE = 0.9  # so that one tiny place's rate does not leave all others in the lightest shade
_NONE = Paint(meaning="none", fill="#ffffff")
_WITHHELD = Paint(meaning="not shown", fill="#efe3cb", kind="withheld")
_NO_POPULATION = Paint(meaning="no population", fill="#a9b0b8")
_UNSTABLE = Paint(
    meaning=f"unstable: under {FEWEST_STABLE} records",
    fill="#ffffff",
    kind="unstable",
    stroke="#1c2630",
    is_dot=True,
)


def shaded_map(
    places: dict[str, Place],
    counts: Mapping[str, int],
    called: str,
    rates: Rates | None,
    withheld: Collection[str] | None = None,
) -> Map:
    """Draw it, unless no place can be given a shade.

    Args:
        places: By folded name.
        counts: Of each region that the map is about, those with no record too.
        called: What the records are called.
        rates: The same records' rates, if there are any.
        withheld: On a page that is handed on, the regions whose counts it may not give.
            No place then has a figure of its own.
    """
    rated = rates.by_region if rates else {}
    placed = {
        name: count
        for name, count in counts.items()
        if fold(name) in places and (count or name in rated or not rated)
    }
    values = {
        name: rated[name].crude.value if rated else count
        for name, count in placed.items()
        if count and name not in (withheld or ()) and (name in rated or not rated)
    }
    if not values:
        return Map()
    edges = _edges(list(values.values()), is_whole=not rated)
    shades = _shades(edges, max(values.values()), is_whole=not rated)

    def painted(name: str) -> Painted:
        if name in (withheld or ()):
            return Painted(_WITHHELD)
        if rated and name not in rated:
            return Painted(_NO_POPULATION)
        if name not in values:
            return Painted(_NONE)
        remark = figure(placed[name]) + (f", a rate of {rated[name].crude}" if rated else "")
        return Painted(
            paint=shades[int(np.searchsorted(edges, values[name], "right"))],
            remark=remark if withheld is None else "",
            badge=_UNSTABLE if rated and rated[name].crude.is_unstable else None,
        )

    drawn = {
        fold(name): painted(name) for name in sorted(placed, key=lambda n: (values.get(n, 0), n))
    }
    used = {paint for one in drawn.values() for paint in (one.paint, one.badge)}
    key = [_NONE] * (_NONE in used) + shades
    key += [paint for paint in (_WITHHELD, _NO_POPULATION, _UNSTABLE) if paint in used]
    highest = [fold(name) for name in sorted(values, key=lambda name: (-values[name], name))]
    title = called[:1].upper() + called[1:] + (f" per {PER:,} people" if rated else "")
    return painted_map(places, drawn, highest, title, key)


def _edges(values: list[float], *, is_whole: bool) -> list[float]:
    """Choose round and evenly spaced values, from each of which on a place has the next shade."""
    top = float(np.quantile(values, _TOP_QUANTILE, method="higher"))
    least = top / len(_BLUES)
    size = 10 ** np.floor(np.log10(least))
    step = next(size * multiple for multiple in _ROUND_STEPS if size * multiple >= least)
    step = max(step, 1) if is_whole else step
    edges = (float(f"{step * at:.6g}") for at in range(1, len(_BLUES)))
    return [edge for edge in edges if edge <= max(values) and (edge > 1 or not is_whole)]


def _shades(edges: list[float], most: float, *, is_whole: bool) -> list[Paint]:
    if not edges:
        return [Paint(meaning=f"{most:,.3g}", fill=_BLUES[2], kind="shaded")]
    if is_whole:
        spans = pairwise([1, *map(int, edges)])
        meanings = [
            f"{low:,}" if low == high - 1 else f"{low:,} to {high - 1:,}" for low, high in spans
        ]
    else:
        meanings = [f"under {edges[0]:,g}"]
        meanings += [f"{low:,g} to under {high:,g}" for low, high in pairwise(edges)]
    meanings.append(f"{edges[-1]:,g} or more")
    fills = np.linspace(0, len(_BLUES) - 1, len(meanings)).round().astype(int)
    return [
        Paint(meaning=meaning, fill=_BLUES[at], kind="shaded")
        for meaning, at in zip(meanings, fills, strict=True)
    ]
