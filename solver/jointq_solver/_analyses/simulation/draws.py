"""Random batch sizes, service times and patiences."""

from collections.abc import Sequence

import numpy as np

from jointq_solver._api import model
from jointq_solver._api.errors import LimitError
from jointq_solver._arrays import Floats
from jointq_solver._traffic.service import Sampler, sampler

from .kernels.draws import absorb

#: A phase-type law that makes more moves than this in a typical draw is refused as too slow.
_MOST_MEAN_MOVES = 10**7
#: So is one that happens to make this many in one block, which takes some seconds.
_MOST_MOVES = 10**9
_NEVER = Sampler(lambda count: np.full(count, np.inf))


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
        self.rng = rng

    def batch(self, law: model.Batch) -> Sampler:
        match law:
            case model.FixedBatch(size):
                return Sampler(lambda n: np.full(n, size))
            case model.GeometricBatch(mean):
                return Sampler(lambda n: self.rng.geometric(1 / mean, n))
            case model.DiscreteBatch(sizes, probabilities):
                return self.choice(np.asarray(sizes), np.asarray(probabilities))
            case model.PhaseTypeBatch(alpha, transitions):
                moves = np.asarray(transitions)
                return self.absorption(np.asarray(alpha), moves, 1 - moves.sum(axis=1), timed=False)

    def mixture(self, parts: list[Sampler], probabilities: Floats) -> Sampler:
        which = self.choice(np.arange(len(parts)), probabilities)
        cost = probabilities @ [part.moves for part in parts]
        return Sampler(lambda n: draw_each(parts, which.draw(n)), float(cost))

    def choice(self, values: np.ndarray, probabilities: Floats) -> Sampler:
        edges = probabilities.cumsum()
        edges /= edges[-1]
        return Sampler(lambda n: values[edges.searchsorted(self.rng.random(n), "right")])

    def absorption(self, alpha: Floats, moves: Floats, exits: Floats, *, timed: bool) -> Sampler:
        table = Moves(np.column_stack([np.maximum(exits, 0), moves]))
        first = self.choice(np.arange(len(alpha)), alpha)
        arrays = (table.starts, table.cumulative, table.columns - 1, table.rates)
        mean_moves = alpha @ np.linalg.solve(np.diag(table.rates) - moves, table.rates)

        def draw(count: int) -> Floats:
            out = np.empty(count)
            if mean_moves > _MOST_MEAN_MOVES or not absorb(
                self.rng, *arrays, timed, first.draw(count), _MOST_MOVES, out
            ):
                raise LimitError(
                    "A phase-type law changes phase millions of times in one draw, which is too "
                    "many to simulate. Solve the model instead."
                )
            return out

        return Sampler(draw, float(mean_moves))


def patience_samplers(
    laws: Sequence[model.Service | None], rng: np.random.Generator
) -> list[Sampler]:
    """Returns a sampler for each class's patience, or none at all if no class gives up."""
    if all(law is None for law in laws):
        return []
    return [_NEVER if law is None else sampler(law, Samplers(rng)) for law in laws]


def draw_each(samplers: list[Sampler], which: np.ndarray, dtype: type = float) -> np.ndarray:
    """Returns one draw from the sampler at each position in `which`, or 0 where that is −1."""
    if len(samplers) == 1 and which.min(initial=0) == 0:
        return np.asarray(samplers[0].draw(len(which)), dtype)
    out: np.ndarray = np.zeros(len(which), dtype)
    counts = np.bincount(which + 1)
    # Small integers sort in linear time.
    order = which.astype(np.min_scalar_type(-len(samplers))).argsort(kind="stable")
    ends = counts.cumsum()
    for position in np.flatnonzero(counts[1:]):
        places = order[ends[position] : ends[position + 1]]
        out[places] = samplers[position].draw(len(places))
    return out
