"""The transform's time and memory."""

import math

import numpy as np

from .._arrays import Ints
from .._folding import Lattice, Samples
from .._method import Cost
from .._scales import Scales

# Seconds on the machine named in docs/performance.md.
_PER_OPERATION, _PER_RESULT_CELL, _PER_FIT = 2.5e-10, 3e-8, 6e-3


def strides_of(extents: Ints) -> Ints:
    return np.cumprod([1, *extents[:0:-1]])[::-1].copy()


def history(lattice: Lattice, extents: Ints) -> tuple[int, list[int]]:
    """How many cells the kernel looks back over, as a power of two, and where sums start.

    Positions count complex numbers for one pole; the last is the end of the kernel's memory.
    """
    strides = [math.prod(extents[axis + 1 :].tolist()) for axis in range(len(extents))]
    shifts = [
        min(group.depth, int(extents[group.axis]) - 1) * strides[group.axis]
        for group in lattice.groups
        if group.batch is None
    ]
    ring = 1 << max(shifts, default=0).bit_length()
    positions = [ring * lattice.queue.phases]
    for group in lattice.groups:
        lines = 0 if group.batch is None else strides[group.axis]
        positions.append(positions[-1] + lines * group.depth * len(group.phases))
    return ring, positions


def memory_bytes(lattice: Lattice, extents: Ints, poles: float) -> float:
    held = history(lattice, extents)[1][-1] + 3 * lattice.queue.phases**2
    return 16.0 * poles * held + 30.0 * math.prod(extents.astype(float)) * _filled(extents)


def _filled(extents: Ints) -> float:
    """The share of a box that lies below the highest total count that matters."""
    return 0.8 ** (len(extents) - 2)


def forecast(lattice: Lattice, scales: Scales) -> Cost:
    queue = lattice.queue
    extents = lattice.arrange(np.minimum(scales.lengths(lattice.target), 1e17).tolist())
    # A long service seen against fast arrivals oscillates, and each swing takes a pole.
    peak = queue.stream_rates.sum(axis=(0, 2)).max()
    swings = math.sqrt(peak * max((s.work_moments[0] for s in queue.streams), default=0))
    poles = 8 + scales.depth / 2 + math.log1p(queue.stiffness) + 2 * swings
    cells = math.prod(extents.astype(float)) * _filled(extents)
    operations = 5 * queue.phases**2 + 12 * lattice.channels + 60
    operations += sum(6 * g.depth**2 * len(g.phases) for g in lattice.groups if g.batch is not None)
    fit = _PER_FIT * (1 + (poles / 25) ** 3) + 20 * poles * Samples.seconds_each(queue)
    fit += 3e-9 * queue.phases**3 * poles / 8 + 3e-6 * poles * lattice.channels
    fits = 1 if len(extents) == 2 else len(extents) + 1
    seconds = fits * fit + cells * (poles / 8 * operations * _PER_OPERATION + _PER_RESULT_CELL)
    memory = max(memory_bytes(lattice, extents, poles), 2e3 * poles * (lattice.channels + poles))
    return Cost(float(seconds), float(memory))
