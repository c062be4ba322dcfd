"""Drives the transform for one distribution and keeps its error within epsilon."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from jointq_solver import _timing
from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.method import Cost, Solver, too_fine
from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Distribution, Progress
from jointq_solver._arrays import Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._numerics.kernels import TRANSFORM

from .boxes import Box, guessed_box, measured_box, one_axis_targets, tail_share
from .forecast import Forecast
from .grid import GridInversion
from .inversion import Inversion
from .rational import Fit, fit_channels
from .tiles import TileInversion

#: The share of epsilon that a fit aims at, and the most that fit and rounding may take: they count
#: twice, and the mass outside the box needs the rest. The bound counts what they do take.
_FIT_SHARE, _MOST_SHARE = 0.05, 0.35
#: A solve that only finds another's box may err by this much. Speed only.
_STEERING = 1e-9
#: Cells below this share of epsilon are reported as zero. The bound counts them.
_FAINT = 1e-9


class TransformSolver(Solver):
    kernels = TRANSFORM

    def __init__(self, problem: Problem, scales: Scales) -> None:
        super().__init__(problem, scales)
        self._forecasts: dict[Target, Forecast] = {}

    def _foresee(self, target: Target) -> Forecast:
        if target not in self._forecasts:
            box = guessed_box(self.traffic, target, self.scales)
            self._forecasts[target] = Forecast(self.traffic, box, self.options.epsilon)
        return self._forecasts[target]

    def _scouts(self, target: Target) -> list[Target]:
        """The one-axis problems that measure the box, unless a wrong guess would cost little."""
        seconds = self._foresee(target).cost(uses_kernels=True).seconds
        return one_axis_targets(target) if seconds > _timing.GUESSED_BOX else []

    def _cost(self, target: Target, uses_kernels: bool) -> Cost:
        costs = [self._foresee(each).cost(uses_kernels) for each in (target, *self._scouts(target))]
        return Cost(sum(c.seconds for c in costs), max(c.memory_bytes for c in costs))

    def cost(self, target: Target) -> Cost:
        return self._cost(target, uses_kernels=True)

    def plain_cost(self, target: Target) -> Cost:
        return self._cost(target, uses_kernels=False)

    def run(
        self, target: Target, workload: Workload, meter: Meter
    ) -> Iterator[Progress | Distribution]:
        yield (yield from self._solve(target, self.options.epsilon, workload, meter))

    def is_accurate(self, target: Target, workload: Workload) -> bool:
        forecast = self._foresee(target)
        if forecast.expects_grid or forecast.grid.cost.seconds < 2 * self.cost(target).seconds:
            return True
        (lattice, extents, _), epsilon = forecast.box, self.options.epsilon
        return self._fit(lattice, extents, epsilon, workload).error <= _MOST_SHARE * epsilon

    def _quietly(
        self, target: Target, epsilon: float, workload: Workload, meter: Meter
    ) -> Distribution:
        steps = self._solve(target, epsilon, workload, meter, quiet=True)
        try:
            while True:
                next(steps)
        except StopIteration as stop:
            return stop.value

    def _boxes(
        self, target: Target, epsilon: float, workload: Workload, meter: Meter
    ) -> Iterator[Forecast]:
        """Those to try in turn, with their forecasts: a guessed, a measured, then ever larger."""
        guess, share = self._foresee(target), tail_share(target, self.options.epsilon)
        box, is_own = guess.box, epsilon == self.options.epsilon
        if not self._scouts(target):
            yield guess if is_own else Forecast(self.traffic, box, epsilon)
        found = [self._quietly(t, share, workload, meter) for t in one_axis_targets(target)]
        box = measured_box(box.lattice, found, share) if found else box.grown()
        while True:
            yield Forecast(self.traffic, box, epsilon)
            box = box.grown()

    def _mass_asked_for(self, box: Box, workload: Workload, meter: Meter) -> float | None:
        """At least the mass within the target's caps, or None if the box holds all its cells."""
        (lattice, extents, _), target = box, box.lattice.target
        reached = (extents > lattice.bounds)[1:]
        full = [axis for axis, is_full in zip(lattice.order, reached, strict=True) if is_full]
        if len(full) == len(target.axes):
            return None
        if not full:
            return 1.0
        axes, caps = tuple(target.axes[a] for a in full), tuple(target.caps[a] for a in full)
        within = replace(target.part(axes, caps), by_phase=False)
        found = self._quietly(within, 0.1 * self.options.epsilon, workload, meter)
        return min(float(found.values.sum()) + found.error_bound, 1.0)

    def _fit(self, lattice: Lattice, extents: Ints, epsilon: float, workload: Workload) -> Fit:
        return fit_channels(workload, lattice, extents, _FIT_SHARE * epsilon)

    def _by_fit(self, fit: Fit, forecast: Forecast, workload: Workload, meter: Meter) -> Inversion:
        box = forecast.box
        ways, most = forecast.ways(len(fit.poles)), self.options.limits.max_memory_bytes
        allowed = ways if self.uses_kernels or ways[0].cost.memory_bytes > most else ways[:1]
        cost, doublings = min(allowed, key=lambda way: (way.cost.memory_bytes > most, way.cost))
        meter.hold(0, int(cost.memory_bytes))
        given = box.lattice, fit, workload.empty, box.extents, box.max_total
        if doublings is not None:
            return TileInversion(*given, doublings)
        from .compiled import CompiledInversion

        return CompiledInversion(*given)

    def _inversions(
        self, forecast: Forecast, epsilon: float, workload: Workload, meter: Meter
    ) -> Iterator[Inversion]:
        """The likelier way to invert, and then the other, in case rounding defeats the first."""
        lattice, extents, max_total = forecast.box
        limits = self.options.limits
        # Work far beyond what the plan announced would be an unwelcome surprise.
        allowed = max(_timing.UNPLANNED_FALLBACK, 5 * forecast.cost(uses_kernels=True).seconds)
        allowed, attainable = min(allowed, limits.max_seconds), math.inf
        inversion: Inversion
        for attempt in range(2):
            if forecast.begins_with_fit == (attempt == 0):
                if attempt and forecast.fit_seconds > allowed:
                    continue
                fit = self._fit(lattice, extents, epsilon, workload)
                is_good = fit.error <= _MOST_SHARE * self.options.epsilon
                if not len(fit.poles) or not (is_good or meter.must_stop()):
                    attainable = min(attainable, fit.error / _MOST_SHARE)
                    continue
                inversion = self._by_fit(fit, forecast, workload, meter)
            else:
                seconds, memory = forecast.grid.cost
                is_dear = memory > limits.max_memory_bytes or seconds > allowed
                if attempt and (is_dear or not lattice.groups):
                    continue
                meter.hold(0, int(memory))
                inversion = GridInversion(forecast.grid, workload, max_total)
            yield inversion
            attainable = min(attainable, inversion.error / _MOST_SHARE)
        raise too_fine(lattice.target, self.options.epsilon, attainable)

    def _solve(
        self, target: Target, epsilon: float, workload: Workload, meter: Meter, quiet: bool = False
    ) -> Generator[Progress, None, Distribution]:
        """A `quiet` solve only steers another, and may return a bound above epsilon."""
        boxes = self._boxes(target, epsilon, workload, meter)
        while True:
            forecast = next(boxes)
            asked = self._mass_asked_for(forecast.box, workload, meter)
            for inversion in self._inversions(forecast, epsilon, workload, meter):
                outside, bound = yield from _follow(inversion, asked, epsilon, meter, quiet)
                is_limited = outside <= 2 * inversion.error
                may_steer = quiet and is_limited and bound <= max(self.options.epsilon, _STEERING)
                if bound <= epsilon or may_steer or (math.isfinite(bound) and meter.must_stop()):
                    return self._result(inversion, bound, epsilon, meter)
                if not is_limited:
                    break

    def _result(
        self, inversion: Inversion, bound: float, epsilon: float, meter: Meter
    ) -> Distribution:
        """Leaves out the faintest cells: most of a box that is nearly empty."""
        cells = int(inversion.row_lengths().sum())
        floor = min(_FAINT * epsilon, max(epsilon - bound, 0) / (2 * cells))
        shape, indices, values = inversion.result(self.options.limits, floor)
        meter.hold(0, inversion.memory_bytes + 32 * len(values))
        bound += floor * (cells - len(values))
        # No array errs by more than its own sum plus the true one's.
        bound = min(bound, 1 + values.sum())
        return inversion.lattice.target.from_cells(shape, indices, values, bound)


def _follow(
    inversion: Inversion, asked: float | None, epsilon: float, meter: Meter, quiet: bool
) -> Generator[Progress, None, tuple[float, float]]:
    """Runs it while there is time. Returns the mass seen to be outside its box, and its bound."""
    steps, before, is_first, is_last = inversion.work(), meter.computed, True, False
    while not is_last:
        is_done = next(steps, True) is True
        if not math.isfinite(inversion.mass + inversion.error):
            inversion.error = math.inf
            return 0.0, math.inf
        meter.computed = before + inversion.cells
        meter.hold(inversion.stored, inversion.memory_bytes)
        if is_done and asked is None:
            outside, bound = 0.0, inversion.error
        else:
            # The cells' errors count twice: in the cells, and in the mass seen missing.
            outside = max((1.0 if asked is None else asked) - inversion.mass, 0)
            bound = outside + 2 * (inversion.error + inversion.folding(outside))
        is_last = is_done or meter.must_stop()
        if not quiet and (is_first or is_last or meter.due()):
            yield _progress(meter, inversion, min(bound, 2), bound <= epsilon)
        is_first = False
    return outside, bound


def _progress(meter: Meter, inversion: Inversion, bound: float, is_met: bool) -> Progress:
    """There are no layers, so `m` counts steps and `layer_mass` is the mass found so far."""
    return meter.progress(
        inversion.lattice.target.name,
        m=inversion.step,
        m_max=inversion.last_step,
        n_f=inversion.highest_total,
        layer_mass=min(max(inversion.mass, 0), 1),
        required_layer_mass=0,
        error_bound=bound,
        tolerance_met=is_met,
    )
