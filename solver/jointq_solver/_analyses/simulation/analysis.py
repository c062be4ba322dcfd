"""The simulator as an `Analysis`: it runs until its intervals are narrow enough."""

import math
from collections.abc import Iterator
from functools import cached_property

from jointq_solver._analyses.interface import Analysis
from jointq_solver._analyses.meter import Meter
from jointq_solver._api.events import Event, Plan
from jointq_solver._api.faults import enforce
from jointq_solver._numerics.kernels import COMPILING
from jointq_solver._numerics.machine import slowness

from . import forecast, scope
from .entry import kernels_for, require_customers
from .regimes.choice import best_scales, notes_on
from .scales import Scales
from .sizes import fixed_bytes

#: What the contract's field holds.
_MOST_PHASES = 2**32 - 1


class Sampling(Analysis):
    methods = ("simulation",)
    supports = scope.SUPPORTED

    @cached_property
    def scales(self) -> Scales:
        """They also say whether the run goes by regimes."""
        require_customers(self.problem)
        return best_scales(self.problem)

    def plan(self) -> Plan:
        problem, options = self.problem, self.problem.options
        least, most = fixed_bytes(problem, options.relative_half_width), options.limits
        advice = "Ask for fewer times, or for no quantiles."
        enforce(least, most.max_memory_bytes, "Bytes of memory", "max_memory_bytes", advice)
        time_limit = math.inf if options.time_limit is None else options.time_limit
        allowed = min(options.simulation_seconds, most.max_seconds, time_limit)
        seconds = min(forecast.seconds(problem, self.scales) * slowness(), allowed)
        kernels = kernels_for(problem.station)
        return Plan(
            utilization=problem.utilization,
            phases=min(problem.classes.phases, _MOST_PHASES),
            method="simulation",
            estimated_seconds=seconds + kernels.start_seconds * slowness(),
            estimated_memory_bytes=forecast.memory_bytes(problem, self.scales),
            warnings=(
                *problem.warnings,
                *notes_on(self.scales),
                *(() if kernels.is_compiled else (COMPILING,)),
            ),
        )

    def run(self, meter: Meter) -> Iterator[Event]:
        yield self.plan()
        from .sequential import SequentialRun

        yield from SequentialRun(self.problem, self.scales, meter).events()
