"""The resolvents' recurrence by the compiled kernel. Importing this loads the compiler."""

from collections.abc import Iterator

import numpy as np

from jointq_solver._arrays import Complexes, Floats
from jointq_solver._numerics.pages import sparse_zeros
from jointq_solver._numerics.simd import WIDTH, whole_blocks

from . import kernel
from .resolvents import ResolventInversion

#: Terms between returns to Python: a few milliseconds' worth. Speed only.
_BURST = 2_000_000


def _in_vectors(values: Complexes) -> Floats:
    """Poles first, as blocks of eight with real and imaginary parts side by side."""
    blocks = -(-len(values) // WIDTH)
    padded = np.zeros((blocks * WIDTH, values[0].size), dtype=complex)
    padded[: len(values)] = values.reshape(len(values), -1)
    parts = padded.view(float).reshape(blocks, WIDTH, -1).transpose(0, 2, 1)
    vector = sparse_zeros(parts.size).reshape(parts.shape)
    vector[:] = parts
    return vector.reshape(blocks, -1)


class _Program:
    """A cell's values in the order in which they are computed."""

    def __init__(self, poles: int) -> None:
        self._poles = poles
        #: For each value, its sources, their coefficients, and what it is at the origin. Source i
        #: is value i, and source ~c is channel c of those that look back.
        self.sources: list[np.ndarray] = []
        self.coefficients: list[Complexes] = []
        self.origins: list[Complexes] = []

    def add(self, sources: np.ndarray, coefficients: Complexes, at_origin: Complexes) -> int:
        coefficients = np.broadcast_to(coefficients, (self._poles, len(sources)))
        used = coefficients.any(axis=0)
        self.sources.append(sources[used])
        self.coefficients.append(coefficients[:, used])
        self.origins.append(at_origin)
        return len(self.sources) - 1


class CompiledInversion(ResolventInversion):
    def _program(self) -> tuple[_Program, list[tuple[int, int, int]]]:
        """Also, for each channel that looks back: at which value, along which axis, how far."""
        lattice, resolvents, residues = self.lattice, self._resolvents, self._fit.residues
        phases, program = lattice.traffic.phases, _Program(len(resolvents))
        rates, first = lattice.rates()[:, phases:], resolvents @ lattice.origin.T
        channels = ~np.arange(rates.shape[1])
        read = sorted({phase for group in lattice.groups for phase in group.phases.tolist()})
        fed = np.flatnonzero(rates.any(axis=1))
        # With many channels it is quicker to sum each phase's arrivals before applying R.
        if np.count_nonzero(rates) + len(fed) * (len(read) + 2) < len(read) * len(channels):
            arrived = [program.add(channels, rates[at], 0 * first[:, 0]) for at in fed]
            sources = np.array(arrived, dtype=np.int64)
            onto_y = resolvents[:, :, fed]
        else:
            sources, onto_y = channels, resolvents @ rates
        y = {phase: program.add(sources, onto_y[:, phase], first[:, phase]) for phase in read}

        looks = []
        for group in lattice.groups:
            own = channels[group.first - phases : group.channels.stop - phases]
            for level, position in np.ndindex(group.depth, len(group.phases)):
                phase = group.phases[position]
                if group.batch is None:
                    looks.append((y[phase], group.axis, (level + 1) * group.weight))
                    continue
                # S ← P S + (I − P)e y.
                law = np.append(group.batch.transitions[level], group.batch.exits[level])
                sums = np.append(own[position :: len(group.phases)], y[phase])
                value = program.add(sums, law, law[-1] * first[:, phase])
                looks.append((value, group.axis, group.weight))
        direct = residues[:, None, :phases]
        onto_cell = (direct @ resolvents @ rates)[:, 0] + residues[:, phases:]
        program.add(channels, onto_cell, (direct @ first)[:, 0])
        return program, looks

    def _sweep(self) -> kernel.Sweep:
        (program, looks), extents = self._program(), self.extents
        strides = np.cumprod([1, *extents[:0:-1]])[::-1].copy()
        count, rings = len(program.sources), np.ones(len(program.sources), dtype=np.int64)
        for value, axis, back in looks:
            farthest = int(min(back, extents[axis] - 1) * strides[axis])
            rings[value] = max(rings[value], 1 << farthest.bit_length())
        # A gap keeps rings of the same length from sharing their lines of the cache.
        ends = kernel.PAIR * (1 + np.cumsum(rings + 1))
        values, axes, backs = np.array([*((value, 0, 0) for value in range(count)), *looks]).T
        starts, sources = ends - kernel.PAIR * (rings + 1), np.concatenate(program.sources)
        blocks, self.stored = -(-len(self._resolvents) // WIDTH), int(rings.max())
        addresses, firsts, lasts = np.zeros((3, whole_blocks(len(values))), dtype=np.int64)
        return kernel.Sweep(
            extents=extents,
            strides=strides,
            max_total=self.max_total,
            places=np.column_stack([starts[values], rings[values] - 1, axes, backs]),
            starts=np.cumsum([0, *map(len, program.sources)]),
            sources=np.where(sources < 0, count + ~sources, sources),
            coefficients=_in_vectors(np.hstack(program.coefficients)),
            origins=_in_vectors(np.stack(program.origins, axis=2)),
            memory=sparse_zeros(blocks * int(ends[-1])).reshape(blocks, -1),
            addresses=addresses,
            firsts=firsts,
            lasts=lasts,
            deepest=int(backs[axes == len(extents) - 1].max(initial=0)),
            coordinates=np.zeros_like(extents),
            answer=self.answer,
            totals=np.zeros(2),
        )

    def work(self) -> Iterator[None]:
        sweep, extents = self._sweep(), self.extents
        self.last_step = int(extents[0] * extents[1]) - 1
        at, burst = sweep.coordinates, 1
        while True:
            self._add(kernel.advance(sweep, burst), *sweep.totals)
            self.step = min(int(at[0] * extents[1] + at[1]), self.last_step)
            self.memory_bytes = sweep.memory.nbytes + sweep.coefficients.nbytes + 8 * self.cells
            if at[0] == extents[0]:
                return
            yield
            burst = max(_BURST // (len(sweep.memory) * (len(sweep.sources) + 8)), 1)
