"""Lognormal, Weibull and Pareto service times, whose transforms have no closed form.

Along the real axis ∫exp(−st) dH(t) oscillates without end. Each density is analytic, so the path
is turned by an angle φ below the axis, where the integrand decays for every s in the first
quadrant. In log t it is then bounded in a strip of half-width φ, and the trapezoid rule with step
h errs by about exp(−2πφ/h). One set of complex nodes thus serves every s.
"""

import math

import numpy as np
from scipy.special import exprel, gamma, log1p, ndtri

from .._arrays import Complexes, Floats, chunks
from .atoms import exponential_sum
from .service import NOTHING, POWERS, ServiceLaw, Weighted, delayed, quantile_sketch, survival_grid

_STEP_PER_ANGLE = 2 * math.pi / 40
_ORDERS = np.arange(1, 16)


class _TurnedRule:
    def __init__(self, times: Complexes, weights: Complexes, scale: float) -> None:
        matters = np.abs(weights * times) > 1e-19 * scale
        self._times, self._weights = times[matters], weights[matters]
        self._turn = self._times[-1] / abs(self._times[-1])

    def __len__(self) -> int:
        return len(self._times)

    def complement(self, s: Complexes) -> Complexes:
        below = s.imag < 0
        s, values = np.where(below, s.conj(), s), np.empty_like(s)
        for part in chunks(len(s), len(self) // 2):
            values[part] = self._sum(s[part])
        return np.where(below, values.conj(), values)

    def _sum(self, s: Complexes) -> Complexes:
        """Short times go into one Taylor series, and long ones have decayed at every point."""
        times, weights, largest = self._times, self._weights, np.abs(s).max()
        if len(s) < 16 or largest == 0:
            return exponential_sum(s, times, weights)
        short = np.count_nonzero(np.abs(times) * largest < 0.5)
        alive = max(np.count_nonzero(np.abs(times) * (s * self._turn).real.min() < 40), short)
        series = weights[:short] @ np.cumprod(-largest * times[:short, None] / _ORDERS, axis=1)
        middle = exponential_sum(s, times[short:alive], weights[short:alive])
        return weights[alive:].sum() + middle - np.polyval(np.append(series[::-1], 0), s / largest)


def _path(start: float, stop: float, angle: float) -> tuple[Complexes, float]:
    step = angle * _STEP_PER_ANGLE
    return step * np.arange(math.floor(start / step), stop / step + 1) - 1j * angle, step


class LognormalLaw(ServiceLaw):
    def __init__(self, mean: float, cv: float) -> None:
        self.sigma = sigma = math.sqrt(math.log1p(cv * cv))
        self.median = mean * math.exp(-sigma * sigma / 2)
        self.moments = mean**POWERS * (1 + cv * cv) ** (POWERS * (POWERS - 1) / 2)
        # Turning magnifies the normal density by exp(angle² / 2).
        normal, step = _path(-9.5, 9.5 + sigma, min(math.pi / (4 * sigma), 1.4))
        weights = step * np.exp(-normal * normal / 2) / math.sqrt(2 * math.pi)
        self._rule = _TurnedRule(self.median * np.exp(sigma * normal), weights, mean)
        self.evaluation_terms = len(self._rule)

    def complement(self, s: Complexes) -> Complexes:
        return self._rule.complement(s)

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        last = self.sigma - ndtri(tail)
        survivals = survival_grid(math.exp(-last * last / 2) / (2.5 * last))
        return quantile_sketch(survivals, np.exp(-self.sigma * ndtri(survivals)), self.mean)


class WeibullLaw(ServiceLaw):
    def __init__(self, mean: float, shape: float) -> None:
        self.shape, self.scale = shape, mean / math.gamma(1 + 1 / shape)
        self.moments = self.scale**POWERS * gamma(1 + POWERS / shape)
        # The path runs in the log of the unit exponential (t / scale)^shape.
        angle = min(math.pi / 5, shape * math.pi / 4)
        log_unit, step = _path(-42, math.log(60 + 5 / shape), angle)
        weights = step * np.exp(log_unit - np.exp(log_unit))
        self._rule = _TurnedRule(self.scale * np.exp(log_unit / shape), weights, mean)
        self.evaluation_terms = len(self._rule)

    def complement(self, s: Complexes) -> Complexes:
        return self._rule.complement(s)

    def kinks(self) -> Weighted:
        return (np.zeros(1), np.array([1 / self.scale])) if self.shape == 1 else NOTHING

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        survivals = survival_grid(tail * math.exp(-2.2 / self.shape))
        return quantile_sketch(survivals, (-np.log(survivals)) ** (1 / self.shape), self.mean)


class ParetoLaw(ServiceLaw):
    """With a maximum, the law is the difference of two Pareto laws without one."""

    def __init__(self, minimum: float, shape: float, maximum: float | None) -> None:
        self.minimum, self.shape = minimum, shape
        self.maximum = math.inf if maximum is None else maximum
        self._span = math.log1p((self.maximum - minimum) / minimum)
        self._kept = -math.expm1(-shape * self._span)
        if maximum is None:
            integrals = np.array([1 / (shape - n) if shape > n else math.inf for n in POWERS])
        else:
            integrals = self._span * exprel((POWERS - shape) * self._span)
        self.moments = shape * minimum**POWERS * integrals / self._kept
        # The rule is for t / minimum − 1.
        log_excess, step = _path(-42 - math.log1p(shape), 190, math.pi / 4)
        excess = np.exp(log_excess)
        weights = step * shape * np.exp(log_excess - (shape + 1) * log1p(excess))
        weights[-1] /= -math.expm1(-shape * step)
        self._rule = _TurnedRule(excess, weights, 1 / (1 + shape))
        self.evaluation_terms = len(self._rule)

    def _unbounded(self, s: Complexes, minimum: float) -> Complexes:
        return delayed(self._rule.complement(s * minimum), s, minimum)

    def complement(self, s: Complexes) -> Complexes:
        if math.isinf(self.maximum):
            return self._unbounded(s, self.minimum)
        # The difference cancels where the integrand hardly oscillates; Gauss's rule works there.
        smooth = np.abs(s) * (self.maximum - self.minimum) <= 8
        total = np.empty_like(s)
        total[smooth] = exponential_sum(s[smooth], *self._gauss_rule())
        cut = math.exp(-self.shape * self._span) * self._unbounded(s[~smooth], self.maximum)
        total[~smooth] = (self._unbounded(s[~smooth], self.minimum) - cut) / self._kept
        return total

    def kinks(self) -> Weighted:
        ends = np.array([self.minimum, self.maximum])
        densities = self.shape / ends * (self.minimum / ends) ** self.shape / self._kept
        return ends[densities > 0], (densities * [1, -1])[densities > 0]

    def _gauss_rule(self) -> tuple[Floats, Floats]:
        span = min(self._span, 45 / (self.shape - 1)) if self.shape > 1 else self._span
        panels = math.ceil(span * max(1, self.shape / 8))
        logs = (np.arange(panels)[:, None] + (_GAUSS_NODES + 1) / 2) * (span / panels)
        weights = _GAUSS_WEIGHTS * (span / panels / 2) * self.shape * np.exp(-self.shape * logs)
        return self.minimum * np.exp(logs).ravel(), weights.ravel() / self._kept

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        span = min(self._span, -math.log(tail) / max(self.shape - 1, 1e-9), 60)
        survivals = survival_grid(math.exp(-self.shape * span) / 2)
        beyond = survivals * self._kept + math.exp(-self.shape * self._span)
        times = np.exp(np.minimum(-np.log(beyond) / self.shape, span))
        return quantile_sketch(survivals, times, self.mean)


_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(24)
