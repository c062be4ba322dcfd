"""The recursion for one FIFO server, whose weights come from the workload."""

from collections.abc import Iterator

import numpy as np

from jointq_solver import _timing
from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.method import Cost, Solver
from jointq_solver._analyses.fifo.scales import Scales
from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Distribution, Progress
from jointq_solver._arrays import ROUNDOFF
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._numerics.kernels import RECURSION
from jointq_solver._traffic import UnboundedBatch

from .batches import ROUNDINGS_EACH, geometric_axes
from .driving import Recursion
from .forecast import Forecast, forecast
from .layers import Weights
from .weights import Circle, WeightSource

#: Forecasts of layers and lengths are stretched by this, so that few solves must grow. Speed only.
_HEADROOM = 1.15
#: The same for the box of one or two axes, where spare room costs little.
_WIDE_HEADROOM = 1.6
#: Customers are counted from the start if drawing sizes would round by this share of epsilon, so
#: that it leads to no refusal.
_MOST_DRAWN_ROUNDING = 0.02
#: Batches are counted even if the kernels would be so much slower for it: the plain path gains.
_LEEWAY = 1.5
#: Up to this much memory is given for speed. An idle worker holds about twice as much.
_SMALL_BYTES = 96 << 20


class RecursionSolver(Solver):
    kernels = RECURSION

    def __init__(self, problem: Problem, scales: Scales) -> None:
        super().__init__(problem, scales)
        self._source: WeightSource | None = None
        self._forecasts: dict[Target, Forecast] = {}

    def _lattice(self, target: Target, batch_laws: dict[int, UnboundedBatch]) -> Lattice:
        lengths = np.array(self.scales.lengths(target))
        for axis, law in batch_laws.items():
            lengths[axis] /= law.mean
        # The longest axis runs along the rows, where the vector instructions work.
        return Lattice(self.traffic, target, lengths.argsort(kind="stable").tolist(), batch_laws)

    def _circle(self, target: Target, stretch: float) -> Circle:
        whole = Circle.whole(stretch * self.scales.layers())
        return min(whole, Circle.head(stretch * self.scales.layers(target), self.options.epsilon))

    def _circles(self, lattice: Lattice) -> Iterator[Circle]:
        """Ever larger circles. Where the forecast one is slow, small ones get the layers going."""
        epsilon, stretch = self.options.epsilon, _HEADROOM
        affordable = _timing.WORK_SLICE / WeightSource.seconds(self.traffic, lattice.channels, 1)
        full, instalment = self._circle(lattice.target, stretch), Circle.head(1, epsilon)
        while full.points > 4 * max(affordable, instalment.points):
            yield instalment
            if self.options.time_limit is None:
                break
            instalment = Circle.head(3 * instalment.layers, epsilon)
        while True:
            yield self._circle(lattice.target, stretch)
            stretch *= 2

    def _forecast(self, target: Target) -> Forecast:
        if target not in self._forecasts:
            self._forecasts[target] = self._best_lattice(target)
        return self._forecasts[target]

    def _best_lattice(self, target: Target) -> Forecast:
        """Counting batches saves cells, but rounds more and fills the whole box of the answer."""
        points, limits = self._circle(target, _HEADROOM).points, self.options.limits
        by_customers = forecast(self._lattice(target, {}), self.scales, points, limits.threads)
        if not (batch_laws := geometric_axes(self.traffic, target)):
            return by_customers
        lattice = self._lattice(target, batch_laws)
        customers = lattice.units.max() * (self.scales.layers(target) / self.scales.depth + 1)
        rounding = ROUNDOFF * ROUNDINGS_EACH * customers
        if rounding > _MOST_DRAWN_ROUNDING * self.options.epsilon:
            return by_customers
        by_batches = forecast(lattice, self.scales, points, limits.threads)
        old, new = by_customers.compiled, by_batches.compiled
        room = max(old.memory_bytes, min(_SMALL_BYTES, limits.max_memory_bytes / 4))
        return (
            by_batches
            if new.seconds <= _LEEWAY * old.seconds and new.memory_bytes <= room
            else by_customers
        )

    def cost(self, target: Target) -> Cost:
        return self._forecast(target).compiled

    def plain_cost(self, target: Target) -> Cost:
        return self._forecast(target).plain

    def _weights(
        self, lattice: Lattice, workload: Workload, meter: Meter
    ) -> Iterator[Weights | None]:
        """Ever longer sequences of weights, with None between stretches of work."""
        self._source = self._source or WeightSource(workload)
        epsilon, reached = self.options.epsilon, 0
        for circle in self._circles(lattice):
            if reached == 0 and meter.must_stop():
                circle = Circle.head(1, epsilon)
            if circle.layers <= reached:
                continue
            meter.hold(0, WeightSource.memory_bytes(lattice, circle.points))
            for weights in self._source.weights(lattice, circle):
                if weights is None or not circle.folds(weights, epsilon):
                    reached = reached if weights is None else circle.layers
                    yield weights

    def run(
        self, target: Target, workload: Workload, meter: Meter
    ) -> Iterator[Progress | Distribution]:
        lattice = self._forecast(target).lattice
        room = _HEADROOM if len(target.axes) > 2 else _WIDE_HEADROOM
        return Recursion(
            lattice=lattice,
            weights=self._weights(lattice, workload, meter),
            origin=lattice.empty_cells(workload.empty),
            inherited_error=workload.error,
            epsilon=self.options.epsilon,
            limits=self.options.limits,
            layers=self.scales.layers(target),
            extents=lattice.arrange([room * length for length in self.scales.lengths(target)]),
            uses_kernels=self.uses_kernels,
        ).run(meter)
