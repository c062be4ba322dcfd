"""A smooth law that has a histogram's share in each bucket, and its mean.

Spreading each bucket evenly puts too much at the far end of the wide buckets in the tail, so its
high quantiles are far too long. Instead, plot the normal score of the share within each bound
against the logarithm of the bound. A lognormal law is a straight line there, and the usual others
are gentle curves, so a cubic through those points is close between them. The mass in each bucket is
then tilted until the mean is right.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from jointq_solver._arrays import Floats

#: Each bucket is cut into this many slices.
_SLICES = 100
#: Where the buckets show no slope: that of a lognormal law as spread out as an exponential one.
_DEFAULT_SLOPE = 1 / np.sqrt(np.log(2))
#: The first bucket reaches down to this share of its bound, or of the mean if that is less.
_LEAST_SHARE = 1e-3
#: The bucket with no bound reaches this much further in normal score, but at most this many times
#: the last bound, before it is stretched to fit the mean.
_OPEN_SCORES, _OPEN_REACH = 3, 100
#: The mean is out because the curve is, typically by this share, or because of the bucket with no
#: bound, whose mean is unknown to about this many times the last bound. Each mends its part.
_CURVE_DOUBT, _OPEN_DOUBT = 0.02, 2
#: A tilt this strong puts a bucket's mass at one end.
_MOST_TILT = 200


@dataclass(frozen=True, eq=False)
class SmoothLaw:
    #: Rising values, and the share at or below each.
    values: Floats
    shares: Floats

    @property
    def mean(self) -> float:
        return float(np.diff(self.shares) @ (self.values[1:] + self.values[:-1]) / 2)

    def quantiles(self, levels: Floats | float) -> Floats:
        return np.asarray(np.interp(levels, self.shares, self.values))


def smooth_law(bounds: Floats, cells: Floats, mean: float | None) -> SmoothLaw:
    """`cells` has the count in each bucket, and last that above all the `bounds`."""
    logs, shares = np.log(bounds), cells / cells.sum()
    curve = _Curve(logs, cells)
    lowest = np.log(_LEAST_SHARE * min(bounds[0], mean or np.inf))
    highest = logs[-1] + min(_OPEN_SCORES / curve.slopes[1], np.log(_OPEN_REACH))
    edges = np.linspace(np.append(lowest, logs), np.append(logs, highest), _SLICES + 1, axis=1)
    values, middles = np.exp(edges), (edges[:, 1:] + edges[:, :-1]) / 2
    # In logarithms, since an empty neighbour may leave a bucket far out in the normal law's tail.
    steps = np.maximum(np.diff(curve.scores(edges), axis=1), 1e-300)
    densities = np.log(steps) - curve.scores(middles) ** 2 / 2

    def masses(tilt: float) -> Floats:
        return np.asarray(shares[:, None] * scipy.special.softmax(densities + tilt * middles, 1))

    def parts(tilt: float) -> Floats:
        """Returns what each bucket adds to the mean."""
        return np.asarray((masses(tilt) * (values[:, 1:] + values[:, :-1]) / 2).sum(axis=1))

    tilt = 0.0
    if mean is not None:
        closed, beyond = parts(0)[:-1].sum(), parts(0)[-1]
        least = shares[-1] * bounds[-1]
        doubts = np.square([_CURVE_DOUBT * closed, _OPEN_DOUBT * least])
        beyond = max(beyond + (mean - closed - beyond) * doubts[1] / doubts.sum(), least)
        excesses = [parts(end)[:-1].sum() + beyond - mean for end in (-_MOST_TILT, _MOST_TILT)]
        if excesses[0] < 0 < excesses[1]:
            tilt = scipy.optimize.brentq(
                lambda tilt: parts(tilt)[:-1].sum() + beyond - mean, -_MOST_TILT, _MOST_TILT
            )
        elif closed:
            tilt = -_MOST_TILT if excesses[0] >= 0 else _MOST_TILT
        densities[-1] -= tilt * middles[-1]
        if least:
            values[-1] = bounds[-1] + (values[-1] - bounds[-1]) * (
                (beyond - least) / (parts(tilt)[-1] - least)
            )
    return SmoothLaw(np.append(values[0, 0], values[:, 1:]), np.append(0, masses(tilt).cumsum()))


class _Curve:
    """Normal scores against the logarithms of the bounds. It goes on straight at each end."""

    def __init__(self, logs: Floats, cells: Floats) -> None:
        total, within = cells.sum(), np.cumsum(cells)[:-1]
        occupied = np.flatnonzero(cells)
        inner = np.arange(occupied[0], occupied[-1])
        points, scores = logs[inner], scipy.special.ndtri(within[inner] / total).clip(-8, 8)
        if len(inner) < 2:
            # The empty buckets on each side say something too: they hold less than a customer.
            farthest = max(-scipy.special.ndtri(0.5 / (total + 1)), *np.abs(scores) + 0.5, 0.5)
            outer = [(occupied[0] - 1, -farthest), (occupied[-1], farthest)]
            known = dict(zip(inner.tolist(), scores.tolist(), strict=True))
            known |= {int(at): score for at, score in outer if 0 <= at < len(logs)}
            points, scores = logs[sorted(known)], np.sort(list(known.values()))
        if len(points) < 2:
            points, scores = points[0] + np.arange(2), scores[0] + np.array([0, _DEFAULT_SLOPE])
        self._cubic = scipy.interpolate.PchipInterpolator(points, scores)
        self._ends = points[[0, -1]]
        chords = (np.diff(scores) / np.diff(points))[[0, -1]]
        slopes = np.maximum(self._cubic(self._ends, 1), chords / 2)
        #: At the lower and the upper end.
        self.slopes: Floats = np.where(slopes > 0, slopes, _DEFAULT_SLOPE)

    def scores(self, logs: Floats) -> Floats:
        nearest = logs.clip(*self._ends)
        beyond = logs - nearest
        return np.asarray(self._cubic(nearest) + beyond * np.where(beyond < 0, *self.slopes))
