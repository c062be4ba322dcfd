"""Reads a distribution out of a lattice's rows."""

from collections.abc import Iterator

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

from .lattice import Lattice

#: Cells that are read at a time, so that their positions stay in the second cache. Speed only.
_STRETCH = 1 << 14


def run_positions(starts: Ints, lengths: Ints) -> Iterator[tuple[slice, Ints]]:
    """A few runs of cells at a time, with the positions of all their cells."""
    ends, first = np.cumsum(lengths), 0
    while first < len(ends):
        before = ends[first] - lengths[first]
        runs = slice(first, int(ends.searchsorted(ends[first] + _STRETCH, "right")))
        shifts = np.repeat(starts[runs] + lengths[runs] - ends[runs], lengths[runs])
        yield runs, shifts + np.arange(before, before + len(shifts))
        first = runs.stop


def positive_cells(
    lattice: Lattice, extents: Ints, cells: Floats, spans: Ints, limits: Limits, floor: float = 0
) -> tuple[tuple[int, ...], Ints, Floats]:
    """The target's shape, and the positions and values of its cells above `floor`.

    `cells` is the row-major box of the given `extents`, read only within each row's span.
    """
    rows = np.flatnonzero(spans[:, 1])
    counts = np.array(np.unravel_index(rows, extents[:-1])) - lattice.offsets[:-1, None]
    low, high = np.maximum(spans[rows, 0], lattice.offsets[-1]), spans[rows, 1]
    sizes = np.maximum(high - low, 0) * (counts >= 0).all(axis=0)
    starts = rows * extents[-1]

    # At first the indices are positions in the box, as the target's shape depends on them.
    indices, values = np.empty(sizes.sum(), dtype=np.int64), np.empty(sizes.sum())
    in_row, found, stretches = np.zeros_like(rows), 0, []
    for runs, positions in run_positions(starts + low, sizes):
        read = cells.take(positions)
        positive = np.flatnonzero(read > floor)
        in_row[runs] = np.diff(positive.searchsorted(sizes[runs].cumsum()), prepend=0)
        to = slice(found, found + len(positive))
        indices[to], values[to], found = positions.take(positive), read.take(positive), to.stop
        stretches.append((runs, to))
    indices, values, is_used = indices[:found], values[:found], in_row > 0
    starts += lattice.offsets[-1]

    lasts = indices[in_row.cumsum()[is_used] - 1] - starts[is_used]
    lengths = np.vstack([counts[1:, is_used], lasts]).max(axis=1, initial=0) + 1
    target, order = lattice.target, lattice.order
    shape = target.shape(lattice.traffic, [lengths[order.index(a)] for a in sorted(order)], limits)
    steps = np.cumprod([1, *shape[:0:-1]])[::-1][list(order)]
    places = steps[:-1] @ counts[1:] - steps[-1] * starts
    if target.by_phase:
        places += lattice.traffic.kept_phases[counts[0]]
    for runs, to in stretches:
        indices[to] = indices[to] * steps[-1] + np.repeat(places[runs], in_row[runs])
    return shape, indices, values
