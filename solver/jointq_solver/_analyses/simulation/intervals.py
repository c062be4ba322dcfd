"""Confidence intervals by batch means. A batch here is a part of a run, not a group of arrivals.

Every estimate is a ratio r = ΣY / ΣX of sums over the batches. Long batches are nearly
independent, so the spread of Y − rX gives r's standard error whatever the correlation within.
Batches may differ in length: they count as n = (ΣX)² / ΣX² equal ones (Satterthwaite, 1946).
"""

import numpy as np
from scipy.special import stdtrit

from jointq_solver._arrays import Floats

#: The number of batches in the shortest run.
BATCHES = 32
CONFIDENCE = 0.95
#: A figure that comes from a single batch has about this relative half-width. Anything wider is
#: due to rounding.
_WIDEST = 2.5


def _half_width(spread: Floats, x: Floats, xx: Floats) -> Floats:
    """Returns half-widths, which are infinite if there are too few batches to compare.

    `spread` is the root of the summed squares of (Y − rX) / ΣX, `x` is ΣX, and `xx` is ΣX².
    """
    count = x * x / np.where(xx > 0, xx, 1)
    freedom = np.maximum(count - 1, 0.5)
    factor = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(1 + 1 / freedom)
    return np.where(count > 1.5, factor * spread, np.inf)


def from_sums(y: Floats, yy: Floats, xy: Floats, x: Floats, xx: Floats) -> Floats:
    """Returns estimates of probabilities and their half-widths, stacked. No data gives 0 ± ∞.

    The arguments are ΣY, ΣY², ΣXY, ΣX and ΣX².
    """
    divisor = np.where(x > 0, x, 1)
    estimate = y / divisor
    squares = np.maximum(yy - 2 * estimate * xy + estimate**2 * xx, 0)
    return skewed(np.array([estimate, _half_width(np.sqrt(squares) / divisor, x, xx)]), most=1)


def ratio(y: Floats, x: Floats) -> Floats:
    """Returns ΣY / ΣX and its half-width, stacked. The arrays' first axis is the batch."""
    total = x.sum(axis=0)
    divisor = np.where(total > 0, total, 1)
    estimate = y.sum(axis=0) / divisor
    residuals = (y - estimate * x) / divisor
    # Scaled, as the squares may overflow in an extreme unit of time.
    largest = np.abs(residuals).max(axis=0, initial=1e-300)
    spread = largest * np.linalg.norm(residuals / largest, axis=0)
    shares = x / divisor
    return np.array([estimate, _half_width(spread, shares.sum(axis=0), (shares**2).sum(axis=0))])


def skewed(figures: Floats, most: float = np.inf) -> Floats:
    """Widens the intervals of figures that lie between 0 and `most`.

    A run that meets too few long episodes gives both a low figure and a narrow interval. For a sum
    of busy periods, whose skewness is about three times its relative error, the Cornish-Fisher
    expansion of t makes the far side longer by about the factor 1 + r, where r is the relative
    half-width. The factor r + √(1 + r²) goes on from there, and is given to both sides.
    """
    estimate, half_width = np.clip(figures[0], 0, most), figures[1]
    distance = np.maximum(np.minimum(estimate, most - estimate), 1e-300)
    relative = np.minimum(half_width, _WIDEST * distance) / distance
    return np.array([estimate, half_width * (relative + np.hypot(1, relative))])
