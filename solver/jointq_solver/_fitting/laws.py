"""Short descriptions of measured service times and batch sizes."""

from itertools import pairwise

import numpy as np
from scipy import special

from jointq_solver._api.model import (
    Batch,
    Deterministic,
    Discrete,
    DiscreteBatch,
    Exponential,
    FixedBatch,
    Gamma,
    GeometricBatch,
    Mixture,
    Service,
)
from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.quantile import quantile

#: Service times with up to so many different values are written as a list of those values.
_MOST_SERVICE_VALUES = 12
#: Where a sample is cut into the parts of a mixture: finer in the tail, which drives the wait.
_CUTS = (0.25, 0.5, 0.75, 0.9, 0.99, 0.999)
#: A cut is made only if so many samples lie beyond it, to give that part a mean and a variance.
_LEAST_IN_PART = 5
#: A part is two clusters if a cut explains this share of the variance of its logarithms. In a
#: smooth part the best cut explains at most about 0.75, as it does for a uniform law.
_CLUSTERED = 0.9
#: And if one cluster is this many times as long as the other. Nearer ones blur little.
_LEAST_RATIO = 2
#: A gamma law with a larger shape than this is written as a constant.
_LARGEST_SHAPE = 10_000


def rounded(value: float, digits: int = 4) -> float:
    """Return the value with so many significant digits."""
    return float(f"{value:.{digits}g}")


def service_law(samples: Floats) -> Service:
    """Return the simplest law with the mean, variance and tail of the samples."""
    samples = np.sort(samples)
    values, counts = np.unique(samples, return_counts=True)
    if len(values) == 1:
        return Deterministic(float(values[0]))
    if len(values) <= _MOST_SERVICE_VALUES:
        return Discrete([rounded(value, 6) for value in values], _probabilities(counts))

    whole = _two_moment_law(samples)
    if isinstance(whole, Deterministic):
        return whole
    mean, variance = float(samples.mean()), float(samples.var())
    noise = 1 / np.sqrt(len(samples))
    if abs(variance / mean**2 - 1) < min(0.25, 6 * noise) and _is_gamma(samples, 1.0):
        return Exponential(rounded(mean))
    if _is_gamma(samples, mean**2 / variance):
        return whole
    cuts = {int(cut * len(samples)) for cut in _CUTS if (1 - cut) * len(samples) >= _LEAST_IN_PART}
    parts = [samples[low:high] for low, high in pairwise(sorted({0, *cuts, len(samples)}))]
    parts = [cluster for part in parts for cluster in _clusters(part)]
    return Mixture(
        [_two_moment_law(part) for part in parts],
        _probabilities(np.array([len(part) for part in parts])),
    )


def _clusters(part: Floats) -> list[Floats]:
    """Return the sorted part, or its two clusters: one gamma law would fill the gap between them.

    That matters when rare slow requests begin near the quantile that an objective limits.
    """
    if len(part) < 2 * _LEAST_IN_PART or part[0] <= 0:
        return [part]
    logs = np.log(part)
    lower = np.arange(_LEAST_IN_PART, len(part) - _LEAST_IN_PART + 1)
    sums, upper = logs.cumsum()[lower - 1], len(part) - lower
    gaps = (logs.sum() - sums) / upper - sums / lower
    explained = gaps**2 * lower * upper / len(part) ** 2
    best = int(np.argmax(explained))
    if explained[best] > _CLUSTERED * logs.var() and gaps[best] > np.log(_LEAST_RATIO):
        return np.split(part, [lower[best]])
    return [part]


def _two_moment_law(samples: Floats) -> Deterministic | Gamma:
    """Return a law with the mean and variance of the samples."""
    mean, variance = float(samples.mean()), float(samples.var())
    if variance * _LARGEST_SHAPE <= mean**2:
        return Deterministic(rounded(mean))
    return Gamma(rounded(mean), rounded(mean**2 / variance, 3))


def _is_gamma(samples: Floats, shape: float) -> bool:
    """Return whether the distribution function and the third moment are those of a gamma law."""
    noise = 1 / np.sqrt(len(samples))
    scaled = samples / samples.mean()
    levels = np.linspace(0.005, 0.995, 100)
    points = quantile(scaled, levels)
    distance = np.abs(special.gammainc(shape, shape * points) - levels).max()
    third_moment = (1 + 1 / shape) * (1 + 2 / shape)
    return bool(
        distance < 0.005 + 1.6 * noise
        and abs(np.mean(scaled**3) / third_moment - 1) < 0.05 + 10 * noise
    )


def _probabilities(weights: Floats | Ints) -> list[float]:
    """Return short decimals in the given proportions that sum to one."""
    shares = [rounded(weight / weights.sum()) for weight in weights]
    largest = int(np.argmax(weights))
    shares[largest] = round(shares[largest] + 1 - sum(shares), 12)
    return shares


def size_groups(sizes: Ints, most: int) -> tuple[Ints, Ints, Floats]:
    """Merge batch sizes into at most `most` groups.

    Returns each batch's group, each group's size, and how many batches of that size carry the
    group's customers.
    """
    values, groups = np.unique(sizes, return_inverse=True)
    if len(values) > most:
        # Even steps in the cube root: narrow for small sizes, yet not too wide for large ones.
        edges = np.linspace(np.cbrt(values[0]), np.cbrt(values[-1]), most + 1)[1:-1]
        _, groups = np.unique(np.searchsorted(edges, np.cbrt(sizes)), return_inverse=True)
    customers = np.bincount(groups, sizes)
    # The mean that a customer sees, so that the second moment is kept as well as the first.
    typical = np.rint(np.bincount(groups, sizes.astype(np.float64) ** 2) / customers)
    return groups, typical.astype(np.int64), customers / typical


def batch_law(sizes: Ints) -> tuple[Batch | None, Ints, Floats]:
    """Return the simplest law for these batch sizes, with its sizes and their probabilities."""
    _, values, batches = size_groups(sizes, 16)
    if len(values) == 1:
        return (FixedBatch(int(values[0])) if values[0] > 1 else None), values, np.ones(1)
    mean, noise = float(sizes.mean()), 1 / np.sqrt(len(sizes))
    cumulative = np.cumsum(np.bincount(sizes)[1:]) / len(sizes)
    distance = np.abs(1 - (1 - 1 / mean) ** np.arange(1, len(cumulative) + 1) - cumulative).max()
    second_moment = np.mean(sizes.astype(np.float64) ** 2) / (2 * mean**2 - mean)
    if len(values) > 4 and distance < 1.6 * noise and abs(second_moment - 1) < 0.01 + 3 * noise:
        mean = rounded(mean, 5)
        values = np.arange(1, int(30 * mean))
        return GeometricBatch(mean), values, (1 - 1 / mean) ** (values - 1) / mean
    probabilities = _probabilities(batches)
    return DiscreteBatch(values.tolist(), probabilities), values, np.array(probabilities)


def mean_service(law: Service) -> float:
    """Return the mean of a law that `service_law` gave."""
    match law:
        case Deterministic(mean) | Exponential(mean) | Gamma(mean):
            return mean
        case Discrete(values, probabilities):
            return float(np.dot(values, probabilities))
        case Mixture(components, probabilities):
            return float(np.dot([mean_service(part) for part in components], probabilities))
    raise TypeError(f"a fit never gives {law}")
