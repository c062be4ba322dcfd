"""Turns counts of geometric batches into counts of customers.

The rest of a geometric batch has the law of a whole one. So where an axis has only that law, the
answer depends on its z only through the law's generating function, and the layers can count
batches. Their sizes are drawn once, here: each customer ends a batch with probability 1 − P, so

    Pr[b batches have n customers] = (1 − P) Pr[Binomial(n − 1, 1 − P) = b − 1].

No term is negative, so what is left out is again the whole error.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.meter import Meter
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.target import Target
from jointq_solver._traffic import Traffic, UnboundedBatch

#: The most roundings that a cell gets for each customer on the axis. The bound depends on it.
ROUNDINGS_EACH = 6

#: Counts of customers that are made at a time. Speed only.
_STRETCH = 256
#: Binomial terms below this are left out; together they are far below the allowance for rounding.
_NEGLIGIBLE = 1e-26


def geometric_axes(traffic: Traffic, target: Target) -> dict[int, UnboundedBatch]:
    """The target's axes that have no cap, no weights and one geometric law of batches, with it."""
    found = {}
    for axis, (owners, cap) in enumerate(zip(target.axes, target.bounds, strict=True)):
        laws = [stream.batch for stream in traffic.streams if stream.owner in owners]
        geometric = [law for law in laws if isinstance(law, UnboundedBatch) and len(law.alpha) == 1]
        stays = {law.transitions.item() for law in geometric}
        is_plain = cap is None and all(target.weight(owner) == 1 for owner in owners)
        if is_plain and len(geometric) == len(laws) and len(stays) == 1:
            found[axis] = geometric[0]
    return found


def in_customers(
    lattice: Lattice, extents: Ints, cells: Floats, spans: Ints, allowance: float, meter: Meter
) -> tuple[Ints, Floats, Ints, float]:
    """A box as `positive_cells` reads it, and a floor. With that it loses at most `allowance`."""
    used = np.unravel_index(np.flatnonzero(spans[:, 1]), extents[:-1])
    lengths = [*(coordinates.max() + 1 for coordinates in used), spans[:, 1].max()]
    box = cells.reshape(extents)[tuple(map(slice, lengths))]
    for axis, batch in sorted(lattice.batch_axes.items()):
        tail = allowance / (2 * len(lattice.batch_axes))
        box = _draw_sizes(box, axis, float(batch.transitions[0, 0]), tail, meter)
    floor = allowance / (2 * box.size)
    is_kept = box.reshape(-1, box.shape[-1]) > floor
    ends = (box.shape[-1] - is_kept[:, ::-1].argmax(axis=1)) * is_kept.any(axis=1)
    return np.array(box.shape), box.ravel(), np.column_stack([is_kept.argmax(axis=1), ends]), floor


def _draw_sizes(box: Floats, axis: int, stay: float, tail: float, meter: Meter) -> Floats:
    """The box with customers along `axis`, as many as leave at most `tail` beyond them."""
    lines = box.reshape(math.prod(box.shape[:axis]), box.shape[axis], -1)
    by_batches = lines.transpose(1, 0, 2).reshape(box.shape[axis], -1)
    endings, _ = _binomials(stay)
    stretches = _stretches(by_batches, stay, tail)
    length = 1 + sum(count for count, _ in stretches)
    held = length + 2 * len(by_batches) + sum(len(ahead) for _, ahead in stretches)
    meter.hold(0, 8 * held * by_batches.shape[1])

    drawn = np.empty((len(lines), length, lines.shape[2]))
    drawn[:, 0], start = lines[:, 0], 1
    for count, ahead in stretches:
        to, ahead = drawn[:, start : start + count], ahead.reshape(len(ahead), len(lines), -1)
        ending = endings[:count, : len(ahead)]
        if to.shape[2] == 1:
            # One product in place of one for each line.
            np.matmul(ahead[:, :, 0].T, ending.T, out=to[:, :, 0])
        else:
            np.matmul(ending, ahead.transpose(1, 0, 2), out=to)
        start += count
    return drawn.reshape(*box.shape[:axis], length, *box.shape[axis + 1 :])


def _stretches(by_batches: Floats, stay: float, tail: float) -> list[tuple[int, Floats]]:
    """For each stretch of customers: its length, and the cells with 1, 2, ... batches left."""
    endings, in_stretch = _binomials(stay)
    most, stretches = endings.shape[1], []
    at_least = np.cumsum(by_batches.sum(axis=1)[::-1])[::-1]
    # The law of the batch in which the stretch begins, from batch `first` on.
    current, first, margin = np.ones(1), 1, np.zeros(most - 1)
    while (left := current[: len(at_least) - first] @ at_least[first:][: len(current)]) > tail:
        reached = by_batches[first : first + len(current) + most - 1]
        shifts = sliding_window_view(np.concatenate([margin, current, margin]), len(reached))
        ahead = np.ascontiguousarray(shifts[:most][::-1][: len(reached)]) @ reached
        unfinished = left - np.cumsum(endings[:, : len(ahead)] @ ahead.sum(axis=1))
        stretches.append((min(int((unfinished > tail).sum()) + 1, _STRETCH), ahead))
        if stretches[-1][0] < _STRETCH:
            break
        current = np.convolve(current, in_stretch)
        low, high = np.flatnonzero(current > _NEGLIGIBLE)[[0, -1]]
        current, first = current[low : high + 1], min(first + low, len(at_least))
    return stretches


@lru_cache(maxsize=16)
def _binomials(stay: float) -> tuple[Floats, Floats]:
    """Entry (j, i): that customer j + 1 ends batch i + 1. And the law of a stretch's endings."""
    leave, laws = 1 - stay, np.zeros((_STRETCH + 1, _STRETCH + 1))
    laws[0, 0] = 1
    for before, law in itertools.pairwise(laws):
        law[:] = stay * before
        law[1:] += leave * before[:-1]
        law[law < _NEGLIGIBLE] = 0
    most = np.flatnonzero(laws[-1])[-1] + 1
    return leave * laws[:-1, :most], laws[-1, :most].copy()
