"""The arrival process being fitted, and its form as a `Model`.

Each gap between batches is spent in one hidden state and has that state's Erlang law. The gap
ends with a mark and a move to the next state. This is a Markovian arrival process with one phase
for each Erlang stage.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from jointq_solver._api.model import Arrivals, Model, Poisson, Shared, SharedBySize, TrafficClass
from jointq_solver._arrays import Floats, Ints

from .laws import rounded
from .marks import Marks


@dataclass(frozen=True, eq=False)
class Chain:
    """A hidden Markov chain over the gaps between batches."""

    #: The mean gap in each state.
    gaps: Floats
    #: The number of Erlang stages in each state's gap.
    stages: Ints
    #: `moves[k, i, j]`: the probability that a gap in state i ends with mark k and state j.
    moves: Floats

    @property
    def phases(self) -> int:
        return int(self.stages.sum())

    @property
    def visits(self) -> Floats:
        """The share of all gaps that are spent in each state."""
        return stationary(self.moves.sum(0) - np.eye(len(self.gaps)))


def stationary(generator: Floats) -> Floats:
    """Return the stationary distribution of a generator, with no entry exactly zero."""
    system = generator.T / (np.abs(generator).max() or 1.0)
    system[-1] = 1
    return np.maximum(np.linalg.solve(system, np.eye(len(system))[-1]), 1e-300)


def normalised(weights: Floats) -> Floats:
    """Return `Chain.moves` in proportion to these weights."""
    return weights / weights.sum((0, 2), keepdims=True)


def pruned(chain: Chain, batches: int) -> Chain:
    """Return the chain without the moves that a trace of so many batches would hardly show.

    This keeps the written model short. Every mark keeps a move, and every state stays reachable.
    """
    expected = chain.moves * chain.visits[:, None] * batches
    threshold = 0.5
    while True:
        kept = expected >= np.minimum(threshold, 0.05 * expected.max((1, 2), keepdims=True))
        if (
            kept.any((0, 2)).all()
            and connected_components(kept.any(0), connection="strong")[0] == 1
        ):
            return replace(chain, moves=normalised(chain.moves * kept))
        threshold /= 4


def with_rates(chain: Chain, rates: Floats) -> Chain:
    """Return a nearby chain in which each mark comes at exactly the given rate."""
    shares = rates / rates.sum()
    flows = chain.moves * chain.visits[:, None]
    between = flows.sum(0)
    for _ in range(100):
        # Iterative proportional fitting. The total flow between each two states is held fixed,
        # so that the stationary distribution does not change.
        factors = shares / flows.sum((1, 2))
        if np.abs(factors - 1).max() < 1e-7:
            break
        flows = flows * factors[:, None, None]
        flows *= between / np.maximum(flows.sum(0), 1e-300)
    reached = flows.sum((1, 2))
    if np.abs(reached / shares - 1).max() > 1e-4:
        # The existing moves cannot give the marks these shares. Spread each mark's shortfall
        # over all moves.
        flows *= (shares / reached).min()
        flows += np.maximum(shares - flows.sum((1, 2)), 0)[:, None, None] * between
    mean_gap = between.sum(1) @ chain.gaps
    return Chain(chain.gaps / (mean_gap * rates.sum()), chain.stages, normalised(flows))


def staged(chain: Chain, copies: int) -> Chain:
    """Return the chain with each state replaced by a series of copies.

    A stay in a state is geometric. A stay in the series has the same mean and varies less.
    """
    staying = chain.moves.diagonal(0, 1, 2)
    leaving = 1 - staying.sum(0)
    onward = np.minimum(copies * leaving, 0.9)
    mix = chain.moves.sum(2)[:, :, None] * np.eye(len(leaving))
    away = chain.moves - staying[:, :, None] * np.eye(len(leaving))
    moves = (
        np.kron(mix * (1 - onward), np.eye(copies))
        + np.kron(mix * onward, np.eye(copies, k=1))
        + np.kron(away * (onward / leaving)[:, None], np.eye(copies, k=1 - copies))
    )
    return Chain(np.repeat(chain.gaps, copies), np.repeat(chain.stages, copies), moves)


def rate_matrices(chain: Chain) -> tuple[Floats, Floats]:
    """Return the process's matrices: C for moves without an arrival, and a D for each mark."""
    rates = np.repeat(chain.stages / chain.gaps, chain.stages)
    last = np.cumsum(chain.stages) - 1
    first = last - chain.stages + 1
    onward = rates.copy()
    onward[last] = 0
    arriving = np.zeros((len(chain.moves), len(rates), len(rates)))
    arriving[:, last[:, None], first] = chain.moves * rates[last, None]
    return np.diag(onward[:-1], 1) - np.diag(rates), arriving


def rounded_matrices(chain: Chain) -> tuple[Floats, Floats]:
    """Return `rate_matrices` rounded to a few digits, with rows that still sum to zero."""
    silent, arriving = map(np.vectorize(rounded), rate_matrices(chain))
    np.fill_diagonal(silent, 0)
    np.fill_diagonal(silent, [rounded(-out, 14) for out in silent.sum(1) + arriving.sum((0, 2))])
    return silent, arriving


def as_model(chain: Chain, marks: Marks) -> Model:
    """Return the one-server model with this chain's arrivals, rounded for writing."""
    silent, arriving = rounded_matrices(chain)
    shared = chain.phases > 1 or marks.batches is None
    classes = []
    for number, (name, service) in enumerate(zip(marks.names, marks.services, strict=True)):
        arrivals: Arrivals
        if marks.batches is None:
            class_marks = np.flatnonzero(marks.classes == number)
            arrivals = SharedBySize({int(marks.size[k]): arriving[k].tolist() for k in class_marks})
        elif shared:
            arrivals = Shared(arriving[number].tolist())
        else:
            arrivals = Poisson(float(arriving[number, 0, 0]))
        batch = marks.batches[number] if marks.batches else None
        classes.append(TrafficClass(arrivals, service, batch, name))
    return Model(classes, c=silent.tolist() if shared else None)
