"""Service times whose transforms have closed forms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.special import expm1, gammainccinv, log1p

from .._arrays import Complexes, Floats
from .resolvent import Resolvent

POWERS = np.arange(1, 4)
#: Shared periods are sought down to the mean divided by this.
_SHORTEST_PERIOD = 100
#: Times, and a weight for each.
Weighted = tuple[Floats, Floats]
NOTHING: Weighted = (np.zeros(0), np.zeros(0))


class ServiceLaw(ABC):
    #: E[S], E[S²] and E[S³]; the last two may be infinite.
    moments: Floats
    #: The cost of `complement` at one point, in complex exponentials.
    evaluation_terms: int = 2
    #: The only value of a law that has just one, and otherwise 0.
    fixed_time: float = 0.0

    @property
    def mean(self) -> float:
        return float(self.moments[0])

    @abstractmethod
    def complement(self, s: Complexes) -> Complexes:
        """1 − E[exp(−sS)] at a vector of points with Re s ≥ 0, to full precision near s = 0."""

    @abstractmethod
    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        """Times and probabilities of a coarse copy, for forecasts.

        The copy ends where longer services make up the fraction `tail` of all work.
        """

    def complement_on_line(self, first: complex, step: float, count: int) -> Complexes:
        """`complement` at first + i · step · k, for k below `count`."""
        return self.complement(first + 1j * step * np.arange(count))

    def jumps(self) -> Weighted:
        """Where the distribution function jumps, and by how much."""
        return NOTHING

    def kinks(self) -> Weighted:
        """Where the density jumps, and by how much. An infinite jump is left out."""
        return NOTHING

    def peaks(self) -> list[tuple[float, float]]:
        """The time and the squared relative width of each narrow peak of the density."""
        variation = self.moments[1] / self.mean**2 - 1
        return [(self.mean, max(variation, 1e-16))] if variation < 0.1 else []

    def _shared_peaks(self) -> list[tuple[float, float]]:
        """As `peaks`, for times of which several peaks are nearly multiples.

        Sums of services ripple at such a period, where the characteristic function is large.
        """
        if self.mean == 0:
            return []
        step = 0.5 / min(math.sqrt(self.moments[1]), 5 * self.mean)
        count = math.ceil(2 * math.pi * _SHORTEST_PERIOD / (self.mean * step))
        values, peaks = 1 - self.complement_on_line(1j * step, step, count), []
        # The modulus governs sums of one number of services, and the real part sums of any.
        for sizes in (np.abs(values), values.real):
            tallest, is_top = 0.3, (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
            for top in np.flatnonzero(is_top) + 1:
                if tallest + 0.02 < sizes[top] and tallest < 0.95:
                    tallest = float(sizes[top])
                    # The scan may miss a top by 3%.
                    variation = max(-math.log(tallest / 0.95) / (2 * math.pi**2), 1e-16)
                    peaks.append((2 * math.pi / (step * float(top + 1)), variation))
        return peaks


def quantile_sketch(survivals: Floats, times: Floats, mean: float) -> tuple[Floats, Floats]:
    """A sketch from the times that are passed with the descending probabilities `survivals`."""
    edges = np.concatenate([[1], np.sqrt(survivals[1:] * survivals[:-1]), [0]])
    probabilities = edges[:-1] - edges[1:]
    sketched = times @ probabilities
    return (times * (mean / sketched) if sketched > 0 else times), probabilities


def survival_grid(least: float) -> Floats:
    return np.concatenate([[0.95, 0.8, 0.6], np.geomspace(0.4, max(min(least, 0.1), 1e-300), 40)])


class GammaLaw(ServiceLaw):
    def __init__(self, mean: float, shape: float) -> None:
        self.shape, self.scale = shape, mean / shape
        self.moments = np.cumprod((shape + POWERS - 1) * self.scale, dtype=float)

    def complement(self, s: Complexes) -> Complexes:
        return -expm1(-self.shape * log1p(s * self.scale))

    def kinks(self) -> Weighted:
        return (np.zeros(1), np.array([1 / self.scale])) if self.shape == 1 else NOTHING

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        survivals = survival_grid(0.1 * tail * min(self.shape, 1))
        times = np.asarray(gammainccinv(self.shape, survivals), dtype=float)
        return quantile_sketch(survivals, times, self.mean)


class UniformLaw(ServiceLaw):
    _SERIES = tuple((-1) ** (n + 1) / math.factorial(n + 1) for n in range(19, 0, -1))

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.moments = np.array(
            [sum(low**i * high ** (n - i) for i in range(n + 1)) / (n + 1) for n in range(1, 4)]
        )

    def complement(self, s: Complexes) -> Complexes:
        x = s * (self.high - self.low)
        small = np.abs(x) < 1
        spread = np.empty_like(x)
        spread[small] = x[small] * np.polyval(self._SERIES, x[small])
        spread[~small] = 1 + expm1(-x[~small]) / x[~small]
        return delayed(spread, s, self.low)

    def kinks(self) -> Weighted:
        return np.array([self.low, self.high]), np.array([1, -1]) / (self.high - self.low)

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        return self.low + (self.high - self.low) * (np.arange(8) + 0.5) / 8, np.full(8, 1 / 8)


def delayed(complement: Complexes, s: Complexes, delay: float) -> Complexes:
    """The complement of a time plus a constant."""
    first = -expm1(-s * delay)
    return first + (1 - first) * complement


class PhaseTypeLaw(ServiceLaw):
    def __init__(self, alpha: Floats, generator: Floats) -> None:
        self.alpha, self.generator = alpha, generator
        self._resolvent = Resolvent(alpha, generator)
        self.evaluation_terms = 1 + len(alpha) + len(alpha) ** 2 // 40
        occupancy = np.linalg.inv(-generator)
        first = occupancy.sum(axis=1)
        second = 2 * occupancy @ first
        self.moments = np.array([first, second, 3 * occupancy @ second]) @ alpha

    def complement(self, s: Complexes) -> Complexes:
        return s * self._resolvent(s, 1.0).sum(axis=1)

    def kinks(self) -> Weighted:
        return np.zeros(1), np.array([-self.alpha @ self.generator.sum(axis=1)])

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        mean, second, third = self.moments
        variation = max(second / mean**2 - 1, 1e-6)
        if variation <= 1:
            return GammaLaw(mean, 1 / variation).sketch(tail)
        # One exponential with the law's last two moments, and a short time for the rest.
        scale = third / (3 * second)
        share = min(second / (2 * scale**2), mean / scale)
        times, probabilities = GammaLaw(scale, 1).sketch(tail)
        short = (mean - share * scale) / max(1 - share, 1e-9)
        return np.append(times, short), np.append(share * probabilities, 1 - share)


class MixtureLaw(ServiceLaw):
    def __init__(self, parts: Sequence[tuple[float, ServiceLaw]]) -> None:
        self.parts = tuple(parts)
        self.evaluation_terms = sum(law.evaluation_terms for _, law in parts)
        self.moments = np.sum([weight * law.moments for weight, law in parts], axis=0)

    def complement(self, s: Complexes) -> Complexes:
        total = np.zeros_like(s)
        for weight, law in self.parts:
            total += weight * law.complement(s)
        return total

    def complement_on_line(self, first: complex, step: float, count: int) -> Complexes:
        parts = [weight * law.complement_on_line(first, step, count) for weight, law in self.parts]
        return np.sum(parts, axis=0)

    def jumps(self) -> Weighted:
        return self._mixed([law.jumps() for _, law in self.parts])

    def kinks(self) -> Weighted:
        return self._mixed([law.kinks() for _, law in self.parts])

    def _mixed(self, found: Sequence[Weighted]) -> Weighted:
        weights = [part[0] * each[1] for part, each in zip(self.parts, found, strict=True)]
        return np.concatenate([times for times, _ in found]), np.concatenate(weights)

    def peaks(self) -> list[tuple[float, float]]:
        own = [peak for _, law in self.parts for peak in law.peaks()]
        return own + self._shared_peaks() if own else []

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        times, probabilities = [], []
        for weight, law in self.parts:
            share = weight * law.mean / self.mean if law.mean > 0 else 1
            part_times, part_probabilities = law.sketch(min(tail / share, 0.1))
            times.append(part_times)
            probabilities.append(weight * part_probabilities)
        return np.concatenate(times), np.concatenate(probabilities)
