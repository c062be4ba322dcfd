"""The arrays that the layer kernel works on.

The lattice is cut into rows along its last axis. A layer keeps, for each row, only the window of
cells that matter, in blocks of eight; the windows' cells lie packed in a pool, phase after phase.
"""

from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.recursion.counters import record
from jointq_solver._arrays import Floats, Ints

#: Cell i of phase j is at pool[start + j · stride + i]. Valid only if `layer` is the layer's own.
WINDOW = record("layer low high start stride")

#: What one thread did in one layer; padded so that threads share no cache line. It may drop mass
#: until it has `spent` its `allowance`; mass in running sums costs only `sums_price` a unit, since
#: little of it would have reached the next layer.
TALLY = record(
    "computed cells covered drops divisor pool_at pad1 pad2 pad3 pad4 pad5 pad6",
    "allowance spent sums_price mass",
)

#: A mark is a layer's number modulo this, plus 1. One that is stale costs only a needless visit.
STAMPS = 255

#: The stencil's terms are applied this many at a time; its rows are padded with zeros to suit.
TERMS = 4

#: Why the kernel returned.
PAUSED, FINISHED, NEEDS_ROOM = range(3)


class Stencil(NamedTuple):
    """F_1 in compressed rows over the channels, and a last row for the current weights."""

    starts: Ints
    channels: Ints
    coefficients: Floats
    #: The terms of each row, without its padding.
    counts: Ints
    channel_phases: Ints
    #: The most that a cell of the next layer takes from channels other than f(n).
    sums_share: float
    groups: np.ndarray
    laws: Floats
    #: For each group, P⁰ to P⁸ and 1 − P, which advance a geometric running sum by a block.
    scans: Floats


class Box(NamedTuple):
    """The enclosing box; all arrays have an entry for each axis."""

    extents: Ints
    #: In rows.
    strides: Ints
    bounds: Ints
    #: How far past a layer's cells the next one may reach.
    margins: Ints
    #: The first and one past the last coordinates of the current layer, and of the sweep over it.
    low: Ints
    high: Ints
    stop: Ints


class Row(NamedTuple):
    """The window of f(n) in one row. From `middle` to `high` it is read in place."""

    number: int
    low: int
    middle: int
    high: int
    start: int
    stride: int


class Workspace(NamedTuple):
    """One thread's buffers. Each is zero outside its span, so that reading it needs no test."""

    thread: int
    pool: Floats
    spans: Ints
    #: The position of each channel's cell 0 in the pool: now, and when it is read from a buffer.
    addresses: Ints
    homes: Ints
    #: f(n) and its shifts along the row, which go at most `room` back.
    own_channels: Ints
    room: int
    #: For each group, its first span and the position of its first buffer.
    group_spans: Ints
    group_buffers: Ints
    pitch: int
    #: Of the buffers of f(n), which have room on the left for shifts along the row.
    base_pitch: int
    coordinates: Ints
    spare: Floats


class State(NamedTuple):
    stencil: Stencil
    box: Box
    counters: np.ndarray
    tallies: np.ndarray
    #: For each thread, the lowest and highest coordinates that it touched.
    reaches: Ints
    #: Indexed first by the layer's parity.
    windows: np.ndarray
    #: Rows that may have anything to do; the others are not visited.
    marks: np.ndarray
    #: Two layers of `pool_size` cells each, and then the threads' buffers.
    pool: Floats
    pool_size: int
    #: The mass that each phase has lost, and what each thread trimmed from it in this layer.
    lost: Floats
    trimmed: Floats
    #: For each thread, what it cut from each channel's running sums in this layer.
    sums_lost: Floats
    weights: Floats
    remaining: Floats
    #: The whole box, and for each row the span that was ever added to.
    answer: Floats
    covered: Ints
