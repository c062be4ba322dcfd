"""From a checked description of a service time to its law."""

import numpy as np

from .. import _model as model
from .atoms import AtomLaw
from .long_tailed import LognormalLaw, ParetoLaw, WeibullLaw
from .service import GammaLaw, MixtureLaw, PhaseTypeLaw, ServiceLaw, UniformLaw


def service_law(service: model.Service, speed: float) -> ServiceLaw:
    """The law of the service time divided by `speed`."""
    match service:
        case model.Deterministic(value) | model.Lognormal(value, 0):
            return AtomLaw(np.array([value / speed]), np.ones(1))
        case model.Exponential(mean):
            return GammaLaw(mean / speed, 1.0)
        case model.Gamma(mean, shape):
            return GammaLaw(mean / speed, shape)
        case model.Uniform(low, high) if low == high:
            return service_law(model.Deterministic(low), speed)
        case model.Uniform(low, high):
            return UniformLaw(low / speed, high / speed)
        case model.Lognormal(mean, cv):
            return LognormalLaw(mean / speed, cv)
        case model.Weibull(mean, shape):
            return WeibullLaw(mean / speed, shape)
        case model.Pareto(minimum, shape, maximum):
            return ParetoLaw(minimum / speed, shape, None if maximum is None else maximum / speed)
        case model.Discrete(values, probabilities):
            return AtomLaw(np.asarray(values) / speed, np.asarray(probabilities))
        case model.Empirical(samples):
            times, counts = np.unique(samples, return_counts=True)
            return AtomLaw(times / speed, counts / counts.sum())
        case model.PhaseType(alpha, generator):
            return PhaseTypeLaw(np.asarray(alpha), np.asarray(generator) * speed)
        case model.Mixture(components, probabilities):
            weighted = zip(np.asarray(probabilities), components, strict=True)
            return MixtureLaw([(p, service_law(part, speed)) for p, part in weighted if p > 0])
    raise TypeError(f"not a service law: {service!r}")
