"""A fast path for one shared FIFO line with no limit on room or patience.

There each customer takes the server that comes free first, so its wait follows from the earlier
customers alone, with no calendar (Kiefer and Wolfowitz, 1955). The waits are the engine's, under
the same rule for ties, and a test holds the two together.
"""

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._numerics.jit import kernel

from .events import tolerance_for


def fifo_waits(times: Floats, work: Floats, speed: float, servers: int) -> Floats:
    """Returns each customer's wait at a station that starts empty. `times` must be sorted."""
    waits = np.empty(len(times))
    free_times = np.append(np.full(min(servers, len(times)), -np.inf), np.inf)
    _kiefer_wolfowitz(times, work, float(speed), tolerance_for(times), free_times, waits)
    return waits


@kernel
def _kiefer_wolfowitz(
    times: Floats, work: Floats, speed: float, tolerance: float, free_times: Floats, waits: Floats
) -> None:
    """Fills `waits`.

    `free_times` is a binary heap of the times at which the servers come free. An infinite time
    follows the last, so that a node with one child needs no special case.
    """
    servers = len(free_times) - 1
    for row in range(len(times)):
        start = free_times[0] if free_times[0] > times[row] + tolerance else times[row]
        waits[row] = start - times[row]
        end = start + work[row] / speed
        parent, child = 0, 1
        while child < servers:
            child += free_times[child + 1] < free_times[child]
            if free_times[child] >= end:
                break
            free_times[parent] = free_times[child]
            parent, child = child, 2 * child + 1
        free_times[parent] = end
