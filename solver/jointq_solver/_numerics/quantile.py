"""The one definition of a quantile of observed values.

The p quantile is the least value that a share p of the observations stay within. It is the inverse
of their CDF, as it is in the exact analyses. So "the 0.99 quantile is at most x" says just that
99% are at most x, and a quantile is never a value that lies between two observations.
"""

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._arrays import Floats

#: 0.07 × 100 is computed as just over 7, and must not be taken to need 8 observations.
_JUST_UNDER = 1 - 1e-12


def quantile(values: Floats, levels: ArrayLike) -> Floats:
    """Returns a quantile for each level. With no values, it is 0."""
    if not len(values):
        return np.zeros(np.shape(levels))
    needed = np.ceil(np.multiply(levels, len(values) * _JUST_UNDER)).astype(np.int64)
    positions = np.maximum(needed - 1, 0)
    return np.partition(values, np.ravel(positions))[positions]


def weighted_quantile(ascending: Floats, weights: Floats, level: float) -> float:
    """Returns the quantile of sorted values that count in proportion to their weights."""
    totals = weights.cumsum()
    return float(ascending[totals.searchsorted(level * totals[-1] * _JUST_UNDER)])
