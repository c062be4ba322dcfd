"""Draws a model's arrivals, in blocks that each take a small part of a second.

Arrivals, services, patiences and the dispatch's choices each have their own random numbers, and
the blocks depend on the traffic alone. So with one seed, every station meets the same customers.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.arrivals import BLOCK_LENGTH, RANDOM_DISPATCHES, Arrivals
from jointq_solver._station import Station
from jointq_solver._traffic import Classes
from jointq_solver._traffic.service import Sampler, sampler

from .draws import Moves, Samplers, draw_each, patience_samplers
from .kernels.draws import walk
from .renewals import Batches, merged, renewal_batches

#: A block is cut short once its phase-type laws would make this many moves, so that it is quick.
_MOVES_A_BLOCK = 1 << 20
_NOTHING = np.zeros(0)


class ArrivalStream:
    """Runs each arrival chain by itself, from a phase drawn from its stationary law.

    With `by_phase`, every change of phase is reported, even one that brings no customer.
    """

    def __init__(
        self, classes: Classes, station: Station, rng: np.random.Generator, by_phase: bool
    ) -> None:
        self._by_phase, self._draws_choices = by_phase, station.dispatch in RANDOM_DISPATCHES
        self._move_rng, size_rng, work_rng, patience_rng, self._choice_rng = rng.spawn(5)
        renewals = [chain for chain in classes.chains if chain.stands_for]
        markovian = replace(classes, chains=tuple(c for c in classes.chains if not c.stands_for))
        sources = [source for chain in (*markovian.chains, *renewals) for source in chain.sources]
        self._source_classes = np.array([source.owner for source in sources])
        self._sizes = [Samplers(size_rng).batch(source.batch) for source in sources]
        self._work = [sampler(law, Samplers(work_rng)) for law in classes.services]
        self._patiences = patience_samplers(classes.patiences, patience_rng)
        self._most_moves = _block_length(self._sizes)
        self._most_customers = _block_length(self._work + self._patiences)
        #: The joint phase of the chains at the start.
        self.first_phase = 0
        markovian_sources = len(sources) - len(renewals)
        gap_laws = [chain.stands_for for chain in renewals if chain.stands_for]
        streams = [
            renewal_batches(gaps, source, self._move_rng.spawn(1)[0])
            for source, gaps in enumerate(gap_laws, markovian_sources)
        ]
        if not renewals or markovian.arrival_rates.any():
            self._tables = *_, rates, phase_parts = _tabulate(markovian, by_phase)
            self._states = _stationary_states(markovian, self._move_rng)
            self._tree = _sum_tree(rates[self._states])
            self._is_one_poisson = len(rates) == markovian_sources == 1
            self.first_phase = int(phase_parts[self._states].sum())
            streams.append(self._markovian_batches())
        self._batches = merged(streams, self._most_moves) if renewals else streams[0]

    def blocks(self) -> Iterator[Arrivals]:
        """Yields arrivals without end."""
        for gaps, sources, phases in self._batches:
            sizes = draw_each(self._sizes, sources, np.int64)
            for part in _parts(sizes, self._most_customers):
                classes = self._source_classes.take(sources[part])
                if not (sizes[part] == 1).all():
                    classes = np.repeat(classes, sizes[part])
                choices = self._choice_rng.random(len(classes)) if self._draws_choices else _NOTHING
                yield Arrivals(
                    gaps=gaps[part],
                    sizes=sizes[part],
                    phases=phases[part],
                    classes=classes,
                    work=draw_each(self._work, classes),
                    patiences=draw_each(self._patiences, classes) if self._patiences else _NOTHING,
                    choices=choices,
                )

    def _markovian_batches(self) -> Iterator[Batches]:
        while True:
            count = self._most_moves
            gaps = self._move_rng.standard_exponential(count)
            sources, phases = np.zeros((2, count), dtype=np.int64)
            if self._is_one_poisson:
                gaps /= self._tree[1]
            else:
                chains = (*self._tables, self._states, self._tree)
                picks = self._move_rng.random(count)
                count = walk(*chains, self._by_phase, picks, gaps, sources, phases)
            yield Batches(gaps[:count], sources[:count], phases[:count])


def _parts(sizes: Ints, most: int) -> Iterator[slice]:
    """Cuts a list of batches after each one that brings a part up to `most` customers."""
    start, taken = 0, 0
    totals = sizes.cumsum() if sizes.sum() > most else sizes[:0]
    while (end := 1 + int(totals.searchsorted(taken + most))) < len(totals):
        yield slice(start, end)
        start, taken = end, totals[end - 1]
    yield slice(start, len(sizes))


def _block_length(samplers: list[Sampler]) -> int:
    """Returns how many draws from the slowest of these samplers a block may have."""
    return int(np.clip(_MOVES_A_BLOCK / max(one.moves for one in samplers), 1, BLOCK_LENGTH))


def _tabulate(classes: Classes, by_phase: bool) -> tuple[Ints, Floats, Ints, Ints, Floats, Ints]:
    """Returns the tables that `walk` reads, with all chains' states in one numbering."""
    starts, cumulative, targets, labels, rates, phase_parts = [], [], [], [], [], []
    states = moves = sources = 0
    # The joint phase is numbered only on request, as it may pass any integer's range.
    stride = classes.phases if by_phase else 0
    for chain in classes.chains:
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


def _stationary_states(classes: Classes, rng: np.random.Generator) -> Ints:
    orders = [len(chain.c) for chain in classes.chains]
    phases = [rng.choice(chain.recurrent, p=chain.stationary) for chain in classes.chains]
    return np.cumsum([0, *orders[:-1]]) + phases


def _sum_tree(rates: Floats) -> Floats:
    """Returns the rates as the leaves of the tree of sums that `walk` describes."""
    levels = [np.pad(rates, (0, (1 << (len(rates) - 1).bit_length()) - len(rates)))]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).sum(axis=1))
    return np.concatenate([[0], *levels])
