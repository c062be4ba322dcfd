"""The simulator's entry points."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack, get_args

from jointq_solver import _timing
from jointq_solver._api.errors import InvalidInputError, LimitError, Violation
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import (
    Exponential,
    Model,
    OnOff,
    PhaseType,
    Poisson,
    Tokens,
    TrafficClass,
)
from jointq_solver._api.options import Axis, DistributionSpec, Options
from jointq_solver._checking.problem import Problem, prepare
from jointq_solver._checking.seed import check_seed
from jointq_solver._engine.loops import Kind, kind_of
from jointq_solver._numerics.kernels import Kernels
from jointq_solver._station import Station

from .results import Simulation, SimulationProgress
from .scales import Scales
from .scope import require_support

#: For each kind of server, what every run needs. The short walks on chains are compiled when a
#: model first has one.
_KERNELS = {
    kind: Kernels(
        f"_engine.loops.{kind}", "_analyses.simulation.kernels.tallies", compile_seconds=8.0
    )
    for kind in get_args(Kind)
}
DEFAULT_CUSTOMERS = 1_000_000


def simulate(
    model: Model, *, customers: int = DEFAULT_CUSTOMERS, seed: int = 0, **options: Unpack[Options]
) -> Simulation:
    """Estimates what `solve` computes, with 95% confidence intervals.

    Parameters
    ----------
    model : Model
    customers : int, optional
        Measured after a warm-up of a tenth as many, or of as many as fill the servers.
    seed : int, optional
        One seed gives one result.
    **options
        See `Options`. Those of accuracy, `method` and `time_limit` have no effect.

    Returns
    -------
    Simulation

    Raises
    ------
    SolverError
        For bad input, an unstable queue, or a run that would pass the limits.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(3), jq.Exponential(0.25), name="web")])
    >>> run = jq.simulate(model, customers=100_000)
    >>> abs(run.summary.wait.mean - 0.75) < 3 * run.half_widths.wait.mean
    True
    """
    return next(
        event
        for event in stream_simulation(model, customers=customers, seed=seed, **options)
        if isinstance(event, Simulation)
    )


def stream_simulation(
    model: Model, *, customers: int = DEFAULT_CUSTOMERS, seed: int = 0, **options: Unpack[Options]
) -> Iterator[SimulationProgress | Simulation]:
    """As `simulate`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    model, customers, seed, **options
        As for `simulate`.

    Yields
    ------
    SimulationProgress or Simulation
        Progress about ten times a second, and last the result.

    Raises
    ------
    SolverError
        From this call itself for bad input or an unstable queue, and as soon as it shows for a run
        that would pass the limits.
    """
    faults = Faults()
    customers = faults.integer("customers", customers, least=1)
    check_seed(faults, seed)
    faults.raise_any()
    problem = prepare(model, options)
    require_support(problem)
    require_customers(problem)
    return _events(problem, customers, int(seed))


def require_customers(problem: Problem) -> None:
    if not problem.classes.arrival_rates.any():
        text = "bring no customers, so there is nothing to simulate"
        raise InvalidInputError([Violation("model.classes", text)])


def _events(
    problem: Problem, customers: int, seed: int
) -> Iterator[SimulationProgress | Simulation]:
    scales = Scales(problem)
    total = scales.warm_up_for(customers) + customers
    yield SimulationProgress(customers=0, total_customers=total, elapsed_seconds=0.0)
    from .fixed_length import FixedLengthSimulation

    clock = _Clock(total, problem.options.limits.max_seconds)
    simulation = FixedLengthSimulation(problem, scales, seed)
    with simulation.run as run:
        for _ in simulation.extend_to(customers):
            if clock.is_due(run.customers):
                yield clock.progress(run.customers)
        result = simulation.result()
    yield clock.progress(total)
    yield result


class _Clock:
    """Paces the reports of progress, and stops a run that cannot end in time."""

    def __init__(self, total: int, max_seconds: float) -> None:
        self._total, self._max_seconds = total, max_seconds
        self._start = self._reported = time.monotonic()
        self._last = self._start
        self._steady_seconds, self._longest = 0.0, [0.0, 0.0]

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def is_due(self, done: int) -> bool:
        """Says whether to report progress. Raises `LimitError` if the run would take too long."""
        now = time.monotonic()
        # The two longest steps may have been compiling, so they say nothing of the pace.
        shortest, *self._longest = sorted([*self._longest, now - self._last])
        self._steady_seconds += shortest
        self._last = now
        spent = self._steady_seconds
        forecast = spent * self._total / (done + 1)
        # An early forecast gets a margin, for a slow start such as a phase with few arrivals.
        is_late = (
            spent > _timing.SIMULATION_TRIAL and forecast > (1 + 1 / spent) * self._max_seconds
        )
        if is_late or spent > self._max_seconds:
            raise LimitError(
                f"Simulating {self._total:,} customers, with the warm-up, would take about "
                f"{max(forecast, spent):,.0f} s, and the limit is {self._max_seconds:,g} s "
                "(max_seconds). Ask for fewer customers. If phases change far more often than "
                "customers arrive, solve the model instead: each change is an event."
            )
        return now - self._reported >= _timing.REPORT_EVERY

    def progress(self, done: int) -> SimulationProgress:
        self._reported = time.monotonic()
        return SimulationProgress(
            customers=min(done, self._total),
            total_customers=self._total,
            elapsed_seconds=self.elapsed(),
        )


def kernels_for(station: Station) -> Kernels:
    return _KERNELS[kind_of(station)]


def load_kernels(station: Station) -> None:
    """Loads the kernels for this station, compiling them first if need be."""
    if not kernels_for(station).is_loaded:
        _exercise(kind_of(station), TrafficClass(Poisson(0.5), Exponential(1), name="only"))


def warm_up(station: Station | None = None) -> None:
    """Loads the kernels for this station, or for any, with those that only some laws need."""
    for kind in [kind_of(station)] if station else get_args(Kind):
        _exercise(kind, TrafficClass(OnOff(0.5, 1, 1), PhaseType([1], [[-1]]), name="only"))


def _exercise(kind: Kind, only: TrafficClass) -> None:
    """Runs every kernel that this one class needs at this kind of server."""
    prompts = replace(only, service=None, input_tokens=only.service, output_tokens=only.service)
    models = {
        "dedicated": Model([only]),
        "sharing": Model([only], slots=2, cores=1),
        "tokens": Model([prompts], slots=2, tokens=Tokens(step=1)),
    }
    specs = [
        DistributionSpec("any", [Axis("only")]),
        DistributionSpec("left", [Axis("only")], after_departure_of="only"),
    ]
    simulate(models[kind], customers=1, quantiles=(), distributions=specs)
