"""Finds the intervals with so little traffic that their latencies were service times.

The intervals are ranked by traffic, never by latency, which would pick those with short services.
From the quietest up, they are taken until the mean latency rises by more than chance explains.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jointq_solver._arrays import Floats

#: The ranked intervals are taken in this many groups.
_GROUPS = 20
#: A rise of this many standard errors ends the quiet ones.
_ERRORS = 2


@dataclass(frozen=True, eq=False)
class Quiet:
    #: For each interval.
    is_quiet: NDArray[np.bool_]
    #: About the largest share of their mean latency that can be waiting.
    most_waiting: float
    #: The mean latency in the busiest group.
    busy_latency: float


def quiet_intervals(loads: Floats, customers: Floats, sums: Floats) -> Quiet:
    """Each argument has an entry for each interval, and `sums` are of latencies."""

    def latency(intervals: NDArray[np.intp]) -> tuple[float, float]:
        """Returns the mean and its standard error."""
        count = customers[intervals].sum()
        mean = sums[intervals].sum() / count
        by_interval = np.linalg.norm(sums[intervals] - mean * customers[intervals]) / count
        # A few intervals may agree by luck, so take at least the spread of an exponential law.
        return float(mean), float(max(by_interval, mean / np.sqrt(count)))

    def rise(lower: NDArray[np.intp], upper: NDArray[np.intp]) -> tuple[float, float]:
        (low, low_error), (high, high_error) = latency(lower), latency(upper)
        return high - low, float(np.hypot(low_error, high_error))

    ranked = np.argsort(loads, kind="stable")
    groups = np.array_split(ranked, min(_GROUPS, len(ranked)))
    taken = len(groups[0])
    for group in groups[1:]:
        amount, error = rise(ranked[:taken], group)
        if amount > _ERRORS * error:
            break
        taken += len(group)

    # Waiting grows ever faster with the load. So a straight line from the quiet intervals to any
    # busier ones, followed back to no load at all, falls by at least as much as they waited.
    lower, bounds = ranked[: max(taken // 2, 1)], [1.0]
    load = np.average(loads[lower], weights=customers[lower])
    for upper in (ranked[len(lower) : taken], *groups):
        if len(upper) and (further := loads[upper].mean() - load) > 0:
            amount, error = rise(lower, upper)
            bounds.append((max(amount, 0) + error) / further * load / (latency(lower)[0] or 1))
    is_quiet = np.zeros(len(loads), bool)
    is_quiet[ranked[:taken]] = True
    return Quiet(is_quiet, float(min(bounds)), latency(groups[-1])[0])
