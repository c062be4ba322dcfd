"""A phase-type law close to a law of gaps, so that renewal arrivals become a Markov chain.

A queue feels its gaps through their transform A*(s). With one exponential server, a share
σ = A*(s) of the customers wait, for 1/s on average, at the load (1 − σ) / (s · mean) (Takács). So
the fit weighs an error in A*(s) against the lesser of σ and s · mean − (1 − σ), which makes it
about the relative error of that queue's mean wait. Points off the real axis hold the shape for
other service laws.

The candidates are mixtures of Erlang laws. Those of one rate share a chain of phases. For given
rates the weights solve a non-negative least-squares problem, so only the rates are searched for
(variable projection), one more at a time. The misfit is measured at those points alone: it is an
estimate, and no bound rests on the constants below.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares, lsq_linear, nnls

from jointq_solver._api.model import PhaseType
from jointq_solver._arrays import Complexes, Floats

from .service import service_law
from .service.law import PhaseForm, ServiceLaw

#: The fewest phases that reach this misfit are taken: a quarter of a simulation's default width.
_AIM = 0.005
#: Phases multiply across classes, and the work grows as their cube.
_MOST_PHASES = 24
#: In units of one over the mean gap. They span loads from about 0.03 to 0.999.
_POINTS = np.outer(np.geomspace(1e-3, 30, 24), [1, np.exp(1j * np.pi / 3)]).ravel()
#: Lighter loads, down to one over the first, are only checked, at so many points.
_FARTHEST, _FAR_POINTS = 1e12, 12
#: Where fewer wait than this, an error counts against this share instead.
_RARE = 0.02
#: Logarithms of the rates from which a search starts, in the same units.
_STARTS = np.linspace(np.log(1e-4), np.log(1e3), 15)
#: Each pair of a chain's length and a number of chains, by rising number of phases.
_SHAPES = sorted(
    (stages * chains, stages)
    for stages in (1, 2, 4, 8, 12, 24)
    for chains in range(1, min(_MOST_PHASES // stages, 8) + 1)
)
#: How much more than any point the total weight and the mean count. Both are then set exactly.
_FIRM = 1e3


class GapFit(NamedTuple):
    form: PhaseForm
    misfit: float


def fit_gaps(law: ServiceLaw) -> GapFit:
    """With the law's own mean, exactly."""
    (alpha, generator), misfit = _fit(tuple(law.complement(_POINTS / law.mean)))
    return GapFit(PhaseForm(alpha, generator / law.mean), misfit)


def far_misfit(law: ServiceLaw, form: PhaseForm, reach: float) -> float:
    """The misfit beyond the fitted points, up to s = `reach`, which light loads feel."""
    last = float(np.abs(_POINTS).max()) / law.mean
    if not reach > last:
        return 0.0
    s = np.geomspace(last, min(reach, _FARTHEST / law.mean), _FAR_POINTS).astype(complex)
    fitted, wanted = service_law(PhaseType(*form), 1.0).complement(s).real, law.complement(s).real
    return float((np.abs(fitted - wanted) / np.maximum(1 - wanted, _RARE)).max())


@lru_cache(maxsize=64)  # A sizing or a sweep checks one model many times.
def _fit(complements: tuple[complex, ...]) -> GapFit:
    searches: dict[int, _Search] = {}
    fits = []
    for _, stages in _SHAPES:
        search = searches.setdefault(stages, _Search(np.array(complements), stages))
        fits.append(search.add_rate())
        if fits[-1].misfit <= _AIM:
            break
    return min(fits, key=lambda fit: fit.misfit)


class _Search:
    """For a law of mean 1, among chains of one length."""

    def __init__(self, wanted: Complexes, stages: int) -> None:
        self._wanted, self._orders = wanted, np.arange(1, stages + 1)
        self._scale = np.minimum(np.maximum(np.abs(1 - wanted), _RARE), np.abs(_POINTS - wanted))
        self._goal = self._rows(wanted[:, None], np.ones(1))[:, 0]
        self._logarithms = np.zeros(0)

    def add_rate(self) -> GapFit:
        starts = [np.append(self._logarithms, start) for start in _STARTS]
        start = min(starts, key=lambda start: float(np.linalg.norm(self._residuals(start))))
        span = (_STARTS[0] - 5, _STARTS[-1] + 1)
        found = least_squares(self._residuals, start, bounds=span, ftol=1e-3, max_nfev=15)
        self._logarithms = found.x
        weights = self._weights(found.x)[0]
        weights /= weights.sum()
        rates = np.exp(found.x) * (weights @ self._means(np.exp(found.x)))
        misfit = np.abs(self._complements(rates) @ weights - self._wanted) / self._scale
        return GapFit(_form(rates, weights.reshape(len(rates), -1)), float(misfit.max()))

    def _means(self, rates: Floats) -> Floats:
        return (self._orders / rates[:, None]).ravel()

    def _complements(self, rates: Floats) -> Complexes:
        """1 − the transform: a row for each point, and a column for each rate and order."""
        logarithms = np.log1p(_POINTS[:, None] / rates)
        return -np.expm1(-logarithms[:, :, None] * self._orders).reshape(len(_POINTS), -1)

    def _rows(self, complements: Complexes, means: Floats) -> Floats:
        scaled = complements / self._scale[:, None]
        return np.vstack([scaled.real, scaled.imag, np.full_like(means, _FIRM), _FIRM * means])

    def _weights(self, logarithms: Floats) -> tuple[Floats, Floats]:
        rates = np.exp(logarithms)
        matrix = self._rows(self._complements(rates), self._means(rates))
        norms = np.linalg.norm(matrix, axis=0)
        try:
            scaled = nnls(matrix / norms, self._goal, maxiter=100 * len(norms))[0]
        except RuntimeError:  # In SciPy 1.14 it can fail to converge.
            scaled = lsq_linear(matrix / norms, self._goal, (0, np.inf), method="bvls").x
        weights = np.maximum(scaled, 0) / norms
        return weights, matrix @ weights - self._goal

    def _residuals(self, logarithms: Floats) -> Floats:
        return self._weights(logarithms)[1]


def _form(rates: Floats, weights: Floats) -> PhaseForm:
    """`weights[i, k]` is that of k + 1 stages at `rates[i]`: a start that far from its end."""
    starts = [np.trim_zeros(row[::-1], "f") for row in weights]
    chains = [
        rate * (np.eye(len(start), k=1) - np.eye(len(start)))
        for rate, start in zip(rates, starts, strict=True)
    ]
    return PhaseForm(np.concatenate(starts), block_diag(*chains))
