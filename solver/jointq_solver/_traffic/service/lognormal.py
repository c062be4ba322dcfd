"""Lognormal times, whose transform is summed by the `TurnedRule`."""

import math

import numpy as np
from scipy.special import ndtri

from jointq_solver._api import model
from jointq_solver._arrays import Complexes, Floats

from .atoms import AtomLaw
from .family import Family, Randomness, Sampler, ServiceChecker
from .law import POWERS, ServiceLaw, quantile_sketch, survival_grid
from .turned_rule import TurnedRule, turned_path

#: Standard deviations beyond which the normal density is below the roundoff.
_NORMAL_REACH = 9.5
#: Turning magnifies the normal density by exp(angle² / 2), under 3 at this angle.
_WIDEST_ANGLE = 1.4
#: The transform keeps its digits up to this spread, given either way.
_MOST_CV, _MOST_SIGMA = 1e6, 5.25
_Z_99 = float(ndtri(0.99))


class LognormalLaw(ServiceLaw):
    def __init__(self, mean: float, cv: float) -> None:
        self.sigma = sigma = math.sqrt(math.log1p(cv * cv))
        self.median = mean * math.exp(-sigma * sigma / 2)
        self.moments = mean**POWERS * (1 + cv * cv) ** (POWERS * (POWERS - 1) / 2)
        angle = min(math.pi / (4 * sigma), _WIDEST_ANGLE)
        normal, step = turned_path(-_NORMAL_REACH, _NORMAL_REACH + sigma, angle)
        weights = step * np.exp(-normal * normal / 2) / math.sqrt(2 * math.pi)
        self._rule = TurnedRule(self.median * np.exp(sigma * normal), weights, mean)
        self.evaluation_terms = len(self._rule)

    def complement(self, s: Complexes) -> Complexes:
        return self._rule.complement(s)

    def sketch(self, tail: float) -> tuple[Floats, Floats]:
        last = self.sigma - ndtri(tail)
        survivals = survival_grid(math.exp(-last * last / 2) / (2.5 * last))
        return quantile_sketch(survivals, np.exp(-self.sigma * ndtri(survivals)), self.mean)


def _cv(checker: ServiceChecker, field: str, given: model.Lognormal, median: float) -> float:
    """From whichever spread is given: cv² = exp(σ²) − 1, and p99 = median · exp(z σ)."""
    if given.p99 is not None:
        most = median * math.exp(_Z_99 * _MOST_SIGMA)
        p99 = checker.within(f"{field}.p99", given.p99, median, most)
        sigma = math.log(p99 / median) / _Z_99 if p99 > 0 else math.nan
    elif given.sigma is not None:
        sigma = checker.within(f"{field}.sigma", given.sigma, 0, _MOST_SIGMA)
    else:
        return checker.within(f"{field}.cv", given.cv, 0, _MOST_CV)
    return math.sqrt(math.expm1(min(sigma, _MOST_SIGMA) ** 2))


def _cv_from_mean(checker: ServiceChecker, field: str, p99: float, mean: float) -> float:
    """Solves log(p99 / mean) = z σ − σ² / 2 for its smaller root.

    The other has most of its mean beyond its 0.99 quantile, which no one means.
    """
    p99 = checker.faults.positive(field, p99)
    if math.isnan(p99) or math.isnan(mean):
        return math.nan
    discriminant = _Z_99**2 - 2 * math.log(p99 / mean)
    if p99 < mean:
        checker.faults.add(field, f"must be at least the mean, {mean:g}, not {p99:g}")
    elif discriminant < 0:
        most = math.exp(_Z_99**2 / 2)
        text = (
            f"is {p99 / mean:.3g} times the mean, and no lognormal law's is over {most:.3g} times"
        )
        checker.faults.add(field, f"{text}. Use a mixture of a quick law and a slow one")
    return math.sqrt(math.expm1((_Z_99 - math.sqrt(max(discriminant, 0))) ** 2))


class _Lognormal(Family[model.Lognormal], of=model.Lognormal):
    def check(self, checker: ServiceChecker, field: str, given: model.Lognormal) -> model.Lognormal:
        faults = checker.faults
        spreads = [name for name in ("sigma", "p99") if getattr(given, name) is not None]
        spreads += ["cv"] if given.cv != 0 else []
        if given.median is not None and given.mean != 0:
            faults.add(field, "must have a mean or a median, not both")
        elif len(spreads) > 1 or (given.median is not None and not spreads):
            faults.add(field, "must have exactly one of cv, sigma and p99")
        elif given.median is None and given.p99 is not None:
            mean = faults.positive(f"{field}.mean", given.mean)
            return model.Lognormal(mean, _cv_from_mean(checker, f"{field}.p99", given.p99, mean))
        elif given.median is None:
            mean = faults.positive(f"{field}.mean", given.mean)
            return model.Lognormal(mean, _cv(checker, field, given, math.nan))
        else:
            median = faults.positive(f"{field}.median", given.median)
            cv = _cv(checker, field, given, median)
            return model.Lognormal(median * math.hypot(1, cv), cv)
        return given

    def law(self, given: model.Lognormal, speed: float) -> ServiceLaw:
        mean = given.mean / speed
        return LognormalLaw(mean, given.cv) if given.cv else AtomLaw.fixed(mean)

    def sampler(self, given: model.Lognormal, source: Randomness) -> Sampler:
        spread, draw = math.log1p(given.cv**2), source.rng.lognormal
        return Sampler(lambda n: given.mean * draw(-spread / 2, math.sqrt(spread), n))
