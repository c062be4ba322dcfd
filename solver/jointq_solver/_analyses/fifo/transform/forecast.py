"""The transform's time and memory, and from them its way to invert. No bound depends on these."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice, Samples
from jointq_solver._analyses.fifo.method import Cost
from jointq_solver._arrays import Ints
from jointq_solver._traffic import Traffic

from .boxes import Box
from .grid_plan import GridPlan

# Reference seconds: for a term of the kernel, a cell of the result, a fit of few poles,
# the calls of NumPy for a front or a doubling, and a complex product within a product of matrices.
_PER_TERM, _PER_RESULT_CELL, _PER_FIT = 2e-9, 2.5e-8, 2.5e-3
_PER_FRONT, _PER_PRODUCT = 1.2e-4, 2.5e-10

#: The longest last axis that a tile may span from the start.
_SHORT_AXIS = 64
#: With more swings than the first, a fit usually fails; with more than the second it is not tried.
_MOST_SWINGS, _HOPELESS_SWINGS = 12, 40
#: The grid's bound leans more on estimates, so it must be this many times and seconds quicker.
_GRID_FACTOR, _GRID_SAVING = 2, 0.2


def filled(extents: Ints, max_total: int) -> float:
    """About what share of a box has coordinates that sum to at most `max_total`."""
    if max_total >= extents.astype(float).sum() or len(extents) == 1:
        return min((max_total + 1) / float(extents.max(initial=1)), 1.0)
    # The distribution of a sum of even coordinates, in up to 64 bins below the total.
    unit = math.ceil((max_total + 1) / 64)
    bins = (max_total + 1) // unit
    shares = np.ones(1)
    for extent in extents.tolist():
        shares = np.convolve(shares, np.diff(np.minimum(np.arange(bins + 1) * unit / extent, 1)))
    return float(shares[:bins].sum())


def swings(lattice: Lattice) -> float:
    """About how often u oscillates in the region: work of nearly fixed length makes it do so."""
    peak = lattice.counted.stream_rates.sum(axis=(0, 2)).max()
    counts = [0.0]
    for stream in lattice.traffic.streams:
        mean, second, _ = stream.work_moments
        lumps = [(mean, second / mean**2 - 1)] if mean > 0 else []
        # Each size of a batch, and each value or peak of a service, swings by itself.
        times, _ = stream.service.jumps()
        lumps += [(time, 0.0) for time in (*times[-1:], *stream.service.kinks()[0][-1:])]
        counts += [min(math.sqrt(peak * time), 1 / max(spread, 1e-12)) for time, spread in lumps]
    return max(counts)


class Way(NamedTuple):
    """To run the resolvents' recurrence."""

    cost: Cost
    #: Those of `TileInversion`, or None for the kernel.
    doublings: list[int] | None


class Forecast:
    """For one box. `whole` is the traffic of the workload; the lattice's may be a marginal."""

    def __init__(self, whole: Traffic, box: Box, epsilon: float) -> None:
        lattice, extents, max_total = self.box = box
        self._whole, self._lattice, self._extents = whole, lattice, extents
        self._max_total, self._swings = max_total, swings(lattice)
        self._filled = filled(extents[1:], max_total)
        self._cells = math.prod(extents.astype(float)) * self._filled
        self._epsilon = epsilon
        #: How many a fit is expected to have.
        self.poles = 2 - math.log(epsilon) / 3 + min(2 * self._swings, _MOST_SWINGS)
        self.poles += math.log1p(lattice.counted.stiffness) / 2
        self.poles += math.log2(lattice.traffic.phases) ** 2 / 3

    @cached_property
    def grid(self) -> GridPlan:
        return GridPlan(self._whole, self._lattice, self._extents, self._epsilon)

    @cached_property
    def fit_seconds(self) -> float:
        poles, lattice = self.poles, self._lattice
        seconds = _PER_FIT * (1 + (poles / 16) ** 3) + 12 * poles * Samples.seconds_each(
            self._whole
        )
        phases = lattice.traffic.phases
        return seconds + 1e-5 * poles * lattice.channels + (3e-9 + 4e-10 * poles) * phases**3

    def _by_tiles(self, poles: float) -> Way:
        """Doubles the tile along whichever axis saves the most, until none does."""
        if any(group.weight > 1 for group in self._lattice.groups):
            # Each face would hold a value for every cell of a weight, so tiles are never used.
            return Way(Cost(math.inf, math.inf), None)
        leads, *extents = self._extents.tolist()
        depths = [0] * len(extents)
        for group in self._lattice.groups:
            depths[group.axis - 1] += group.depth * len(group.phases)

        def cost(shape: list[int]) -> Cost:
            cells = math.prod(shape)
            counts = [-(-extent // side) for extent, side in zip(extents, shape, strict=True)]
            faces = zip(depths, shape, counts, strict=True)
            values = sum(depth * cells // side for depth, side, count in faces if count > 1)
            spill = (1 + sum(side - 1 for side in shape) / (2 * self._max_total + 2)) ** len(shape)
            tiles = leads * math.prod(map(float, counts)) * min(self._filled * spill, 1)
            fronts = min(sum(counts) - len(counts), self._max_total / min(shape)) + 1
            matrix = poles * (values + leads) * (values + cells)
            each = poles * (values * (values + cells / 2) * _PER_PRODUCT + 1e-8 * values)
            each += cells * (2e-8 + 2e-9 * poles) + 6e-8 * len(shape) ** 2
            seconds = tiles * each + fronts * (_PER_FRONT + 6e-10 * matrix)
            building = _PER_FRONT + poles * values**2 * max(depths) * _PER_PRODUCT
            seconds += 5e-8 * matrix + (math.log2(cells) + 1) * building
            return Cost(seconds, 80 * matrix + 150 * poles * values * tiles / fronts)

        def grown(doublings: list[int]) -> Way:
            shape = [1 << doublings.count(axis + 1) for axis in range(len(extents))]
            best = cost(shape)
            while True:
                longer = [[*shape[:a], 2 * side, *shape[a + 1 :]] for a, side in enumerate(shape)]
                least, axis = min((cost(each), axis) for axis, each in enumerate(longer))
                if least.seconds >= best.seconds:
                    return Way(best, doublings)
                shape, doublings, best = longer[axis], [*doublings, axis + 1], least

        # Nothing crosses an axis that one tile spans, a saving that no single doubling shows.
        spanning = [len(extents)] * (extents[-1] - 1).bit_length()
        return min(grown([]), grown(spanning)) if extents[-1] <= _SHORT_AXIS else grown([])

    def _by_kernel(self, poles: float) -> Way:
        lattice, extents = self._lattice, self._extents.tolist()
        phases, looks = lattice.traffic.phases, lattice.channels - lattice.traffic.phases
        terms, held = min(phases * looks, phases**2 + 2 * looks) + looks + 2 * phases + 4, 0.0
        for group in lattice.groups:
            values = group.depth * len(group.phases)
            terms += values * (group.depth + 3) if group.batch else 0
            held += 1.5 * values * group.weight * math.prod(extents[group.axis + 1 :])
        seconds = self._cells * (math.ceil(poles / 8) * terms + looks) * _PER_TERM
        seconds += _PER_FRONT * (2 + phases / 8) + 5e-6 * looks + 3e-8 * poles * terms
        return Way(Cost(seconds, 16.0 * (poles + 4) * (held + 4 * terms)), None)

    def ways(self, poles: float) -> tuple[Way, Way]:
        """By tiles and by the kernel, the fit aside."""
        lattice, cells, rows = (
            self._lattice,
            self._cells,
            math.prod(self._extents[:-1].astype(float)),
        )
        result = cells * _PER_RESULT_CELL + rows * 2e-8
        held = poles * (48.0 * lattice.traffic.phases**2 + 2e3 * (lattice.channels + poles))
        # The box takes memory only in the pages that are touched.
        held += 24 * cells + 48 * rows + min(8 * rows * self._extents[-1], 40 * cells)
        tiles, kernel = (
            Way(Cost(float(cost.seconds + result), float(cost.memory_bytes + held)), doublings)
            for cost, doublings in (self._by_tiles(poles), self._by_kernel(poles))
        )
        return tiles, kernel

    @cached_property
    def _expected_ways(self) -> tuple[Way, Way]:
        return self.ways(self.poles)

    def _by_fit(self, uses_kernels: bool) -> Cost:
        seconds, memory = min(way.cost for way in self._expected_ways[: 1 + uses_kernels])
        return Cost(seconds + self.fit_seconds, memory)

    @cached_property
    def expects_grid(self) -> bool:
        if not self._lattice.groups:
            return False
        if self._swings > _MOST_SWINGS:
            return True
        spare = self._by_fit(uses_kernels=True).seconds - _GRID_SAVING
        return spare > 0 and _GRID_FACTOR * self.grid.cost.seconds < spare

    @property
    def begins_with_fit(self) -> bool:
        """A fit that will probably fail is still worth trying where it would save much."""
        if not self.expects_grid:
            return True
        is_quicker = _GRID_FACTOR * self._by_fit(True).seconds < self.grid.cost.seconds
        return is_quicker and self._swings < _HOPELESS_SWINGS

    def cost(self, uses_kernels: bool) -> Cost:
        return self.grid.cost if self.expects_grid else self._by_fit(uses_kernels)
