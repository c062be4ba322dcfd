"""Cuts an arrival chain into what happens within its regimes, and the slow events between them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from jointq_solver._api.model import FixedBatch
from jointq_solver._arrays import Floats
from jointq_solver._traffic import batch_law
from jointq_solver._traffic.classes import Chain, Source

#: The `owner` of a slow source that brings no customer, and only changes the regime.
NO_CLASS = -1


@dataclass(frozen=True, eq=False)
class SplitChain:
    #: For each regime, the chain as it behaves there, less huge batches. None if no one comes.
    within: list[Chain | None]
    #: For each regime, its share of the time, and the rate at which it ends.
    shares: Floats
    ending_rates: Floats
    #: The chain of regimes and huge batches. None if it has neither.
    slow: Chain | None
    #: For each source of that chain, the regime that follows its events.
    next_regimes: dict[Source, int]


def split(chain: Chain, slow_rate: float, huge_size: float) -> SplitChain:
    """Phases belong to one regime if moves of at least `slow_rate` join them.

    A batch is huge if its mean is at least `huge_size`.
    """
    huge = [
        source
        for source in chain.sources
        if batch_law(source.batch).mean >= huge_size and chain.batch_rate(source) > 0
    ]
    always, never = np.ones(1), np.zeros(1)
    if chain.stands_for and huge:
        return SplitChain([None], always, never, chain, {huge[0]: 0})
    # The phases say when huge batches come, so each is then a regime of its own.
    is_fast = chain.generator >= (np.inf if huge else slow_rate)
    count, labels = connected_components(is_fast, directed=False)
    if chain.stands_for or (count == 1 and not huge):
        return SplitChain([chain if _brings_anyone(chain) else None], always, never, None, {})
    membership = np.equal.outer(labels, np.arange(count)).astype(float)
    shares = chain.stationary @ membership

    def between_regimes(rates: Floats) -> Floats:
        return (membership.T * chain.stationary) @ rates @ membership / shares[:, None]

    ordinary = [source for source in chain.sources if source not in huge]
    moves = chain.restrict(chain.c + sum(source.rates for source in ordinary))
    changes = between_regimes(moves) * (1 - np.eye(count))
    kinds = [Source(NO_CLASS, changes, FixedBatch(1))]
    kinds += [Source(s.owner, between_regimes(chain.restrict(s.rates)), s.batch) for s in huge]
    next_regimes = {
        Source(kind.owner, kind.rates * (np.arange(count) == regime), kind.batch): regime
        for kind in kinds
        for regime in range(count)
        if kind.rates[:, regime].any()
    }
    slow = _chain_of(np.zeros((count, count)), list(next_regimes))
    within = [_within(chain, ordinary, labels == regime) for regime in range(count)]
    return SplitChain(within, shares, -slow.generator.diagonal(), slow, next_regimes)


def _within(chain: Chain, sources: list[Source], is_inside: np.ndarray) -> Chain | None:
    """Returns the chain in which whatever would leave these phases enters them again at once."""
    inflows = chain.stationary[~is_inside] @ chain.generator[np.ix_(~is_inside, is_inside)]
    entry = inflows / inflows.sum() if inflows.any() else np.ones(1)

    def turned_back(rates: Floats) -> Floats:
        rows = chain.restrict(rates)[is_inside]
        return rows[:, is_inside] + np.outer(rows[:, ~is_inside].sum(axis=1), entry)

    inner = [Source(source.owner, turned_back(source.rates), source.batch) for source in sources]
    inner = [source for source in inner if source.rates.any()]
    return _chain_of(turned_back(chain.c), inner) if inner else None


def _chain_of(hidden: Floats, sources: list[Source]) -> Chain:
    """Returns the chain with these sources and, off the diagonal, these other moves."""
    hidden = hidden - np.diag(hidden.diagonal())
    totals = (hidden + sum(source.rates for source in sources)).sum(axis=1)
    return Chain(hidden - np.diag(totals), tuple(sources), tuple(range(len(hidden))))


def _brings_anyone(chain: Chain) -> bool:
    return any(chain.batch_rate(source) for source in chain.sources)
