"""Runs the layers for one distribution and keeps its error within epsilon.

Nothing here knows where the weights come from. Any queue whose counts have the generating function

    origin + Σ_m u^(m) · channels of F(z)^m e,   with u^(m) ≥ 0,

is solved by a `Recursion`.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass

from jointq_solver._analyses.fifo.lattice import Lattice
from jointq_solver._analyses.fifo.lattice.cells import positive_cells
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Distribution, Progress
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints

from .batches import in_customers
from .error_budget import ErrorBudget
from .layers import Layers, Weights
from .plain import PlainLayers

#: What sorting and handing over a cell of the answer holds.
_RESULT_CELL_BYTES = 56


@dataclass(frozen=True, kw_only=True, eq=False)
class Recursion:
    lattice: Lattice
    #: Ever longer sequences of weights, without end. None, between them, lets progress be reported.
    weights: Iterator[Weights | None]
    #: The mass at the origin, for each position on the lattice's leading axis.
    origin: Floats
    #: The origin and all the weights together: less than 1 if this is a part of a distribution.
    mass: float = 1.0
    #: The summed error that the weights inherit from what they were computed from.
    inherited_error: float
    epsilon: float
    limits: Limits
    #: Forecasts of the number of layers and of the answer's box. Only speed depends on them.
    layers: float
    extents: Ints
    #: From `kernels.RECURSION.pay`.
    uses_kernels: bool
    #: What computes the layers without them.
    plain: Callable[[Lattice, Weights, Floats], Layers] = PlainLayers

    def _first_layer(self) -> Layers:
        weights = next(weights for weights in self.weights if weights is not None)
        if not self.uses_kernels:
            return self.plain(self.lattice, weights, self.origin)
        from .compiled.layers import CompiledLayers

        return CompiledLayers(self.lattice, weights, self.origin, self.extents, self.limits.threads)

    def run(self, meter: Meter) -> Iterator[Progress | Distribution]:
        """Yields progress for the first and last layer and when due, then the distribution."""
        layers, threads = self._first_layer(), self.limits.threads
        budget = ErrorBudget(layers, self.epsilon, self.inherited_error)
        budget.plan(self.layers, strict=not meter.must_stop())
        counters, before = layers.counters, meter.computed
        with ThreadPoolExecutor(threads - 1) if threads > 1 else nullcontext() as executor:
            is_first, ran_out, is_last = True, False, False
            while not is_last:
                if not ran_out:
                    ran_out = layers.advance(executor, one_layer=is_first)
                elif longer := next(self.weights):
                    layers.use(longer)
                    budget.plan(self.layers, strict=True)
                    ran_out = layers.advance(executor, one_layer=True)
                meter.computed = before + counters["computed"]
                meter.hold(counters["stored"], layers.memory_bytes)
                is_last = (ran_out and budget.is_met) or meter.must_stop()
                if is_first or is_last or meter.due():
                    yield budget.progress(meter, is_last)
                is_first = False
        (extents, cells, spans), floor = layers.answer(), 0.0
        if self.lattice.batch_axes:
            extents, cells, spans, floor = in_customers(
                self.lattice, extents, cells, spans, budget.reserve, meter
            )
        shape, indices, values = positive_cells(
            self.lattice, extents, cells, spans, self.limits, floor
        )
        meter.hold(0, _RESULT_CELL_BYTES * len(values))
        bound = budget.final_bound(missing=max(self.mass - values.sum(), 0.0))
        yield self.lattice.target.from_cells(shape, indices, values, bound)
