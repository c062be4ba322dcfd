"""Random batch sizes and service times."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _model as model
from .._arrays import Floats
from .._errors import LimitError
from . import _kernels

#: Of a phase-type law, in a typical draw and in one call. They keep a run responsive.
_MOST_MEAN_MOVES, _MOST_MOVES = 10**7, 10**9


class Sampler(NamedTuple):
    draw: Callable[[int], np.ndarray]
    #: The mean number of a chain's moves in one draw.
    moves: float = 1.0


class Moves:
    """A table of each state's moves, from a matrix with one row of rates for each state."""

    def __init__(self, rates: Floats) -> None:
        self.rates = rates.sum(axis=1)
        rows, columns = np.nonzero(rates)
        self.columns = columns.copy()
        self.starts = np.searchsorted(rows, np.arange(len(rates) + 1))
        self.cumulative = rates.cumsum(axis=1)[rows, columns] / self.rates[rows]


class Samplers:
    """Makes samplers for checked laws. All draw from one generator."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def batch(self, law: model.Batch) -> Sampler:
        match law:
            case model.FixedBatch(size):
                return Sampler(lambda n: np.full(n, size))
            case model.GeometricBatch(mean):
                return Sampler(lambda n: self._rng.geometric(1 / mean, n))
            case model.DiscreteBatch(sizes, probabilities):
                return self._choice(np.asarray(sizes), np.asarray(probabilities))
            case model.PhaseTypeBatch(alpha, transitions):
                moves = np.asarray(transitions)
                return self._phase_type(np.asarray(alpha), moves, 1 - moves.sum(axis=1), False)

    def service(self, law: model.Service) -> Sampler:
        rng = self._rng
        match law:
            case model.Deterministic(value):
                return Sampler(lambda n: np.full(n, value))
            case model.Exponential(mean):
                return Sampler(lambda n: rng.exponential(mean, n))
            case model.Gamma(mean, shape):
                return Sampler(lambda n: rng.gamma(shape, mean / shape, n))
            case model.Uniform(low, high):
                return Sampler(lambda n: rng.uniform(low, high, n))
            case model.Lognormal(mean, cv):
                spread = math.log1p(cv**2)
                return Sampler(lambda n: mean * rng.lognormal(-spread / 2, math.sqrt(spread), n))
            case model.Weibull(mean, shape):
                return Sampler(lambda n: mean / math.gamma(1 + 1 / shape) * rng.weibull(shape, n))
            case model.Pareto(minimum, shape, maximum):
                kept = 1 if maximum is None else -math.expm1(shape * math.log(minimum / maximum))
                return Sampler(lambda n: minimum * np.exp(-np.log1p(-kept * rng.random(n)) / shape))
            case model.Discrete(values, probabilities):
                return self._choice(np.asarray(values), np.asarray(probabilities))
            case model.Empirical(samples):
                return Sampler(lambda n: rng.choice(np.asarray(samples), n))
            case model.PhaseType(alpha, generator):
                rates = np.asarray(generator)
                moves = rates - np.diag(rates.diagonal())
                return self._phase_type(np.asarray(alpha), moves, -rates.sum(axis=1), True)
            case model.Mixture(components, probabilities):
                parts = [self.service(component) for component in components]
                which = self._choice(np.arange(len(parts)), np.asarray(probabilities))
                cost = np.asarray(probabilities) @ [part.moves for part in parts]
                return Sampler(lambda n: draw_each(parts, which.draw(n)), float(cost))

    def _choice(self, values: np.ndarray, probabilities: Floats) -> Sampler:
        edges = probabilities.cumsum()
        edges /= edges[-1]
        return Sampler(lambda n: values[edges.searchsorted(self._rng.random(n), "right")])

    def _phase_type(self, alpha: Floats, moves: Floats, exits: Floats, timed: bool) -> Sampler:
        table = Moves(np.column_stack([np.maximum(exits, 0), moves]))
        first = self._choice(np.arange(len(alpha)), alpha)
        arrays = (table.starts, table.cumulative, table.columns - 1, table.rates)
        mean_moves = alpha @ np.linalg.solve(np.diag(table.rates) - moves, table.rates)

        def draw(count: int) -> Floats:
            out = np.empty(count)
            if mean_moves > _MOST_MEAN_MOVES or not _kernels.absorb(
                self._rng, *arrays, timed, first.draw(count), _MOST_MOVES, out
            ):
                raise LimitError(
                    "A phase-type law changes phase millions of times in one draw, which is too "
                    "many to simulate. Solve the model instead."
                )
            return out

        return Sampler(draw, float(mean_moves))


def draw_each(samplers: list[Sampler], which: np.ndarray) -> Floats:
    """One draw from the sampler at each position in `which`, or 0 where that is −1."""
    out = np.zeros(len(which))
    counts = np.bincount(which + 1)
    # Small integers sort in linear time.
    order = which.astype(np.min_scalar_type(-len(samplers))).argsort(kind="stable")
    ends = counts.cumsum()
    for position in np.flatnonzero(counts[1:]):
        places = order[ends[position] : ends[position + 1]]
        out[places] = samplers[position].draw(len(places))
    return out
