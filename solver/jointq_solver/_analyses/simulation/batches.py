"""Draws when batches come and from which source, before anything is known of their customers."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.classes import Chain, Source

from .draws import Moves
from .kernels.draws import walk
from .renewals import Batches, merged, renewal_batches


def sources_of(chains: Sequence[Chain]) -> list[Source]:
    """Returns the chains' sources in the order in which a `BatchStream` numbers them."""
    ordered = sorted(chains, key=lambda chain: chain.stands_for is not None)
    return [source for chain in ordered for source in chain.sources]


class BatchStream:
    """Runs each chain by itself, from a phase drawn from its stationary law.

    A block has at most `block_length` batches. With `by_phase`, every change of phase is reported,
    even one that brings no customer.
    """

    def __init__(
        self, chains: Sequence[Chain], rng: np.random.Generator, block_length: int, by_phase: bool
    ) -> None:
        self._rng, self._block_length, self._by_phase = rng, block_length, by_phase
        markovian = [chain for chain in chains if not chain.stands_for]
        gap_laws = [chain.stands_for for chain in chains if chain.stands_for]
        markovian_sources = len(sources_of(markovian))
        streams = [
            renewal_batches(gaps, source, rng.spawn(1)[0])
            for source, gaps in enumerate(gap_laws, markovian_sources)
        ]
        #: The phase in which each Markovian chain starts, and their joint phase.
        self.first_phases: dict[Chain, int] = {}
        self.first_phase = 0
        is_active = any(chain.batch_rate(s) for chain in markovian for s in chain.sources)
        if not gap_laws or is_active:
            self._tables = *_, rates, phase_parts = _tabulate(markovian, by_phase)
            self.first_phases = {
                chain: int(rng.choice(chain.recurrent, p=chain.stationary)) for chain in markovian
            }
            offsets = np.cumsum([0, *(len(chain.c) for chain in markovian[:-1])])
            self._states = offsets + list(self.first_phases.values())
            self._tree = _sum_tree(rates[self._states])
            self._is_one_poisson = len(rates) == markovian_sources == 1
            self.first_phase = int(phase_parts[self._states].sum())
            streams.append(self._markovian_batches())
        #: The batches, without end.
        self.blocks = merged(streams, block_length) if gap_laws else streams[0]

    def _markovian_batches(self) -> Iterator[Batches]:
        while True:
            count = self._block_length
            gaps = self._rng.standard_exponential(count)
            sources, phases = np.zeros((2, count), dtype=np.int64)
            if self._is_one_poisson:
                gaps /= self._tree[1]
            else:
                chains = (*self._tables, self._states, self._tree)
                picks = self._rng.random(count)
                count = walk(*chains, self._by_phase, picks, gaps, sources, phases)
            yield Batches(gaps[:count], sources[:count], phases[:count])


def _tabulate(
    chains: Sequence[Chain], by_phase: bool
) -> tuple[Ints, Floats, Ints, Ints, Floats, Ints]:
    """Returns the tables that `walk` reads, with all chains' states in one numbering."""
    starts, cumulative, targets, labels, rates, phase_parts = [], [], [], [], [], []
    states = moves = sources = 0
    # The joint phase is numbered only on request, as it may pass any integer's range.
    stride = math.prod(len(chain.c) for chain in chains) if by_phase else 0
    for chain in chains:
        order = len(chain.c)
        hidden = chain.c - np.diag(chain.c.diagonal())
        table = Moves(np.hstack([hidden, *(source.rates for source in chain.sources)]))
        block, target = np.divmod(table.columns, order)
        stride //= order
        starts.append(table.starts[:-1] + moves)
        cumulative.append(table.cumulative)
        targets.append(target + states)
        labels.append(np.where(block > 0, block - 1 + sources, -1))
        rates.append(table.rates)
        phase_parts.append(np.arange(order) * stride)
        states, moves, sources = states + order, moves + len(block), sources + len(chain.sources)
    join = np.concatenate
    all_starts = np.append(join(starts), moves)
    return all_starts, join(cumulative), join(targets), join(labels), join(rates), join(phase_parts)


def _sum_tree(rates: Floats) -> Floats:
    """Returns the rates as the leaves of the tree of sums that `walk` describes."""
    levels = [np.pad(rates, (0, (1 << (len(rates) - 1).bit_length()) - len(rates)))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).sum(axis=1))
    return np.concatenate([[0], *levels])
