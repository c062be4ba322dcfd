"""How wide a run's intervals are, as one number on which it can stop.

A half-width is divided by its figure. A figure that is practically zero would never be narrow in
that sense, so each kind of figure has a floor. The constants decide only when a run stops: its
half-widths are reported as they then stand.
"""

import numpy as np

from jointq_solver._api.events import TOKEN_TIMES, ClassSummary, Summary
from jointq_solver._arrays import Floats

from .figures import Figures

#: Quantiles beyond this level do not hold up a run.
_HIGHEST_LEVEL = 0.99
#: The floor of any time, as a share of the mean sojourn.
_TIME_FLOOR = 0.01
#: The floor of the wait's p quantile is this share of w / √(1 − p), where w is the mean wait of
#: those who do wait. With an exponential tail, the quantile's error after n customers is about
#: w / √(n (1 − p)), so this floor takes the same number of customers for every p.
_QUANTILE_FLOOR = 0.1
#: The floor of a share, such as that of the customers who are blocked.
_SHARE_FLOOR = 0.002
#: A share may be this many times less precise than a time.
_SHARE_ALLOWANCE = 2.5
#: The times of a class do not hold up a run if less than this share of it is served.
_STARVED = 1e-3

_Subject = Summary | ClassSummary


def relative_half_width(figures: Figures, levels: Floats) -> float:
    """Returns the widest relative half-width, over all customers and over each class."""
    summary, half_widths = figures.summary, figures.half_widths
    found = [_of_times(summary, half_widths, levels), _of_shares(summary, half_widths)]
    for index in np.flatnonzero(figures.is_active):
        estimates, widths = summary.classes[index], half_widths.classes[index]
        found.append(_of_shares(estimates, widths))
        if not _is_starved(estimates):
            found.append(_of_times(estimates, widths, levels))
    return max(found)


def _is_starved(estimates: _Subject) -> bool:
    return estimates.blocked + estimates.abandoned >= 1 - _STARVED


def _of_times(estimates: _Subject, half_widths: _Subject, levels: Floats) -> float:
    kept = levels <= _HIGHEST_LEVEL
    wait, sojourn = estimates.wait, estimates.sojourn
    wait_if_waiting = wait.mean / estimates.wait_probability if estimates.wait_probability else 0.0
    quantile_floors = _QUANTILE_FLOOR * wait_if_waiting / np.sqrt(1 - levels[kept])
    sizes = np.r_[
        [wait.mean, sojourn.mean],
        np.maximum(wait.quantiles[kept], quantile_floors),
        sojourn.quantiles[kept],
    ]
    widths = np.r_[
        [half_widths.wait.mean, half_widths.sojourn.mean],
        half_widths.wait.quantiles[kept],
        half_widths.sojourn.quantiles[kept],
    ]
    widest = float((widths / np.maximum(sizes, _TIME_FLOOR * sojourn.mean or 1.0)).max())
    for name in TOKEN_TIMES:
        time, width = getattr(estimates, name), getattr(half_widths, name)
        if time and time.mean:
            sizes = np.append(time.quantiles[kept], time.mean)
            widest = max(
                widest, float((np.append(width.quantiles[kept], width.mean) / sizes).max())
            )
    return widest


def _of_shares(estimates: _Subject, half_widths: _Subject) -> float:
    pairs = [(estimates.blocked, half_widths.blocked), (estimates.abandoned, half_widths.abandoned)]
    # If no one has waited, the bound on the mean wait says enough.
    if estimates.wait_probability and not _is_starved(estimates):
        pairs.append((estimates.wait_probability, half_widths.wait_probability))
    return max(width / max(share, _SHARE_FLOOR) for share, width in pairs) / _SHARE_ALLOWANCE
