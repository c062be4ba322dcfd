"""Moments, CDFs and quantiles of waits, sojourns and workload, in a fixed amount of memory."""

import numpy as np

from jointq_solver._api.events import TimeSummary
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem

from . import sizes
from .intervals import from_sums, ratio, skewed
from .kernels.tallies import fold, record
from .scales import Scales

#: The last rows, after each class's wait and each class's sojourn.
WORKLOAD, WAIT, SOJOURN = -3, -2, -1
#: A quantile has no interval with fewer observations than this on either side.
_FEWEST_BEYOND = 10
#: A sum of fixed times may be rounded to just above a time that it equals, by less than this share.
_ROUNDING = 1e-10


class Times:
    """A tally of each kind of time, in the rows that `sizes.time_rows` lists.

    Quantiles come from histograms, whose bins also keep their least and greatest value. So a
    quantile's interval can cover its bin, and it is exact where a bin holds a single value, such as
    a wait of 0.
    """

    def __init__(self, problem: Problem, scales: Scales, relative_half_width: float) -> None:
        self._active, self._quantiles = scales.is_active, problem.options.quantiles
        self._order = np.argsort(problem.options.times)
        self._times = np.nextafter(problem.options.times[self._order] * (1 + _ROUNDING), np.inf)
        self._shift = 52 - sizes.octave_bits(problem, relative_half_width)
        least = np.float64((scales.mean_service or 1.0) / 2**sizes.OCTAVES_BELOW)
        self._floor = int(least.view(np.int64)) >> self._shift
        rows, bins = sizes.time_rows(problem), sizes.bin_count(problem, relative_half_width)
        #: For each row, in the current batch: the total weight, the weighted sums of the values and
        #: of their squares, and the weight of the values above 0.
        self.moments = np.zeros((rows, 4))
        self._below, self._histogram = (
            np.zeros((rows, len(self._times) + 1)),
            np.zeros((rows, bins)),
        )
        self._extremes = np.zeros((rows, bins, 2))
        self._extremes[..., 0] = np.inf
        self._batches: list[Floats] = []
        self._cdf, self._binned_cdf = np.zeros((3, *self._below.shape)), np.zeros((3, rows, bins))

    def add(self, rows: Ints, values: Floats, weight: float = 1.0) -> None:
        record(
            rows, values, values.view(np.int64), weight, self._shift, self._floor, self._times,
            self.moments, self._below, self._histogram, self._extremes,
        )  # fmt: skip

    def end_batch(self) -> None:
        for tally in (self.moments, self._below, self._histogram):
            self._pool(tally, np.add)
        weights = self.moments[:, 0].copy()
        fold(self._below, weights, self._cdf)
        fold(self._histogram, weights, self._binned_cdf)
        self._batches.append(self.moments)
        self.moments = np.zeros_like(self.moments)

    def _pool(self, tally: Floats, combine: np.ufunc) -> None:
        """Fills the rows for all customers from those of the classes."""
        classes = len(self._active)
        for row, by_class in ((WAIT, tally[:classes]), (SOJOURN, tally[classes : 2 * classes])):
            combine.reduce(
                by_class if self._active.all() else by_class[self._active], out=tally[row]
            )

    @property
    def weights(self) -> Floats:
        """The total weight by batch and row. In a class's rows, it is the number served."""
        return np.array(self._batches)[..., 0]

    def figures(self) -> tuple[Floats, Floats, Floats]:
        """Returns the rows' means, variances and shares above 0, each with its half-widths."""
        weight, first, second, positive = np.moveaxis(np.array(self._batches), 2, 0)
        means = ratio(first, weight)
        variances = ratio(second - 2 * means[0] * first + means[0] ** 2 * weight, weight)
        return skewed(means), skewed(variances), skewed(ratio(positive, weight), most=1)

    def summaries(
        self, means: Floats, variances: Floats, observations: Floats, unseen: Floats
    ) -> list[tuple[TimeSummary, TimeSummary]]:
        """Returns the estimates and the half-widths of each row.

        `unseen` is the share that values which the run never met may have.
        """
        self._pool(self._extremes[..., 0], np.minimum)
        self._pool(self._extremes[..., 1], np.maximum)
        weights = self.weights
        x, xx = weights.sum(axis=0), (weights**2).sum(axis=0)
        y, yy, xy = self._cdf[..., :-1]
        cdfs = np.empty((2, *y.shape))
        cdfs[..., self._order] = from_sums(y, yy, xy, x[:, None], xx[:, None])
        cdfs[1] = np.maximum(cdfs[1], unseen[:, None])
        results = []
        for row, count in enumerate(observations):
            quantiles = self._quantiles_of(row, x[row], xx[row], count, unseen[row])
            estimate, half_width = (
                TimeSummary(
                    mean=float(means[side, row]),
                    variance=float(variances[side, row]),
                    quantiles=quantiles[side],
                    cdf=cdfs[side, row],
                )
                for side in (0, 1)
            )
            results.append((estimate, half_width))
        return results

    def _quantiles_of(
        self, row: int, x: Floats, xx: Floats, observations: float, unseen: float
    ) -> Floats:
        """Returns one row's quantiles and their half-widths, stacked.

        The interval is Woodruff's (1952): that of the CDF, carried through the CDF's inverse.
        """
        levels = self._quantiles
        used = np.flatnonzero(np.isfinite(self._extremes[row, :, 0]))
        if not len(used):
            return np.array([np.zeros(len(levels)), np.full(len(levels), np.inf)])
        y, yy, xy = self._binned_cdf[:, row, used]
        cdf, spread = from_sums(y, yy, xy, x, xx)
        lowest, highest = self._extremes[row, used].T

        def inverse(level: Floats) -> tuple[Ints, Floats]:
            bin_index = np.minimum(cdf.searchsorted(level), len(used) - 1)
            before = np.append(0, cdf)[bin_index]
            mass = np.maximum(cdf[bin_index] - before, 1e-300)
            share = np.clip(level - before, 0, mass) / mass
            return bin_index, lowest[bin_index] + share * (highest[bin_index] - lowest[bin_index])

        bin_index, estimate = inverse(levels)
        margin = np.maximum(spread[bin_index], np.append(0, spread)[bin_index])
        high = np.maximum(inverse(levels + margin)[1], highest[bin_index])
        low = np.minimum(inverse(levels - margin)[1], lowest[bin_index])
        unknown = np.minimum(levels, 1 - levels) * observations < _FEWEST_BEYOND
        unknown |= np.where(estimate < highest[-1], levels + margin >= 1, levels + unseen >= 1)
        unknown |= np.isinf(margin)
        half_width = np.maximum(high - estimate, estimate - low)
        return np.array([estimate, np.where(unknown, np.inf, half_width)])
