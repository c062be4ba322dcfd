"""The workload's moments by phase, mended where the arrival chain has very slow modes.

The expansion at s = 0 divides rounding errors by the slowest rate once for the mean and twice
for the second moment. The transform a little way from 0 has no such trouble, so there the
moments are read off a polynomial through it.
"""

import math

import numpy as np

from .._arrays import ROUNDOFF, Floats
from .._workload import Workload

_GOOD_ENOUGH = 1e-10
#: Chebyshev's points, turned off the real axis, where the transform loses digits here and there.
_NODES = (1 - np.cos(np.arange(1, 9) * math.pi / 8)) / 2 * np.exp(0.3j)
_FIRST_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))[:2]
_SPANS = 3.0 ** np.arange(1, -10, -1)


def workload_moments(workload: Workload) -> Floats:
    """Rows E[V; phase] and E[V²; phase]. They may be infinite."""
    queue, moments = workload.queue, workload.moments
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
