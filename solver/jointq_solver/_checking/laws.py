"""Checks batch sizes and service times."""

import numpy as np

from .. import _model as model
from .._arrays import Floats
from .._markov import reaches
from .._request import Limits
from .faults import ROUNDING_TOLERANCE, TYPING_TOLERANCE, Faults, enforce, quote


def check_batch_size(faults: Faults, field: str, size: object, limits: Limits) -> int:
    checked = faults.integer(field, size, least=1)
    enforce(checked, limits.max_batch_size, f"Batch size at {field}", "max_batch_size")
    return checked


def check_batch(faults: Faults, field: str, batch: object, limits: Limits) -> model.Batch | None:
    match batch:
        case None:
            return model.FixedBatch(1)
        case model.FixedBatch(size):
            return model.FixedBatch(check_batch_size(faults, f"{field}.fixed.size", size, limits))
        case model.GeometricBatch(mean):
            mean = faults.number(f"{field}.geometric.mean", mean, least=1)
            enforce(mean, limits.max_batch_size, f"Mean batch size at {field}", "max_batch_size")
            return model.GeometricBatch(mean)
        case model.DiscreteBatch():
            return _discrete_batch(faults, f"{field}.discrete", batch, limits)
        case model.PhaseTypeBatch():
            return _phase_type_batch(faults, f"{field}.phase_type", batch, limits)
    faults.add(field, f"must be fixed, geometric, discrete or phase_type, not {quote(batch)}")
    return None


def _discrete_batch(
    faults: Faults, field: str, batch: model.DiscreteBatch, limits: Limits
) -> model.DiscreteBatch | None:
    sizes = faults.vector(f"{field}.sizes", batch.sizes)
    probabilities = faults.probabilities(
        f"{field}.probabilities", batch.probabilities, _length(sizes)
    )
    if sizes is None or probabilities is None:
        return None
    whole = (sizes >= 1) & (sizes == np.floor(sizes))
    faults.entries(f"{field}.sizes", sizes, whole, "a whole number of at least 1")
    enforce(sizes.max(), limits.max_batch_size, f"Batch size at {field}", "max_batch_size")
    return model.DiscreteBatch(sizes.astype(np.int64), probabilities)


def _phase_type_batch(
    faults: Faults, field: str, batch: model.PhaseTypeBatch, limits: Limits
) -> model.PhaseTypeBatch | None:
    path = f"{field}.transitions"
    transitions = faults.matrix(path, batch.transitions, limits.max_phases)
    alpha = faults.probabilities(f"{field}.alpha", batch.alpha, _length(transitions))
    if transitions is None or alpha is None:
        return None
    sums = transitions.sum(axis=1)
    if not _can_end(faults, path, transitions, excess=sums - 1, sums=sums, most=1):
        return None
    transitions /= np.maximum(sums, 1)[:, None]
    mean = np.linalg.solve(np.eye(len(alpha)) - transitions.T, alpha).sum()
    enforce(mean, limits.max_batch_size, f"Mean batch size at {field}", "max_batch_size")
    return model.PhaseTypeBatch(alpha, transitions)


def _length(array: Floats | None) -> int | None:
    return None if array is None else len(array)


def _can_end(
    faults: Faults, field: str, moves: Floats, excess: Floats, sums: Floats, most: int
) -> bool:
    """Whether a phase-type law is proper: no row gains mass, and every phase leads to an exit."""
    row = int(np.argmax(excess))
    if excess[row] > TYPING_TOLERANCE:
        faults.add(field, f"row {row} sums to {sums[row]:.9g}; no row may sum to more than {most}")
        return False
    if excess[row] > ROUNDING_TOLERANCE:
        faults.warn(field, f"row {row} sums to {sums[row]:.15g}; mended to {most}.")
    ends = reaches(moves)[:, excess < -ROUNDING_TOLERANCE].any(axis=1)
    if not ends.all():
        faults.add(field, f"never ends once it is in phase {int(np.argmin(ends))}")
    return bool(ends.all())


class ServiceChecker:
    """Checks one class's service law, counting samples across the parts of a mixture."""

    def __init__(self, faults: Faults, limits: Limits) -> None:
        self._faults = faults
        self._limits = limits
        self._samples = 0

    def check(self, field: str, service: object, depth: int = 0) -> model.Service | None:
        number, positive = self._faults.number, self._faults.positive
        match service:
            case model.Deterministic(value):
                return model.Deterministic(number(f"{field}.deterministic.value", value))
            case model.Exponential(mean):
                return model.Exponential(positive(f"{field}.exponential.mean", mean))
            case model.Gamma(mean, shape):
                return model.Gamma(
                    positive(f"{field}.gamma.mean", mean),
                    self._within(f"{field}.gamma.shape", shape, 1e-6, 1e15),
                )
            case model.Uniform(low, high):
                low = number(f"{field}.uniform.low", low)
                return model.Uniform(low, number(f"{field}.uniform.high", high, least=low))
            case model.Lognormal(mean, cv):
                return model.Lognormal(
                    positive(f"{field}.lognormal.mean", mean),
                    self._within(f"{field}.lognormal.cv", cv, 0, 1e6),
                )
            case model.Weibull(mean, shape):
                return model.Weibull(
                    positive(f"{field}.weibull.mean", mean),
                    self._within(f"{field}.weibull.shape", shape, 0.05, 1e6),
                )
            case model.Pareto():
                return self._pareto(f"{field}.pareto", service)
            case model.Discrete(values, probabilities):
                times = self._times(f"{field}.discrete.values", values)
                weights = self._faults.probabilities(
                    f"{field}.discrete.probabilities", probabilities, _length(times)
                )
                return None if times is None or weights is None else model.Discrete(times, weights)
            case model.Empirical(samples):
                times = self._times(f"{field}.empirical.samples", samples)
                return None if times is None else model.Empirical(times)
            case model.PhaseType():
                return self._phase_type(f"{field}.phase_type", service)
            case model.Mixture():
                return self._mixture(f"{field}.mixture", service, depth + 1)
        self._faults.add(
            field,
            "is required: give one of deterministic, exponential, gamma, uniform, lognormal, "
            "weibull, pareto, discrete, empirical, phase_type or mixture",
        )
        return None

    def _within(self, field: str, value: object, least: float, most: float) -> float:
        number = self._faults.number(field, value, least)
        if number > most:
            self._faults.add(field, f"must be at most {most:g}, not {number:g}")
        return number

    def _times(self, field: str, values: object) -> Floats | None:
        times = self._faults.vector(field, values)
        self._samples += _length(times) or 0
        enforce(self._samples, self._limits.max_samples, f"Samples at {field}", "max_samples")
        return times

    def _pareto(self, field: str, law: model.Pareto) -> model.Pareto:
        minimum = self._faults.positive(f"{field}.minimum", law.minimum)
        shape = self._within(f"{field}.shape", law.shape, 1e-3, 1e6)
        if law.maximum is None:
            if shape <= 1:
                self._faults.add(
                    f"{field}.shape",
                    f"is {shape:g}, so the mean is infinite; raise it above 1 or give a maximum",
                )
            return model.Pareto(minimum, shape)
        maximum = self._faults.positive(f"{field}.maximum", law.maximum)
        if maximum <= minimum:
            self._faults.add(f"{field}.maximum", f"must be above the minimum, {minimum:g}")
        return model.Pareto(minimum, shape, maximum)

    def _phase_type(self, field: str, law: model.PhaseType) -> model.PhaseType | None:
        faults, path = self._faults, f"{field}.generator"
        rates = faults.matrix(path, law.generator, self._limits.max_phases, negative_diagonal=True)
        alpha = faults.probabilities(f"{field}.alpha", law.alpha, _length(rates))
        if rates is None or alpha is None:
            return None
        diagonal, sums = rates.diagonal(), rates.sum(axis=1)
        if not faults.entries(path, diagonal, diagonal < -1e-50, "negative on the diagonal"):
            return None
        if not _can_end(faults, path, rates, excess=sums / -diagonal, sums=sums, most=0):
            return None
        return model.PhaseType(alpha, rates - np.diag(np.maximum(sums, 0)))

    def _mixture(self, field: str, law: model.Mixture, depth: int) -> model.Mixture | None:
        limits = self._limits
        enforce(depth, limits.max_nesting, "Depth of mixtures within mixtures", "max_nesting")
        if not law.components:
            self._faults.add(f"{field}.components", "must not be empty")
            return None
        # A component costs far more than a sample to evaluate.
        self._samples += 100 * len(law.components)
        what = f"Samples at {field}, a component counting as 100"
        enforce(self._samples, limits.max_samples, what, "max_samples")
        components = [
            self.check(f"{field}.components[{index}]", component, depth)
            for index, component in enumerate(law.components)
        ]
        weights = self._faults.probabilities(
            f"{field}.probabilities", law.probabilities, len(components)
        )
        if weights is None:
            return None
        return model.Mixture([part for part in components if part is not None], weights)
