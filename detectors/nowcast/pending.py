"""How far the named substances lack records because these are still waiting for their substance.

One export shows that, with no history of revisions: the nearer a day, the more of it is pending.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from detectors.arrays import Floats

_USUAL_DAYS = 56
_RESOLVED = 0.95  # of the usual share
_TINY = 1e-9


def resolved_share(total: Floats, pending: Floats, complete: Floats) -> Floats:
    """Estimate for each day the share of its records so far that have their substance.

    The share never rises from one day to the next, and is relative to that of the middle day, since
    some records stay pending for good. Pending records that come on top of the usual number take
    nothing from the named ones, so they do not lower it.

    Args:
        total: Each day's records so far, with NaN for a day that stands for no period.
        pending: Those of them whose substance is not known yet.
        complete: The share of each day's records that has arrived.
    """
    resolved = np.nan_to_num(total - pending)
    among_all = _falling(resolved, np.nan_to_num(total))
    usual_share = max(among_all[len(among_all) // 2], _TINY)
    among_all = np.minimum(among_all / usual_share, 1.0)
    settled = np.flatnonzero((among_all >= _RESOLVED) & ~np.isnan(total))[-_USUAL_DAYS:]
    if not resolved[settled].any():
        return among_all
    after = slice(settled[-1] + 1, None)
    usual = resolved[settled].sum() / max(complete[settled].sum(), _TINY)
    against_usual = _falling(resolved[after], (usual * complete * ~np.isnan(total))[after])
    among_all[after] = np.clip(against_usual, among_all[after], 1.0)
    return among_all


def _falling(counts: Floats, due: Floats) -> Floats:
    """Fit `counts` / `due` with ratios that never rise. A day with nothing due follows its neighbours."""
    days = np.flatnonzero(due > 0)
    if not len(days):
        return np.ones(len(counts))
    fit = isotonic_regression(counts[days] / due[days], weights=due[days], increasing=False)
    return np.interp(np.arange(len(counts)), days, fit.x)
