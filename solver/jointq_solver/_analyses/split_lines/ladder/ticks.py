"""How often a Poisson clock ticks during a service."""

import math

import numpy as np

from jointq_solver._arrays import Floats, chunks
from jointq_solver._traffic import ServiceLaw
from jointq_solver._traffic.service.atoms import AtomLaw

from ..idle import tick_tails

#: Points on the circle for each term of the tail. They are much of a solve's time.
_OVERSAMPLING = 4
#: The share of the later terms that leaks in. A smaller one would magnify rounding by more.
_ALIASING = 1e-13
#: Standard deviations, and ticks besides, beyond which a Poisson law has under 1e-18 of its mass.
_DEVIATIONS, _MARGIN = 9, 40
#: Measured reference seconds: for a point of a transform, for each of the law's terms there, of
#: which only so many are ever used, and for one Poisson probability.
_PER_POINT, _PER_TERM, _MOST_TERMS, _PER_PROBABILITY = 3e-7, 5e-8, 80, 2e-8


def spread(mean: float) -> float:
    """How far from its mean a Poisson count can stray."""
    return _DEVIATIONS * math.sqrt(mean) + _MARGIN


def service_tails(law: ServiceLaw, rate: float, count: int) -> Floats:
    """Pr[more than j ticks], for j below `count`."""
    if not isinstance(law, AtomLaw):
        return tick_tails(lambda s: law.complement(s)[None], rate, count, _OVERSAMPLING, _ALIASING)[
            0
        ]
    # The transform of many values is slow at points that do not lie on a line.
    means = np.maximum(rate * law.times, 1e-300)
    near = int(means.searchsorted(count + 2 * spread(count)))
    masses = np.zeros(count + 1)
    masses[count] = law.probabilities[near:].sum()
    for part in chunks(near, math.ceil(2 * spread(min(means[-1], count)))):
        reach = math.ceil(spread(means[part][-1]))
        ticks = np.maximum(means[part, None].astype(np.int64) - reach, 0) + np.arange(2 * reach)
        logs = np.log(means[part, None] / np.maximum(ticks, 1))
        logs[:, 0] = 0
        logs = logs.cumsum(axis=1)
        terms = np.exp(logs - logs.max(axis=1, keepdims=True))
        terms *= (law.probabilities[part] / terms.sum(axis=1))[:, None]
        sums = np.bincount(np.minimum(ticks, count).ravel(), terms.ravel())
        masses[: len(sums)] += sums
    return masses[:0:-1].cumsum()[::-1]


def transform_seconds(law: ServiceLaw) -> float:
    """A forecast for the law's transform at one point."""
    return _PER_POINT + _PER_TERM * min(law.evaluation_terms, _MOST_TERMS)


def tail_seconds(law: ServiceLaw, rate: float, count: int) -> float:
    """A forecast for `service_tails`."""
    if isinstance(law, AtomLaw):
        return _PER_PROBABILITY * len(law.times) * 2 * spread(rate * law.mean)
    # The values of an empirical part of a mixture are binned by about a tick.
    binned = _PER_PROBABILITY * min(len(law.jumps()[0]), count)
    return _OVERSAMPLING * count / 2 * (transform_seconds(law) + binned)
