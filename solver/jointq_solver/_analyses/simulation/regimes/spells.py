"""Draws the slow events, which are changes of regime and huge batches, and the spells between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints

from ..batches import BatchStream, sources_of
from ..draws import Samplers, draw_each
from .split import NO_CLASS, SplitChain

#: Slow events drawn at once: enough to hide Python's overhead.
_BLOCK_LENGTH = 1 << 12


class Spells(NamedTuple):
    """Consecutive spells, each of which a slow event ends."""

    lengths: Floats
    #: The index of the regime that holds during the spell.
    regimes: Ints
    #: The class and size of the huge batch at its end. Both are 0 if there is none.
    classes: Ints
    sizes: Ints


class SpellStream:
    def __init__(self, chains: Sequence[SplitChain], rng: np.random.Generator) -> None:
        move_rng, size_rng = rng.spawn(2)
        self._chains = chains
        slow_chains = [chain.slow for chain in chains if chain.slow]
        self._batches = BatchStream(slow_chains, move_rng, _BLOCK_LENGTH, by_phase=False)
        sources = sources_of(slow_chains)
        self._classes = np.array([source.owner for source in sources])
        self._sizes = [Samplers(size_rng).batch(source.batch) for source in sources]
        #: For each chain and source, the regime that the chain enters, or −1 for another's source.
        self._entered = [np.array([c.next_regimes.get(s, -1) for s in sources]) for c in chains]
        first_phases = self._batches.first_phases
        self._regimes = [first_phases.get(chain.slow, 0) if chain.slow else 0 for chain in chains]
        self._pending = self._draw()

    def take(self, count: int) -> Spells:
        """Returns the next so many spells."""
        while len(self._pending.lengths) < count:
            self._pending = Spells._make(map(np.append, self._pending, self._draw()))
        taken = Spells._make(column[:count] for column in self._pending)
        self._pending = Spells._make(column[count:] for column in self._pending)
        return taken

    def _draw(self) -> Spells:
        lengths, sources, _ = next(self._batches.blocks)
        joint = np.zeros(len(lengths), np.int64)
        for index, chain in enumerate(self._chains):
            entered = np.append(self._regimes[index], self._entered[index][sources])
            latest = np.maximum.accumulate(np.where(entered >= 0, np.arange(len(entered)), 0))
            joint = joint * len(chain.within) + entered[latest[:-1]]
            self._regimes[index] = int(entered[latest[-1]])
        classes = self._classes[sources]
        is_batch = classes != NO_CLASS
        sizes = draw_each(self._sizes, sources, np.int64)
        return Spells(lengths, joint, classes * is_batch, sizes * is_batch)
