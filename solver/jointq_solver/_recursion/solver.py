"""Drives the recursion for one distribution and keeps its error within epsilon."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import ROUNDOFF
from .._compiling import mark_compiled
from .._events import Distribution, Progress
from .._folding import Lattice
from .._meter import Meter
from .._method import Cost, Solver, too_fine
from .._target import Target
from .._workload import Workload
from .forecast import forecast
from .weights import Circle, Weights, WeightSource

if TYPE_CHECKING:
    from .layers import Layers

#: The share of the error budget that goes to the layers that are never computed.
_TAIL_SHARE = 0.45
_HEADROOM = 1.15
#: Under a time limit, weights come in instalments that start at about this many matrix entries.
_INSTALMENT = 100_000


class RecursionSolver(Solver):
    _source: WeightSource | None = None

    def _lattice(self, target: Target) -> Lattice:
        lengths = self.scales.lengths(target)
        # The longest axis runs along the rows, where the vector instructions work.
        return Lattice(self.queue, target, sorted(range(len(lengths)), key=lengths.__getitem__))

    def _circles(self, target: Target) -> Iterator[Circle]:
        """Ever larger circles, starting from the forecast."""
        epsilon, stretch = self.options.epsilon, _HEADROOM
        whole, needed = self.scales.layers(), self.scales.layers(target)
        if self.options.time_limit is not None:
            layers = _INSTALMENT / (self.queue.phases**2 + 20)
            while 4 * layers < needed:
                yield Circle.head(layers, epsilon)
                layers *= 2
        while True:
            yield min(Circle.whole(stretch * whole), Circle.head(stretch * needed, epsilon))
            stretch *= 2

    def cost(self, target: Target) -> Cost:
        points = next(self._circles(target)).points
        return forecast(self._lattice(target), self.scales, points, self.options.limits.threads)

    def _weights(self, lattice: Lattice, workload: Workload, meter: Meter) -> Iterator[Weights]:
        """Ever longer sequences of weights."""
        self._source = self._source or WeightSource(workload)
        epsilon, reached = self.options.epsilon, 0
        for circle in self._circles(lattice.target):
            if reached == 0 and meter.must_stop():
                circle = Circle.head(1, epsilon)
            if circle.layers <= reached:
                continue
            meter.hold(0, WeightSource.memory_bytes(lattice, circle.points))
            weights = self._source.weights(lattice, circle)
            # A whole circle is lightly damped, so weight beyond it would fold back.
            beyond = weights.remaining[-1]
            noise = weights.noise[-1] + ROUNDOFF * circle.points
            if circle.layers < circle.points or beyond <= max(0.2 * epsilon, noise):
                reached = circle.layers
                yield weights

    def run(
        self, target: Target, workload: Workload, meter: Meter
    ) -> Iterator[Progress | Distribution]:
        from .layers import Layers

        lattice, limits = self._lattice(target), self.options.limits
        sequences = self._weights(lattice, workload, meter)
        extents = lattice.arrange([_HEADROOM * length for length in self.scales.lengths(target)])
        layers = Layers(lattice, next(sequences), workload.empty, extents, limits.threads)
        account = _Account(layers, target, self.options.epsilon, workload.error)
        account.plan(strict=not meter.must_stop())
        ledger, before = layers.ledger, meter.computed
        pool = ThreadPoolExecutor(limits.threads - 1) if limits.threads > 1 else nullcontext()
        with pool as executor:
            is_first = True
            while True:
                ran_out = layers.advance(executor, one_layer=is_first)
                meter.computed = before + ledger["computed"]
                meter.hold(ledger["stored"], layers.memory_bytes)
                is_last = (ran_out and account.is_met) or meter.must_stop()
                if is_first or is_last or meter.due():
                    yield account.progress(meter, is_last)
                if is_last:
                    break
                if ran_out:
                    layers.use(next(sequences))
                    account.plan(strict=True)
                is_first = False
        mark_compiled()
        shape, indices, values = layers.answer(limits)
        meter.hold(0, 56 * len(values))
        yield target.from_cells(shape, indices, values, account.final_bound(values.sum()))


class _Account:
    """Shares epsilon among rounding, cells that are cut and layers that are never computed."""

    def __init__(
        self, layers: "Layers", target: Target, epsilon: float, kappa_error: float
    ) -> None:
        self.layers, self._target, self._epsilon = layers, target, epsilon
        self._earlier_noise = kappa_error
        self._rounding, self._bound = 0.0, 1.0

    def plan(self, strict: bool) -> None:
        """Sets the kernel's budgets for the weights that it now has."""
        weights, ledger = self.layers.weights, self.layers.ledger
        left = weights.remaining[1:]
        usable = min(np.count_nonzero(left > 0.05 * self._epsilon) + 1, len(left))
        # Nothing subtracts, so a layer adds at most `terms` half-roundoffs of relative error.
        depth = float(np.arange(usable) @ -np.diff(weights.remaining[: usable + 1]))
        self._earlier_noise += weights.noise[usable - 1]
        self._rounding = self._earlier_noise + ROUNDOFF / 2 * (
            self.layers.terms * (depth + 1) + usable
        )
        if strict and self._rounding > 0.4 * self._epsilon:
            raise too_fine(self._target, self._epsilon, 3 * self._rounding)
        budget = max(0.999 * self._epsilon - 2 * self._rounding, 0.0)
        ledger["tail_budget"] = _TAIL_SHARE * budget
        layers = np.count_nonzero(left > ledger["tail_budget"])
        ledger["last"] = max(min(layers, len(left) - 1), ledger["m"])
        unspent = (1 - _TAIL_SHARE) * budget - ledger["cut_error"]
        # If more weights may be needed, half is kept for them.
        ledger["cut_budget"] = ledger["cut_error"] + unspent / (1 if layers < len(left) else 2)

    @property
    def _tail(self) -> float:
        ledger = self.layers.ledger
        return float(self.layers.weights.remaining[ledger["m"]] * ledger["mass"])

    @property
    def is_met(self) -> bool:
        return bool(self._tail <= self.layers.ledger["tail_budget"])

    def progress(self, meter: Meter, is_last: bool) -> Progress:
        ledger = self.layers.ledger
        m = ledger["m"] - 1
        # Cells only grow towards their true values, so an earlier bound still holds.
        self._bound = min(self._bound, ledger["cut_error"] + self._tail + 2 * self._rounding)
        if is_last and self.is_met and self._bound > self._epsilon:
            raise too_fine(self._target, self._epsilon, 2 * self._bound)
        mass, highest = self.layers.figures()
        return meter.progress(
            self._target.name,
            m=m,
            m_max=m if is_last and self.is_met else ledger["last"],
            n_f=highest,
            # What has left the caps is not lost.
            layer_mass=1 - ledger["source_loss"] if self._target.is_capped else min(mass, 1),
            required_layer_mass=1 - ledger["source_allowed"] - ROUNDOFF * m * self.layers.terms,
            error_bound=self._bound,
            tolerance_met=self._bound <= self._epsilon,
        )

    def final_bound(self, total: float) -> float:
        if self._target.is_capped:
            return self._bound
        missing = max(1 - total, 0.0)
        return max(min(self._bound, missing + 2 * self._rounding), missing)
