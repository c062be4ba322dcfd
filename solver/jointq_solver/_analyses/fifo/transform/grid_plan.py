"""The grid for an inversion by FFT, and what it will cost."""

import math

import numpy as np

from jointq_solver._analyses.fifo.lattice import Lattice, Samples
from jointq_solver._analyses.fifo.method import Cost
from jointq_solver._arrays import ROUNDOFF, Ints, fast_length
from jointq_solver._numerics.eigenbases import eigenbasis_seconds
from jointq_solver._traffic import BoundedBatch, Traffic

from . import panels
from .boxes import longest_step

#: The radius to the power of an open axis's points. What folds back is this share of the little
#: that lies beyond, and the bound counts it; a lower one would magnify rounding more.
OPEN_DAMPING = 0.1
#: Beyond a cap there may be much, so there the damping is this share of epsilon, on a grid long
#: enough that it magnifies rounding by only the second figure. The bound counts both.
_CAPPED_SHARE, _CAPPED_MAGNIFYING = 1e-3, 100
#: The share of epsilon that interpolation may take. The bound counts what it does take.
_INTERPOLATION_SHARE = 0.05


def _repeats(lattice: Lattice, axis: int, points: int) -> int:
    """A divisor of all batch sizes on an axis: G depends only on that power of its z."""
    batches = [s.batch for group in lattice.groups if group.axis == axis for s in group.streams]
    sizes = [b.sizes.tolist() if isinstance(b, BoundedBatch) else [1] for b in batches]
    common = math.gcd(*(size for each in sizes for size in each))
    # A large one would round the number of points up too far.
    return max(d for d in range(1, min(common, points // 8) + 2) if d == 1 or common % d == 0)


class GridPlan:
    """`whole` is the traffic of the workload; the lattice's may be a marginal of it."""

    def __init__(self, whole: Traffic, lattice: Lattice, extents: Ints, epsilon: float) -> None:
        self.lattice, self.extents = lattice, extents
        hard = _CAPPED_SHARE * epsilon
        ratio = max(math.ceil(-math.log(hard, _CAPPED_MAGNIFYING)), 2)
        axes = list(zip(extents[1:].tolist(), (extents > lattice.bounds)[1:], strict=True))
        least = [n * (ratio if is_capped else 1) for n, is_capped in axes]
        #: How often G(z) repeats itself along each counted axis. The first is interpolated instead.
        self.repeats = [1, *(_repeats(lattice, a, least[a - 1]) for a in range(2, len(extents)))]
        #: The points on each counted axis, and the radius to that power.
        self.sizes = [r * fast_length(-(-n // r)) for n, r in zip(least, self.repeats, strict=True)]
        self.dampings = [hard if is_capped else OPEN_DAMPING for _, is_capped in axes]
        logs = -2 * np.log(self.dampings) / self.sizes
        #: By Parseval's identity, the cells' summed error is at most this times the grid's r.m.s.
        self.gain = extents[0] * math.sqrt(np.prod(np.expm1(logs * extents[1:]) / np.expm1(logs)))
        self.tolerance = _INTERPOLATION_SHARE * epsilon / self.gain

        self._streams = [s for g in lattice.groups if g.axis == 1 for s in g.streams]
        steps = [longest_step(lattice.target, stream) for stream in self._streams]
        # z^size swings `size` times around the circle, and a panel can follow three swings.
        longest = min(panels.LONGEST, self.sizes[0] * min(3 / max(steps, default=1), 1 / 8))
        self.panel = 1 << max(int(longest).bit_length() - 1, 0)

        phases = lattice.traffic.phases
        batches = sum(s.batch.evaluation_terms * (s.batch.mean > 1) for s in whole.streams)
        each = Samples.seconds_each(whole) + 2e-7 * batches + 2e-8 * len(whole.streams) * phases
        each += 3e-8 * math.prod(self.repeats) * int(extents[0])
        #: For one G(z), and all the z that share it.
        self.seconds_a_point = phases * each + eigenbasis_seconds(phases)
        points, cells = math.prod(map(float, self.sizes)), math.prod(extents.astype(float))
        self.memory_bytes = 16 * points * extents[0] + 40 * cells + 4e6

    @property
    def cost(self) -> Cost:
        points = math.prod(map(float, self.sizes))
        each = self._evaluated_share() * self.seconds_a_point / math.prod(self.repeats)
        each += 1e-7 * self.extents[0]
        return Cost(float(1e-3 + points * each), float(self.memory_bytes))

    def _evaluated_share(self) -> float:
        """Roughly how many of the points are not interpolated."""
        if self.panel < panels.SHORTEST or self.tolerance < ROUNDOFF or not self._streams:
            return 1.0
        size, halvings = self.sizes[0], math.log2(self.panel / panels.SHORTEST) + 1
        share = panels.NODES * (2 / self.panel + 6 * halvings / size)
        # Work of length T swings rate · T times around the circle, but dies away like a bell curve.
        weight = self.lattice.target.weight
        rates = [weight(s.owner) * s.batch.mean * s.rates.sum(axis=1) for s in self._streams]
        rate = np.sum(rates, axis=0).max()
        for stream in self.lattice.traffic.streams:
            mean, second, _ = stream.work_moments
            width = math.sqrt(60 / (rate * mean + rate**2 * max(second - mean**2, 0) + 1))
            share += 1.5 * width / math.pi * min(16 * rate * mean / size, 1)
        return min(share, 1.0)
