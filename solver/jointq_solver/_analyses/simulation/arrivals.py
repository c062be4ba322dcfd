"""Draws a model's arrivals, in blocks that each take a small part of a second.

Arrivals, services, patiences and the dispatch's choices each have their own random numbers, and
the blocks depend on the traffic alone. So with one seed, every station meets the same customers.
"""

from collections.abc import Iterator

import numpy as np

from jointq_solver._arrays import Ints
from jointq_solver._engine.arrivals import BLOCK_LENGTH, RANDOM_DISPATCHES, Arrivals
from jointq_solver._station import Station
from jointq_solver._station.tokens import MOST_TOKENS, require_fit, terms_of
from jointq_solver._traffic import Classes
from jointq_solver._traffic.service import Sampler, sampler

from .batches import BatchStream, sources_of
from .draws import Samplers, draw_each, patience_samplers

#: A block is cut short once its phase-type laws would make this many moves, so that it is quick.
_MOVES_A_BLOCK = 1 << 20
_NOTHING = np.zeros(0)


class ArrivalStream:
    """With `by_phase`, every change of phase is reported, even one that brings no customer."""

    def __init__(
        self, classes: Classes, station: Station, rng: np.random.Generator, by_phase: bool
    ) -> None:
        self._draws_choices = station.dispatch in RANDOM_DISPATCHES
        move_rng, size_rng, work_rng, patience_rng, self._choice_rng = rng.spawn(5)
        sources = sources_of(classes.chains)
        self._source_classes = np.array([source.owner for source in sources])
        self._sizes = [Samplers(size_rng).batch(source.batch) for source in sources]
        self._work = [sampler(law, Samplers(work_rng)) for law in classes.services]
        self._station, self._work_weights = station, classes.work_weights
        self._tokens = [
            [sampler(law, Samplers(work_rng)) for law in laws]
            for laws in zip(*classes.tokens, strict=True)
        ]
        self._patiences = patience_samplers(classes.patiences, patience_rng)
        self._most_customers = _block_length(sum(self._tokens, self._work + self._patiences))
        self._batches = BatchStream(classes.chains, move_rng, _block_length(self._sizes), by_phase)
        #: The joint phase of the chains at the start.
        self.first_phase = self._batches.first_phase

    def blocks(self) -> Iterator[Arrivals]:
        """Yields arrivals without end."""
        for gaps, sources, phases in self._batches.blocks:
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
                    patiences=draw_each(self._patiences, classes) if self._patiences else _NOTHING,
                    choices=choices,
                    **self._draw_work(classes),
                )

    def _draw_work(self, classes: Ints) -> dict[str, np.ndarray]:
        """Returns the fields of `Arrivals` that say what these customers need done."""
        if self._work_weights is None:
            return {"work": draw_each(self._work, classes)}
        inputs, outputs = (
            draw_each(samplers, classes).round().clip(1, MOST_TOKENS).astype(np.int64)
            for samplers in self._tokens
        )
        require_fit(self._station, inputs, outputs, "The classes' laws gave")
        work = self._work_weights @ terms_of(inputs, outputs)
        return {"work": work, "input_tokens": inputs, "output_tokens": outputs}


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
