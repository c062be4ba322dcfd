"""The resolvents' recurrence in plain NumPy, a tile of cells at a time.

The recurrence is linear, so what a tile passes on through its far faces, and its cells, are one
matrix times what enters through its near faces. Two tiles side by side make one twice as long; on a
single axis that is squaring a matrix, and errs no more than stepping does. Tiles whose coordinates
have the same sum do not depend on each other, so each such front is one product of matrices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._arrays import Complexes, Floats, Ints, chunks

from .rational import Fit
from .resolvents import FIRST_STEPS, ResolventInversion


class _Tile(NamedTuple):
    #: For each pole. Rows: what enters, then the origin's e. Columns: what leaves, then the cells.
    matrices: Complexes
    #: The axis along which each of those entering and leaving values moves, in ascending order.
    axes: Ints
    #: A row for each axis, with the cells' coordinates in the tile.
    cells: Ints

    def doubled(self, axis: int) -> "_Tile":
        matrices, count = self.matrices, len(self.axes)
        along, across = np.flatnonzero(self.axes == axis), np.flatnonzero(self.axes != axis)
        # The second half gets the first's output along the axis, and inputs of its own across it.
        sides = matrices[:, across]
        first = np.concatenate([0 * sides, matrices], axis=1)
        second = np.concatenate([sides, matrices[:, :, along] @ matrices[:, along]], axis=1)
        first[:, :, along] = second[:, :, along]
        joined = np.concatenate([second[:, :, across], first, second[:, :, count:]], axis=2)
        axes = np.append(self.axes[across], self.axes)
        order = np.argsort(axes, kind="stable")
        joined[:, : len(axes)] = joined[:, order]
        joined[:, :, : len(axes)] = joined[:, :, order]
        further = self.cells.copy()
        further[axis] += further[axis].max() + 1
        return _Tile(joined, axes[order], np.hstack([self.cells, further]))

    def within(self, extents: Ints) -> "_Tile":
        """Without the faces of the axes that it spans."""
        is_open = (self.cells.max(axis=1) + 1 < extents)[self.axes]
        if is_open.all():
            return self
        rows, columns = (
            np.append(is_open, [True] * (n - len(is_open))) for n in self.matrices.shape[1:]
        )
        return _Tile(self.matrices[:, rows][:, :, columns], self.axes[is_open], self.cells)


def _one_cell(lattice: Lattice, resolvents: Complexes, residues: Complexes) -> _Tile:
    phases, count = lattice.traffic.phases, lattice.channels - lattice.traffic.phases
    y = resolvents @ np.hstack([lattice.rates()[:, phases:], lattice.origin.T])
    columns = np.zeros((len(y), count + 1, y.shape[2]), dtype=complex)
    columns[:, count:] = residues[:, None, :phases] @ y
    columns[:, count, :count] += residues[:, phases:]
    axes = np.zeros(count, dtype=np.int64)
    for group in lattice.groups:
        # A level moves on to the next, or a running sum to its next phase; y enters behind it.
        moves, entries = np.eye(group.depth, k=-1), np.eye(group.depth, 1)
        if group.batch is not None:
            moves, entries = group.batch.transitions, group.batch.exits[:, None]
        own = slice(group.first - phases, group.channels.stop - phases)
        columns[:, own] = np.kron(entries, y[:, group.phases])
        columns[:, own, own] += np.kron(moves, np.eye(len(group.phases)))
        axes[own] = group.axis
    order = np.argsort(axes, kind="stable")
    columns[:, :count] = columns[:, order]
    columns[:, :, :count] = columns[:, :, order]
    origin = np.zeros((len(lattice.bounds), 1), dtype=np.int64)
    return _Tile(columns.transpose(0, 2, 1), axes[order], origin)


class TileInversion(ResolventInversion):
    """`doublings` are the axes along which one cell is doubled, in turn, to make the tile."""

    def __init__(
        self,
        lattice: Lattice,
        fit: Fit,
        empty: Floats,
        extents: Ints,
        max_total: int,
        doublings: list[int],
    ) -> None:
        super().__init__(lattice, fit, empty, extents, max_total)
        self._doublings = doublings
        self._strides = np.cumprod([1, *extents[:0:-1]])[::-1]

    def work(self) -> Iterator[None]:
        tile = _one_cell(self.lattice, self._resolvents, self._fit.residues).within(self.extents)
        for axis in self._doublings:
            yield
            tile = tile.doubled(axis).within(self.extents)
        count, shape = len(tile.axes), tile.cells.max(axis=1) + 1
        passing = np.ascontiguousarray(tile.matrices[:, :count, :count])
        # Re(x · c) is a real product of x and c's conjugate, their parts side by side.
        readout = np.conj(tile.matrices[:, :count, count:].transpose(0, 2, 1), order="C")
        readout = readout.view(float).transpose(0, 2, 1)
        self.last_step = int(((self.extents - 1) // shape)[1:].sum())

        corners = np.arange(self.extents[0]) * self._strides[0]
        self._record(tile, corners, tile.matrices[:, count:, count:].real)
        values = tile.matrices[:, count:, :count]
        while True:
            corners, values = self._next_front(tile, shape, corners, values)
            if not len(corners):
                return
            self.step, self.stored = self.step + 1, len(corners) * tile.cells.shape[1]
            self.memory_bytes = 3 * (tile.matrices.nbytes + values.nbytes) + 8 * self.cells
            for part in chunks(len(corners), len(values) * max(tile.cells.shape[1] // 4, 1)):
                yield
                self._record(tile, corners[part], values[:, part].view(float) @ readout)
                values[:, part] = values[:, part] @ passing

    def _next_front(
        self, tile: _Tile, shape: Ints, corners: Ints, leaving: Complexes
    ) -> tuple[Ints, Complexes]:
        """The positions in the box of its tiles' first cells, and what enters each tile."""
        at = np.array(np.unravel_index(corners, self.extents))
        goes_on = at + shape[:, None] < self.extents[:, None]
        goes_on &= at[1:].sum(axis=0) + shape[:, None] <= self.max_total
        goes_on[0] = False
        reached = corners + (shape * self._strides)[:, None]
        following = np.unique(reached[goes_on])
        entering = np.zeros((len(leaving), len(following), len(tile.axes)), dtype=complex)
        edges = tile.axes.searchsorted(np.arange(len(shape) + 1))
        for axis in range(1, len(shape)):
            face, places = slice(*edges[axis : axis + 2]), reached[axis, goes_on[axis]]
            entering[:, following.searchsorted(places), face] = leaving[:, goes_on[axis], face]
        return following, entering

    def _record(self, tile: _Tile, corners: Ints, terms: Floats) -> None:
        """`terms` is indexed by pole, tile and cell."""
        at = np.array(np.unravel_index(corners, self.extents))
        totals = at[1:].sum(axis=0)[:, None] + tile.cells.sum(axis=0)
        is_inside = totals <= self.max_total
        for room, coordinates in zip((self.extents[:, None] - at)[1:], tile.cells[1:], strict=True):
            is_inside &= coordinates < room[:, None]
        cells, sizes = terms.sum(axis=0)[is_inside], np.abs(terms).sum(axis=0)[is_inside]
        self.answer[(corners[:, None] + self._strides @ tile.cells)[is_inside]] = cells
        self._add(len(cells), cells.sum(), sizes @ (totals[is_inside] + float(FIRST_STEPS)))
