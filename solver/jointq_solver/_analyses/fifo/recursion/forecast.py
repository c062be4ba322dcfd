"""The recursion's time and memory, from a normal approximation to each layer.

Layer m is the law of the counts after m ticks at rate θ. It is cut where it has fallen by a factor
exp(−depth), which is √(2 · depth) standard deviations from its mean on each axis. The kernel keeps
a ball of that radius, and the plain path the box around it. Only plans depend on these figures.
"""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.method import Cost
from jointq_solver._analyses.fifo.scales import Scales, weighted_pairs
from jointq_solver._arrays import Floats

from .weights import WeightSource

#: The layers that are looked at, as shares of their number.
_SAMPLED = (np.arange(12) + 0.5) / 12
#: A row ends on a whole block, which on average adds this many cells.
_ROW_PADDING = 8

#: Reference seconds for each unit of work, fitted to timings of the benchmark's and random models.
#: Half of a result cell's is for sending it to a caller.
_COMPILED_SECONDS = {
    "term": 4.1e-11,
    "row": 4e-8,
    "row term": 1.1e-9,
    "box row": 2e-8,
    "layer": 5e-7,
    "result cell": 1e-7,
    "solve": 1.3e-3,
}
_PLAIN_SECONDS = {
    "channel cell": 1e-9,
    "sum cell": 7e-10,
    "cell": 2.5e-9,
    "call": 3.5e-6,
    "layer": 2.4e-5,
    "result cell": 1e-7,
    "solve": 1.3e-3,
}
#: Each further thread adds this share of one, the rest being lost to memory traffic.
_THREAD_GAIN = 0.3
#: Bytes for a cell of the answer as it is handed over, and for a row of the enclosing box in
#: windows and partly used pages.
_RESULT_CELL_BYTES, _BOX_ROW_BYTES = 40, 120
#: To draw the sizes of batches: for each cell of the answer's box, and each count on an axis.
_DRAWN_CELL_SECONDS, _DRAWN_CELL_BYTES, _DRAWN_COUNT_SECONDS = 5e-9, 20, 3e-7


class Forecast(NamedTuple):
    lattice: Lattice
    compiled: Cost
    plain: Cost
    #: In the windows of all the plain path's layers together.
    window_cells: float


class _Sizes(NamedTuple):
    """Arrays have an entry for each sampled layer."""

    layers: float
    #: The kernel's cells and rows, and the rows of the box around them.
    cells: Floats
    rows: Floats
    box_rows: Floats
    #: The plain path's cells, and the longest side of its window.
    window: Floats
    side: Floats
    #: The answer's cells, and those of its box.
    result: float
    result_box: float


def _thickness(lattice: Lattice, m: Floats, depth: Floats) -> Floats:
    """A row's width when every tick brings a counted batch, so that only sizes can vary."""
    variance, mean = 0.0, 1.0
    for axis in sorted({group.axis for group in lattice.groups}):
        if axis in lattice.batch_axes:
            mean = 1.0
            continue
        streams = [s for group in lattice.groups if group.axis == axis for s in group.streams]
        rates = np.array([stream.batch_rate for stream in streams])
        weighted = [(s, lattice.target.weight(s.owner)) for s in streams]
        moments = [(w * s.batch.mean, weighted_pairs(s, w)) for s, w in weighted]
        mean, pairs = rates @ moments / rates.sum()
        variance += rates.sum() * max((pairs + mean) / mean**2 - 1, 0)
    spread = np.sqrt(2 * depth * variance * m / lattice.traffic.uniform_rate)
    return mean * (2 * spread + depth * (variance > 1e-12) + 1)


def _sizes(lattice: Lattice, scales: Scales) -> _Sizes:
    traffic, target, columns = lattice.traffic, lattice.target, len(lattice.origin)
    layers, lengths = scales.layers(target), scales.lengths(target)
    m = _SAMPLED * layers
    time = m / traffic.uniform_rate
    # A layer may lose more as the weight that follows it falls.
    depth = np.maximum(scales.depth - m * scales.layer_decay, 0) + math.log(layers + 1)
    widths, sides, tops, free = [], [], [], 0
    for place, axis in enumerate(lattice.order, start=1):
        counting = scales.counting(target, target.axes[axis])
        mean, reach = counting.rate * time, counting.reach
        # The number of ticks is given, so its own variance is no part of the layer's.
        variance = np.maximum(counting.variance(time) - mean**2 / m, 0)
        spread, skew = np.sqrt(2 * depth * variance), reach * depth / scales.depth / 2
        bound = math.inf if (cap := target.bounds[axis]) is None else cap + 1
        top = np.minimum(mean + spread + skew + 1, min(1.3 * lengths[axis], bound))
        tops.append(top.max())
        free += top.max() < bound
        if place in lattice.batch_axes:
            # The sizes' own variance comes only when they are drawn.
            size, reach = lattice.units[place], 1
            spread = np.sqrt(2 * depth * np.maximum(variance - mean * (size - 1), 0)) / size
            mean = mean / size
            top = np.minimum(
                mean + spread + depth / 3 + 1, np.minimum(top / size + depth / 3, m + 1)
            )
        widths.append(np.maximum(top - np.maximum(mean - spread, 0), 1))
        sides.append(np.minimum(widths[-1] + 1.5 * reach, bound))
    if traffic.phases == 1 and lattice.groups and not lattice.uncounted:
        widths[-1] = np.minimum(widths[-1], _thickness(lattice, m, depth))
    ball = math.pi ** (free / 2) / math.gamma(free / 2 + 1) / 2**free
    ones = np.full(len(m), columns)
    rows = np.prod([ones, *widths[:-1]], axis=0) * min(1.25 * ball, 1)
    cells = rows * (widths[-1] * max(ball, 0.8) + _ROW_PADDING)
    box_rows, window = np.prod([ones, *sides[:-1]], axis=0), np.prod([ones, *sides], axis=0)
    result_box = columns * math.prod(tops)
    result = max(cells.max(), result_box * ball / max(free, 1))
    return _Sizes(layers, cells, rows, box_rows, window, np.max(sides, axis=0), result, result_box)


def _compiled_work(lattice: Lattice, sizes: _Sizes) -> dict[str, float]:
    traffic, layers = lattice.traffic, sizes.layers
    step_terms = sum(np.count_nonzero(stream.rates) for stream in traffic.streams)
    terms = np.count_nonzero(traffic.c) + min(step_terms, traffic.phases * lattice.channels)
    terms += 3 * lattice.channels + 3 * traffic.phases
    terms += sum(g.depth**2 * len(g.phases) * 8 for g in lattice.groups if g.batch is not None)
    return {
        "term": layers * sizes.cells.mean() * terms,
        "row": layers * sizes.rows.mean() * len(lattice.bounds),
        "row term": layers * sizes.rows.mean() * terms,
        "box row": layers * sizes.box_rows.mean(),
        "layer": layers,
        "result cell": sizes.result,
        "solve": 1,
    }


def _plain_work(lattice: Lattice, sizes: _Sizes) -> dict[str, float]:
    layers, cells = sizes.layers, sizes.layers * sizes.window.mean()
    doublings = float(np.log2(sizes.side).mean())
    sums = sum(g.depth**2 * len(g.phases) for g in lattice.groups if g.batch is not None)
    calls = sum(g.depth if g.batch is None else 4 * doublings for g in lattice.groups)
    return {
        # The products with the step cost little beside the copies, until phases are many.
        "channel cell": cells * lattice.channels * (1 + lattice.traffic.phases / 32),
        "sum cell": cells * sums * doublings,
        "cell": cells,
        "call": layers * calls,
        "layer": layers * (len(lattice.bounds) + 1),
        "result cell": sizes.result,
        "solve": 1,
    }


def _seconds(work: dict[str, float], prices: dict[str, float]) -> float:
    return float(sum(prices[unit] * count for unit, count in work.items()))


def forecast(lattice: Lattice, scales: Scales, points: int, threads: int) -> Forecast:
    """`points` is the number at which the weights' transform is sampled."""
    sizes, channels = _sizes(lattice, scales), lattice.channels
    shared_seconds = WeightSource.seconds(lattice.traffic, channels, points)
    weights_bytes = WeightSource.memory_bytes(lattice, points)
    held = _RESULT_CELL_BYTES * sizes.result + 8 * points * channels
    if lattice.batch_axes:
        shared_seconds += _DRAWN_CELL_SECONDS * sizes.result_box
        shared_seconds += _DRAWN_COUNT_SECONDS * max(scales.lengths(lattice.target))
        held += _DRAWN_CELL_BYTES * sizes.result_box

    speedup = 1 + _THREAD_GAIN * (threads - 1) if len(lattice.order) > 1 else 1
    seconds = _seconds(_compiled_work(lattice, sizes), _COMPILED_SECONDS) / speedup
    memory = 16 * lattice.traffic.phases * sizes.cells.max() + _BOX_ROW_BYTES * sizes.box_rows.max()
    compiled = Cost(shared_seconds + seconds, float(max(held + memory, weights_bytes)))

    seconds = _seconds(_plain_work(lattice, sizes), _PLAIN_SECONDS)
    memory = 24 * (channels * sizes.window.max() + sizes.result_box / lattice.units.prod())
    plain = Cost(shared_seconds + seconds, float(max(held + memory, weights_bytes)))
    return Forecast(lattice, compiled, plain, float(sizes.layers * sizes.window.mean()))
