"""The nowcast on pages: a band for a chart's last rows, and a sentence for a total."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from tocsin.delays.filling import Filling
from tocsin.names import ALL, Key
from tocsin.periods import Days, period_bounds
from tocsin.project import Project
from tocsin.reporting.sentences import counted, long_date
from tocsin.reporting.small_counts import is_small
from tocsin.settings import Settings
from tocsin.storage.published import is_published, reading
from tocsin.watching.watchlist import Watchlist

Rows = list[dict[str, Any]]

FINAL = ("final_low", "final", "final_high")
"""The fields of a row that give the 95% interval and the median of its count once complete."""
_MIXED = ("mixed", ALL)
_QUANTILES = (0.025, 0.5, 0.975)


def published_filling(project: Project) -> Filling:
    """Read how complete the recent periods are. Nothing is known until a run has published that."""
    if not is_published(project, "completeness"):
        return Filling()
    with reading(project, "completeness") as db:
        return Filling.read(db, Watchlist.of(project))


def with_nowcast(rows: Rows, filling: Filling, mix: Mapping[Key, float], cycle: int) -> Rows:
    """Add `FINAL`, and what is `to_come` with its `doubt`, to the rows that are still filling up.

    Args:
        rows: One for each period, with its last `day` and its `observed` count.
        filling: The project's.
        mix: The series that the counts come from, each with its weight.
        cycle: The periods in a week: 7 for days, and otherwise 1.
    """
    days = np.array([row["day"] for row in rows], "datetime64[D]")
    known = filling.blended(_MIXED, mix).of([_MIXED], days)
    if known is None:
        return rows
    from detectors.nowcast.completeness import Completeness  # numba is slow to import
    from detectors.nowcast.estimate import to_come

    share, doubt = known[0].T
    counts = np.array([row["observed"] for row in rows], float)
    rest = to_come(counts, Completeness(share=share, doubt=doubt), cycle)
    rows = list(rows)
    for at in np.flatnonzero((share < 1) & ~np.isnan(counts)):
        row = rows[at] | {"to_come": float(rest.mean[at]), "doubt": float(rest.doubt[at])}
        rows[at] = row | final_sum([row])
    return rows


def final_sum(rows: Rows) -> dict[str, float]:
    """Give `FINAL` for the sum of some rows, or nothing if they are all complete."""
    if not any("to_come" in row for row in rows):
        return {}
    from detectors.nowcast.estimate import ToCome, quantiles

    counts, mean, doubt = (
        np.array([row.get(name) or 0 for row in rows], float)
        for name in ("observed", "to_come", "doubt")
    )
    found = quantiles(counts, ToCome(mean, doubt), window=len(rows), last=1, levels=_QUANTILES)
    return dict(zip(FINAL, found[0].tolist(), strict=True))


def total_sentence(rows: Rows, so_far: float, called: str, suppress_below: int = 0) -> str:
    """Say what a total of these rows' periods is likely to end as. Empty if it is complete."""
    if not (final := final_sum(rows)) or is_small(so_far, suppress_below):
        return ""
    beyond_rows = so_far - sum(row["observed"] or 0 for row in rows)
    low, middle, high = (final[name] + beyond_rows for name in FINAL)
    return (
        f"The {counted(so_far, called)} so far should become about {middle:,.0f} once late ones "
        f"are in (95% interval: {low:,.0f} to {high:,.0f})."
    )


def provisional_sentence(rows: Rows, settings: Settings, suppress_below: int = 0) -> str:
    """Say what the rows that are still filling up are likely to end as, together."""
    filling = [row for row in rows if "to_come" in row]
    so_far = sum(row["observed"] for row in filling)
    if not (sentence := total_sentence(filling, so_far, settings.records_called, suppress_below)):
        return ""
    days = Days(*(date.fromisoformat(row["day"]) for row in (filling[0], filling[-1])))
    first = period_bounds(np.array([days.first], "datetime64[D]"), settings)[0][0].item()
    if first == days.last:
        return f"{long_date(first)} is still filling up. {sentence}"
    return f"The days from {long_date(first)} to {long_date(days.last)} are still filling up. {sentence}"
