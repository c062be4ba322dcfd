"""The workload's moments by phase, from the expansion of its transform at s = 0.

That expansion divides rounding errors by the chain's slowest rate, once for the mean and twice
for the second moment. The transform a little way from 0 has no such trouble, so for a chain with
very slow modes the moments are read off a polynomial through it.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import ROUNDOFF, Floats

if TYPE_CHECKING:
    from .workload import Workload

_GOOD_ENOUGH = 1e-10
#: Chebyshev's points, turned off the real axis, where the transform loses digits here and there.
_NODES = (1 - np.cos(np.arange(1, 9) * math.pi / 8)) / 2 * np.exp(0.3j)
_FIRST_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))[:2]
_SPANS = 3.0 ** np.arange(1, -10, -1)


def _by_expansion(workload: "Workload") -> Floats:
    queue = workload.queue
    moments = np.full((2, queue.phases), np.inf)
    work = np.array([stream.work_moments for stream in queue.streams]).reshape(-1, 3)
    finite = np.isfinite(work).all(axis=0)
    first, second, third = np.tensordot(np.where(finite, work, 0).T, queue.stream_rates, 1)
    pi, net = queue.stationary, np.eye(queue.phases) - first

    def solve(flow: Floats, total: float) -> Floats:
        """The row x with x(C + D) = flow and x(I − first)e = total."""
        x = np.linalg.solve((queue.generator - queue.uniform_rate * pi).T, flow)
        return x + pi * (total - x @ net.sum(axis=1)) / (1 - queue.utilization)

    if finite[1]:
        moments[0] = solve(pi @ net - workload.empty, (pi @ second).sum() / 2)
    if finite[2]:
        total = (pi @ third).sum() / 3 + (moments[0] @ second).sum()
        moments[1] = solve(2 * moments[0] @ net - pi @ second, total)
    return np.maximum(moments, 0)


def workload_moments(workload: "Workload") -> Floats:
    """Rows E[V; phase] and E[V²; phase]. They may be infinite."""
    queue, moments = workload.queue, _by_expansion(workload)
    if queue.phases == 1 or queue.utilization == 0 or math.isinf(moments[1, 0]):
        return moments
    deviation = np.linalg.inv(queue.generator - queue.uniform_rate * queue.stationary)
    memory = np.abs(deviation).sum(axis=1).max()
    doubt = (ROUNDOFF + workload.error * (1 - queue.utilization)) * memory**2
    if doubt <= _GOOD_ENOUGH * moments[1].sum() or not moments[0].any():
        return moments
    spans = _SPANS * queue.utilization / moments[0].sum()
    s = np.outer(spans, _NODES)
    values = workload.transform(s.ravel()).reshape(*s.shape, queue.phases)
    fits = (_FIRST_COEFFICIENTS @ ((queue.stationary - values) / s[:, :, None])).real
    fits[:, 1] *= -2 / spans[:, None]
    # Long spans bend and short ones are noisy; the best agrees most with its neighbours.
    steps = np.abs(np.diff(fits, axis=0)).sum(axis=2)
    errors = np.maximum(steps[1:], steps[:-1])
    mended = moments.copy()
    for row, own_doubt in enumerate((doubt / memory, doubt)):
        best = errors[:, row].argmin()
        fit, error = fits[best + 1, row], errors[best, row]
        if error < min(own_doubt, np.abs(fit - moments[row]).sum()):
            mended[row] = np.maximum(fit, 0)
    return mended
