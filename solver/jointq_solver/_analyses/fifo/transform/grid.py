"""Inversion by FFT, with u(−G(z)) found from the eigenvectors of G(z) on a grid of z.

With G(z) = −V diag(s) V⁻¹, the folded form is p*(z)e = 1 − ρ + Σ_i [Σ_k,l z_k^(l+1) u_kl(s_i)] V_i
(V⁻¹e)_i, where the sum over l is a closed form of the batch's law. So the cost depends neither on
the size of the batches nor on how often u swings, as it does when long work of nearly fixed length
meets fast arrivals. Along the longest axis most points are interpolated.

Cells beyond the grid fold back into it, damped (Abate and Whitt, 1992). The first axis is turned by
a quarter step, so that the imaginary part of the result measures the rounding, that of skew
eigenvectors included.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from jointq_solver import _timing
from jointq_solver._analyses.fifo.lattice import Samples
from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._arrays import Complexes, Floats
from jointq_solver._numerics.eigenbases import eigenbases
from jointq_solver._traffic import Stream

from . import panels
from .grid_plan import OPEN_DAMPING, GridPlan
from .inversion import Inversion

#: The imaginary parts are a sample of the rounding, and this raises it. The bound depends on it.
_NOISE_SAFETY = 3.0
#: A peak of p* lies where few arrivals are lost to damping. Over a panel that rate of loss may vary
#: by this factor, which keeps the panel half its length away from the peak.
_CALM = 9.0
#: A difference below this share of its terms would lose over a digit. The rounding is measured.
_NEAR = 0.1
#: Values that are computed at a time, so that their temporaries stay in the cache. Speed only.
_STRETCH = 1 << 14


class GridInversion(Inversion):
    def __init__(self, plan: GridPlan, workload: Workload, max_total: int) -> None:
        super().__init__(plan.lattice, plan.extents, max_total)
        self._plan, self._workload = plan, workload
        self._log_steps = np.log(plan.dampings).astype(complex) / plan.sizes
        self._log_steps[0] += 0.5j * math.pi / plan.sizes[0]
        self.stored, self.memory_bytes = math.prod(plan.sizes), int(plan.memory_bytes)
        self.last_step = plan.sizes[0] - 1
        self.answer = np.zeros(math.prod(self.extents.tolist()))
        idle = self.lattice.empty_cells(workload.empty)
        self.answer[:: len(self.answer) // self.extents[0]] = idle
        self.mass, self.error = float(idle.sum()), workload.error

    def work(self) -> Iterator[None]:
        yield
        plan = self._plan
        values = np.empty((plan.sizes[0], self.stored // plan.sizes[0] * self.extents[0]), complex)
        steps = panels.fill(values, self._rows, self._is_calm, plan.panel, plan.tolerance)
        try:
            while True:
                self.step = min(next(steps), self.last_step)
                yield
        except StopIteration as stop:
            interpolation = plan.gain * stop.value
        self._invert(values)
        self.error += interpolation
        self.step, self.cells = self.last_step, self.stored

    def _gaps(self, axis: int, positions: Floats, weight: int) -> Complexes:
        """1 − z^weight at positions of one of the grid's axes."""
        size, positions = self._plan.sizes[axis], weight * positions
        turns = (positions - size * np.rint(positions / size)) / size
        return -np.expm1(weight * self._log_steps[axis] + 2j * math.pi * turns)

    def _is_calm(self, nodes: Floats) -> np.ndarray:
        traffic = self.lattice.counted
        by_phase = np.zeros((nodes.size, traffic.phases))
        for group in (group for group in self.lattice.groups if group.axis == 1):
            gaps = self._gaps(0, nodes.ravel(), group.weight)
            for stream in group.streams:
                lost = (gaps * stream.batch.tail_series(gaps)).real
                by_phase += np.outer(lost, stream.rates.sum(axis=1))
        overall = by_phase @ traffic.stationary
        losses = np.column_stack([overall, by_phase - traffic.generator.diagonal()])
        losses = losses.reshape(*nodes.shape, -1)
        return (losses.max(axis=1) <= _CALM * losses.min(axis=1)).all(axis=1)

    def _rows(self, positions: Floats) -> Generator[None, None, Complexes]:
        """p*(z) at the given positions of the first axis and at all of the others."""
        plan, count = self._plan, len(self._plan.sizes)
        # On each axis, a row for each distinct G(z) and a column for each z that shares it.
        points = [positions[:, None]]
        for axis, (size, repeats) in enumerate(zip(plan.sizes, plan.repeats, strict=True)):
            if axis:
                points.append(np.arange(float(size)).reshape(repeats, -1).T)
        streams = []
        for group in self.lattice.groups:
            gaps = self._gaps(group.axis - 1, points[group.axis - 1], group.weight)
            for stream in group.streams:
                loss = gaps[:, 0] * stream.batch.tail_series(gaps[:, 0])
                streams.append((stream, group.axis - 1, gaps, loss))
        shape = [len(each) for each in points]
        rows = np.empty((math.prod(shape), *plan.repeats, self.extents[0]), dtype=complex)
        stretch = math.ceil(min(_timing.WORK_SLICE / plan.seconds_a_point, _STRETCH / rows[0].size))
        for start in range(0, len(rows), stretch):
            places = np.unravel_index(np.arange(start, min(start + stretch, len(rows))), shape)
            counted = []
            for stream, axis, gaps, loss in streams:
                own = [repeats if a == axis else 1 for a, repeats in enumerate(plan.repeats)]
                gap = gaps[places[axis]].reshape(-1, *own, 1)
                counted.append(_Counted(stream, gap, loss[places[axis]]))
            with np.errstate(all="ignore"):
                rows[start : start + stretch] = self._generating_function(counted)
            self.cells = min(self.cells + len(places[0]) * math.prod(plan.repeats), self.stored)
            yield
        order = [each for axis in range(count) for each in (count + axis, axis)]
        rows = rows.reshape(*shape, *plan.repeats, -1).transpose(*order, -1)
        return rows.reshape(len(positions), -1)

    def _generating_function(self, counted: list["_Counted"]) -> Complexes:
        """Without the idle server's term. Indexed by G(z), each axis's repeat, and final phase."""
        lattice = self.lattice
        matrices = sum(np.multiply.outer(each.loss, each.stream.rates) for each in counted)
        s, vectors, ends = eigenbases(matrices - lattice.traffic.generator)
        if not lattice.target.by_phase:
            ends = ends.sum(axis=2, keepdims=True)
        samples, shape = Samples(self._workload, s.ravel()), (len(s), *[1] * len(self._plan.sizes))
        total = np.zeros((*shape, 1), dtype=complex)
        for stream, gap, loss in [*counted, *((each, None, None) for each in lattice.uncounted)]:
            if lattice.target.departing not in (None, stream.owner):
                continue
            complement = samples.complements[stream.owner]
            series = stream.batch.tail_series(complement).reshape(*shape, -1)
            if gap is not None and loss is not None:
                pair = complement.reshape(series.shape), gap
                series = (1 - gap) * _split_series(stream, pair, series, loss.reshape(*shape, 1))
            found = samples.found(lattice, stream).reshape(vectors.shape)
            modes = np.einsum("pij,pji->pi", found, vectors)[:, :, None] * ends
            for mode in range(s.shape[1]):
                total = total + series[..., mode, None] * modes[:, mode].reshape(*shape, -1)
        return total

    def _invert(self, values: Complexes) -> None:
        sizes, extents = self._plan.sizes, self.extents
        axes = tuple(range(len(sizes)))
        cells = scipy.fft.fftn(
            values.reshape(*sizes, -1), axes=axes, norm="forward", overwrite_x=True
        )
        cells = np.moveaxis(cells, -1, 0)[tuple(map(slice, extents))]
        for axis, log_step in enumerate(self._log_steps, start=1):
            np.moveaxis(cells, axis, -1)[...] *= np.exp(-log_step * np.arange(extents[axis]))
        lengths = self.row_lengths().reshape(*extents[:-1], 1)
        cells *= np.arange(extents[-1]) < lengths
        self.answer.reshape(extents)[...] += cells.real
        self.mass = float(self.answer.sum())
        self.error += _NOISE_SAFETY * float(np.abs(cells.imag).sum())
        self.error += sum(damping for damping in self._plan.dampings if damping < OPEN_DAMPING)

    def folding(self, outside: float) -> float:
        return max(outside, 0) * OPEN_DAMPING / (1 - OPEN_DAMPING)


class _Counted(NamedTuple):
    stream: Stream
    #: 1 − z, and 1 − E[z^size], where z is its axis's variable to the power of its weight.
    gap: Complexes
    loss: Complexes


def _split_series(
    stream: Stream, pair: tuple[Complexes, Complexes], tails: Complexes, loss: Complexes
) -> Complexes:
    """The batch's `split_series` at 1 − h and 1 − z: as a quotient, unless that would cancel."""
    batch, (complement, gap) = stream.batch, pair
    if batch.mean == 1:
        return tails
    apart = gap - complement
    series = (loss - complement * tails) / apart
    is_near = np.abs(apart) <= _NEAR * np.minimum(np.abs(gap), 1 / batch.mean)
    if is_near.any():
        series[is_near] = batch.split_series(*(x[is_near] for x in np.broadcast_arrays(*pair)))
    return series
