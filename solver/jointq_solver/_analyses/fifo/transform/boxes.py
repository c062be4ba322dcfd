"""The cells that the transform computes. Any box gives a true bound; only speed depends on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._api.events import Distribution
from jointq_solver._arrays import Ints
from jointq_solver._checking.target import Target
from jointq_solver._traffic import BoundedBatch, Stream, Traffic

#: A guessed length is raised by this factor and then this many counts, since growing costs more.
_SPARE_FACTOR, _SPARE_COUNTS = 1.1, 4
#: The share of epsilon that may lie outside a box that was measured.
_OUTSIDE_SHARE = 0.5


class Box(NamedTuple):
    lattice: Lattice
    extents: Ints
    #: The highest sum of coordinates.
    max_total: int

    def grown(self) -> "Box":
        lattice = self.lattice
        growth = 2 ** (1 / math.sqrt(len(lattice.order)))
        extents = np.minimum((self.extents * growth).astype(np.int64) + 1, lattice.bounds + 1)
        return Box(lattice, extents, min(int(self.max_total * growth) + 1, lattice.max_total))


def longest_step(target: Target, stream: Stream) -> int:
    """The most cells that a stream's channels look back: a bounded batch, or else one customer."""
    customers = stream.batch.largest if isinstance(stream.batch, BoundedBatch) else 1
    return customers * target.weight(stream.owner)


def guessed_box(traffic: Traffic, target: Target, scales: Scales) -> Box:
    """From the scales alone, on a lattice without the chains that the target does not need."""
    lengths, in_batches = scales.lengths(target), []
    for members, length in zip(target.axes, lengths, strict=True):
        sizes = [longest_step(target, s) for s in traffic.streams if s.owner in members]
        in_batches.append(length / max(sizes, default=1))
    # The kernel remembers a batch's worth of slices across the first axis, and the grid
    # interpolates along it. So the one that is the most batches long goes first.
    order = sorted(range(len(lengths)), key=lambda axis: -in_batches[axis])
    if not target.by_phase:
        counted = [s for s in traffic.streams if target.axis_of(s.owner) is not None]
        traffic = traffic.marginal({stream.chain for stream in counted})
    lattice = Lattice(traffic, target, order)
    lengths.append(scales.counting(target, sum(target.axes, ())).length)
    *lengths, total = (min(_SPARE_FACTOR * length + _SPARE_COUNTS, 1e17) for length in lengths)
    max_total = int(total) if one_axis_targets(target) else lattice.max_total
    return Box(lattice, lattice.arrange(lengths), max_total)


def one_axis_targets(target: Target) -> list[Target]:
    """Each axis alone and then their total, if the target's box can be measured by them."""
    if len(target.axes) == 1 or target.is_capped:
        return []
    every = (*target.axes, sum(target.axes, ()))
    return [replace(target.part((members,), (None,)), by_phase=False) for members in every]


def tail_share(target: Target, epsilon: float) -> float:
    """What may lie beyond each of a measured box's faces."""
    return _OUTSIDE_SHARE * epsilon / (len(target.axes) + 1)


def measured_box(lattice: Lattice, one_axis: Sequence[Distribution], share: float) -> Box:
    """From the distributions of the `one_axis_targets`."""
    lengths = []
    for found in one_axis:
        cells = found.probabilities
        beyond = np.cumsum(cells[::-1]) + (1 - cells.sum())
        lengths.append(max(int(np.count_nonzero(beyond > share)), 1))
    return Box(lattice, lattice.arrange(lengths[:-1]), int(lengths[-1] - 1 + lattice.offsets.sum()))
