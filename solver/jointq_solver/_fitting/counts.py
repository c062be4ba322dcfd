"""How the number of arrivals in a window varies, in the trace and in a chain.

Arrivals are counted in two groups: the busiest class, and all other classes. For each window
length, the result is the 2 × 2 covariance matrix of those counts, divided by the mean total count.
"""

import numpy as np
from scipy import linalg

from jointq_solver._arrays import Floats
from jointq_solver._traffic.trace import Trace

from .chain import stationary
from .laws import rounded
from .marks import Marks


def windows(trace: Trace, shortest: float, repeats: int) -> Floats:
    """Return window lengths from the series 1, 3, 10, 30 and so on.

    Each is at least `shortest` mean gaps long, and fits into the trace at least `repeats` times.
    """
    gap = float(trace.gaps[trace.gaps > 0].mean())
    first = int(np.floor(np.log10(gap)))
    lengths = np.array(
        [rounded(step * 10.0**power) for power in range(first, first + 9) for step in (1, 3)]
    )
    return lengths[(lengths >= shortest * gap) & (lengths * repeats <= trace.duration)]


def observed(trace: Trace, lengths: Floats) -> Floats:
    """Return the trace's scaled covariance matrix for each window length."""
    busiest = trace.classes == trace.customers.argmax()
    result = np.empty((len(lengths), 2, 2))
    for row, length in enumerate(lengths):
        whole = int(trace.duration / length)
        # The nudge keeps times on a clock's ticks from falling either side of an edge by rounding.
        numbers = (trace.times / length + 1e-6).astype(np.int64)
        counts = [
            np.bincount(numbers[group], minlength=whole)[:whole] for group in (busiest, ~busiest)
        ]
        result[row] = np.cov(counts) / np.mean(counts[0] + counts[1])
    return result


def predicted(silent: Floats, arriving: Floats, marks: Marks, lengths: Floats) -> Floats:
    """Return a chain's scaled covariance matrix for each window length, from its `rate_matrices`.

    In a window of length t, the arrivals of groups a and b that are u apart add
    (t − u) π D_a (exp(Du) − eπ) D_b e to the covariance. This is integrated over u in closed form.
    """
    generator = silent + arriving.sum(0)
    law = stationary(generator)
    member = np.array([marks.in_busiest_class, ~marks.in_busiest_class])
    first = np.tensordot(member * marks.size, arriving, 1)
    alone = np.diag(member * marks.size_squared @ (arriving.sum(2) @ law))
    rates = first.sum(2) @ law
    # With the zero eigenvalue moved away, the integral needs only an inverse.
    inverse = np.linalg.inv(generator - marks.rates.sum() * law)
    twice = inverse @ inverse @ (first.sum(2).T - rates)
    result = np.empty((len(lengths), 2, 2))
    for row, length in enumerate(lengths):
        curve = linalg.expm(generator * length) - np.eye(len(law)) - generator * length
        pairs = (law @ first) @ curve @ twice / length
        result[row] = (alone + pairs + pairs.T) / rates.sum()
    return result


def correlations(covariances: Floats) -> Floats:
    """Return the two groups' correlation for each window, or 0 where a count never varies."""
    variances = np.maximum(covariances[:, 0, 0] * covariances[:, 1, 1], 1e-30)
    return covariances[:, 0, 1] / np.sqrt(variances)
