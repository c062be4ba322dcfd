"""Drives the transform for one distribution and keeps its error within epsilon."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._arrays import Complexes, Ints
from .._events import Distribution, Progress
from .._folding import Lattice, Samples
from .._meter import Meter
from .._method import Cost, Solver, too_fine
from .._target import Target
from .._workload import Workload
from .forecast import forecast, memory_bytes
from .rational import Fit, fit_rational
from .region import Polygon, Region

_CROUZEIX = 1 + math.sqrt(2)
#: On an axis of N cells the error is bounded on the circle |z| = exp(−this / N).
_DAMPING = 0.4
#: The share of epsilon that a fit aims at, and the most that fit and rounding may take.
_FIT_SHARE, _MOST_SHARE = 0.05, 0.35


class TransformSolver(Solver):
    @cached_property
    def _polygon(self) -> Polygon:
        return Polygon(self.queue)

    def _lattice(self, target: Target) -> Lattice:
        lengths = self.scales.lengths(target)
        # The kernel remembers a slice across the first axis, so the longest goes first.
        order = sorted(range(len(lengths)), key=lambda axis: -lengths[axis])
        return Lattice(self.queue, target, order)

    def cost(self, target: Target) -> Cost:
        return forecast(self._lattice(target), self.scales)

    def run(
        self, target: Target, workload: Workload, meter: Meter
    ) -> Iterator[Progress | Distribution]:
        yield (yield from self._solve(target, self.options.epsilon, workload, meter))

    def _quietly(
        self, target: Target, epsilon: float, workload: Workload, meter: Meter
    ) -> Distribution:
        steps = self._solve(target, epsilon, workload, meter, quiet=True)
        try:
            while True:
                next(steps)
        except StopIteration as stop:
            return stop.value

    def _box(self, lattice: Lattice, workload: Workload, meter: Meter) -> tuple[Ints, int]:
        """The extents and the highest total to start from; one-axis problems find them cheaply."""
        target, epsilon = lattice.target, self.options.epsilon
        if len(target.axes) == 1 or target.is_capped:
            lengths = [1.1 * length + 4 for length in self.scales.lengths(target)]
            return lattice.arrange(lengths), lattice.max_total
        share = 0.5 * epsilon / (len(target.axes) + 1)
        lengths = []
        for members in (*target.axes, sum(target.axes, ())):
            alone = replace(target, axes=(members,), caps=(None,), by_phase=False)
            cells = self._quietly(alone, share, workload, meter).probabilities
            beyond = np.cumsum(cells[::-1]) + (1 - cells.sum())
            lengths.append(max(np.count_nonzero(beyond > share), 1))
        return lattice.arrange(lengths[:-1]), int(lengths[-1] - 1 + lattice.offsets.sum())

    def _mass_asked_for(
        self, lattice: Lattice, extents: Ints, workload: Workload, meter: Meter
    ) -> float | None:
        """At least the mass within the target's caps, or None if the box holds all its cells."""
        target = lattice.target
        reached = (extents > lattice.bounds)[1:]
        full = [axis for axis, is_full in zip(lattice.order, reached, strict=True) if is_full]
        if len(full) == len(target.axes):
            return None
        if not full:
            return 1.0
        axes, caps = tuple(target.axes[a] for a in full), tuple(target.caps[a] for a in full)
        within = replace(target, axes=axes, caps=caps, by_phase=False)
        found = self._quietly(within, 0.1 * self.options.epsilon, workload, meter)
        return min(float(found.values.sum()) + found.error_bound, 1.0)

    def _fit(
        self, lattice: Lattice, extents: Ints, epsilon: float, workload: Workload, meter: Meter
    ) -> Fit:
        """A fit of u whose `error` bounds what it adds to the summed error of the box's cells."""
        root = np.sqrt(self.queue.stationary)
        phases = [np.tile(group.phases, group.depth) for group in lattice.groups]
        # The theorem's norm weighs phase j by √π_j.
        scale = 1 / root[np.concatenate([np.arange(len(root)), *phases])]
        log_radii = -_DAMPING / extents
        squares = np.expm1(-2 * log_radii[1:] * extents[1:]) / np.expm1(-2 * log_radii[1:])
        gain = _CROUZEIX * math.sqrt(squares.prod()) * (root.sum() if extents[0] > 1 else 1)

        def functions(s: Complexes) -> Complexes:
            return Samples(workload, s).channels(lattice)[:, :-1] * scale

        region = Region(self._polygon, lattice, log_radii)
        fit = fit_rational(functions, region, _FIT_SHARE * epsilon / gain, meter.must_stop)
        return Fit(fit.poles, fit.residues / scale, gain * fit.error + workload.error)

    def _solve(
        self, target: Target, epsilon: float, workload: Workload, meter: Meter, quiet: bool = False
    ) -> Generator[Progress, None, Distribution]:
        """A `quiet` solve only steers another, and may return a bound above epsilon."""
        from .inversion import Inversion

        lattice, limits = self._lattice(target), self.options.limits
        extents, max_total = self._box(lattice, workload, meter)
        while True:
            asked = self._mass_asked_for(lattice, extents, workload, meter)
            fit = self._fit(lattice, extents, epsilon, workload, meter)
            if fit.error > _MOST_SHARE * epsilon and not quiet and not meter.must_stop():
                raise too_fine(target, epsilon, fit.error / _MOST_SHARE)
            meter.hold(0, int(memory_bytes(lattice, extents, len(fit.poles))))
            inversion = Inversion(lattice, fit, workload.empty, extents, max_total)
            before, is_first = meter.computed, True
            while True:
                is_done = inversion.advance(one_cell=is_first)
                meter.computed = before + inversion.cells
                meter.hold(inversion.stored, inversion.memory_bytes)
                inexact = fit.error + inversion.rounding
                outside = (1.0 if asked is None else asked) - inversion.mass
                bound = inexact if is_done and asked is None else max(outside, 0) + 2 * inexact
                is_last = is_done or meter.must_stop()
                if not quiet and (is_first or is_last or meter.due()):
                    m, m_max = inversion.slices
                    yield meter.progress(
                        target.name,
                        m=m,
                        m_max=m_max,
                        n_f=inversion.highest_total,
                        layer_mass=min(max(inversion.mass, 0), 1),
                        required_layer_mass=0,
                        error_bound=min(bound, 2),
                        tolerance_met=bound <= epsilon,
                    )
                if is_last:
                    break
                is_first = False
            is_limited = asked is None or outside <= 2 * inexact
            if bound <= epsilon or meter.must_stop() or (quiet and is_limited):
                shape, indices, values = inversion.answer(limits)
                # No array errs by more than its own sum plus the true one's.
                return target.from_cells(shape, indices, values, min(bound, 1 + values.sum()))
            if is_limited:
                raise too_fine(target, epsilon, inexact / _MOST_SHARE)
            growth = 2 ** (1 / math.sqrt(len(target.axes)))
            extents = np.minimum((extents * growth).astype(np.int64) + 1, lattice.bounds + 1)
            max_total = min(int(max_total * growth) + 1, lattice.max_total)
