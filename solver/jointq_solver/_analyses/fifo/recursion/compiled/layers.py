"""Owns the layer kernel's memory: sets it up, grows it, and shares large layers among threads."""

import math
from concurrent.futures import Executor

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.lattice.cells import run_positions
from jointq_solver._analyses.fifo.recursion.layers import Layers, Weights, batch_reaches
from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.pages import sparse_zeros
from jointq_solver._numerics.simd import WIDTH, whole_blocks

from . import kernel, readout
from .state import (
    FINISHED,
    NEEDS_ROOM,
    STAMPS,
    TALLY,
    WINDOW,
    Box,
    State,
)
from .stencil import make_stencil
from .workspace import make_workspace

#: Multiplications between returns to Python: a few milliseconds' worth.
_BURST = 60_000_000
#: A layer with fewer multiplications than this is not worth waking threads for.
_SHARED = 1_500_000
#: A layer's box is widened by the batches that have this probability, and the first layer's, which
#: is not yet thin at its edges, by those that have that. What goes further is booked as lost.
_EDGE_TAIL, _FIRST_TAIL = 1e-6, 1e-22
#: Untouched pages cost nothing, so a box of up to this many cells gets all the pool it could use.
_MODEST_POOL = 1 << 24
#: What a cell costs beside its stencil, in multiplications.
_CELL_OVERHEAD = 20


def _copy_runs(target: Floats, to: Ints, source: Floats, starts: Ints, lengths: Ints) -> None:
    for runs, positions in run_positions(starts, lengths):
        target[positions + np.repeat(to[runs] - starts[runs], lengths[runs])] = source[positions]


def _by_rows(weights: Weights) -> Weights:
    """Arrays of another layout would make numba compile the kernel a second time."""
    return weights._replace(
        values=np.ascontiguousarray(weights.values),
        remaining=np.ascontiguousarray(weights.remaining),
    )


class CompiledLayers(Layers):
    def __init__(
        self, lattice: Lattice, weights: Weights, origin: Floats, extents: Ints, threads: int
    ) -> None:
        super().__init__(lattice, _by_rows(weights))
        self._threads = threads if len(extents) > 2 or extents[0] > 1 else 1
        self._stencil = make_stencil(lattice, self.step, weights)
        self._margins = batch_reaches(lattice, _EDGE_TAIL)
        columns, phases = lattice.origin.shape
        self._lost = np.zeros(phases)
        # The first layer holds whole batches; later ones grow only at their edges.
        high = np.maximum(batch_reaches(lattice, _FIRST_TAIL) - self._margins, 1)
        high[0], high[-1] = columns, whole_blocks(high[-1])
        self._low, self._high = np.zeros_like(high), high
        room = np.maximum(extents, high) + self._margins
        # Windows end on whole blocks, and may stand a block past the last cell that matters.
        room[-1] += 3 * WIDTH
        self._allocate(room, columns * phases * WIDTH)

        state, rows = self.state, np.arange(columns) * self.state.box.strides[0]
        for column, row in enumerate(rows):
            state.windows[0, row] = (1, 0, WIDTH, column * phases * WIDTH, WIDTH)
        state.pool[: columns * phases * WIDTH : WIDTH] = lattice.origin.ravel()
        state.answer[rows * state.box.extents[-1]] = origin
        state.covered[rows, 1] = WIDTH

    def _allocate(self, extents: Ints, pool_size: int) -> None:
        extents = np.minimum(extents, self.lattice.bounds + 1)
        extents[-1] = whole_blocks(extents[-1])
        rows, axes = math.prod(extents[:-1].tolist()), len(extents)
        answer = sparse_zeros(rows * int(extents[-1]))
        strides = np.cumprod([1, *extents[-2:0:-1]])[::-1].copy()
        bounds, stop = self.lattice.bounds, np.zeros_like(extents)
        box = Box(extents, strides, bounds, self._margins, self._low, self._high, stop)
        pool_size = max(pool_size, min(len(answer) * self.lattice.traffic.phases, _MODEST_POOL))
        spaces, end = [], 2 * pool_size
        for thread in range(self._threads):
            spaces.append(make_workspace(self.lattice, box, thread, end))
            end = int(spaces[-1].group_buffers[-1])
        pool = sparse_zeros(end, packed=True)
        self._spaces = [space._replace(pool=pool) for space in spaces]
        # Until a layer has been made in this box, every row is visited.
        marks, m = sparse_zeros(2 * rows, np.uint8).reshape(2, rows), self.counters["m"]
        marks[m & 1] = m % STAMPS + 1
        self.state = State(
            stencil=self._stencil,
            box=box,
            counters=self._counters_array,
            tallies=np.zeros(self._threads, dtype=TALLY),
            reaches=np.zeros((self._threads, 2, axes + WIDTH), dtype=np.int64),
            windows=sparse_zeros(2 * rows, WINDOW).reshape(2, rows),
            marks=marks,
            pool=pool,
            pool_size=pool_size,
            lost=self._lost,
            trimmed=np.zeros((self._threads, len(self._lost) + 2 * WIDTH)),
            sums_lost=np.zeros((self._threads, self.lattice.channels + 2 * WIDTH)),
            weights=self.weights.values,
            remaining=self.weights.remaining,
            answer=answer,
            covered=sparse_zeros(2 * rows, np.int64).reshape(rows, 2),
        )

    def _grow(self) -> None:
        old, m, phases = self.state, int(self.counters["m"]), self.lattice.traffic.phases
        extents = old.box.extents
        larger = np.where(old.box.stop > 0.9 * extents, old.box.stop * 3 // 2, extents)
        self._allocate(np.maximum(larger, extents), 2 * int(self.counters["pool_needed"]))
        new = self.state

        def moved(rows: Ints) -> Ints:
            return new.box.strides @ np.unravel_index(rows, extents[:-1])

        rows = np.flatnonzero(old.covered[:, 1])
        new.covered[moved(rows)] = old.covered[rows]
        low, high = old.covered[rows].T
        to = moved(rows) * new.box.extents[-1] + low
        _copy_runs(new.answer, to, old.answer, rows * extents[-1] + low, high - low)

        rows = np.flatnonzero(old.windows[m & 1]["layer"] == m + 1)
        windows = old.windows[m & 1, rows]
        sizes = windows["stride"] * (phases - 1) + windows["high"] - windows["low"]
        to = (m & 1) * new.pool_size + np.cumsum(sizes) - sizes
        _copy_runs(new.pool, to, old.pool, windows["start"] + windows["low"], sizes)
        windows["start"] = to - windows["low"]
        new.windows[m & 1, moved(rows)] = windows

    def use(self, weights: Weights) -> None:
        self.weights = weights = _by_rows(weights)
        self._stencil = make_stencil(self.lattice, self.step, weights)
        self.state = self.state._replace(
            stencil=self._stencil, weights=weights.values, remaining=weights.remaining
        )

    def advance(self, executor: Executor | None, one_layer: bool) -> bool:
        while (status := self._try_advance(executor, one_layer)) == NEEDS_ROOM:
            self._grow()
        return status == FINISHED

    def _try_advance(self, executor: Executor | None, one_layer: bool) -> int:
        terms = len(self._stencil.channels) + _CELL_OVERHEAD
        if executor is None or self._threads == 1 or self.counters["cells"] * terms < _SHARED:
            return self._run(kernel.WHOLE, 0, 1, 0 if one_layer else _BURST // terms)
        if self._run(kernel.OPEN, 0, self._threads) == NEEDS_ROOM:
            return NEEDS_ROOM
        others = [
            executor.submit(self._run, kernel.SWEEP, thread, self._threads)
            for thread in range(1, self._threads)
        ]
        self._run(kernel.SWEEP, 0, self._threads)
        for other in others:
            other.result()
        return self._run(kernel.CLOSE, 0, self._threads)

    def _run(self, stage: int, thread: int, threads: int, work: int = 0) -> int:
        return kernel.advance(self.state, self._spaces[thread], stage, thread, threads, work)

    def figures(self) -> tuple[float, int]:
        state, m = self.state, int(self.counters["m"]) - 1
        layer = state.windows[m & 1], state.marks[m & 1], m, state.pool
        return readout.layer_figures(*layer, state.box.extents, self.lattice.units, len(self._lost))

    def answer(self) -> tuple[Ints, Floats, Ints]:
        state = self.state = self.state._replace(pool=np.zeros(0))
        self._spaces.clear()
        return state.box.extents, state.answer, state.covered

    @property
    def memory_bytes(self) -> int:
        state, counters = self.state, self.counters
        layers = 8 * self.lattice.traffic.phases * counters["stored"] * 1.15
        answer = min(8 * 2 * counters["covered"], state.answer.nbytes)
        windows = min(state.windows.nbytes, WINDOW.itemsize * counters["covered"])
        return int(layers + answer + windows + state.weights.nbytes)
