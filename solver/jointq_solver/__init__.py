"""Counts and waits at a queue with bursty, batched and correlated arrivals.

Describe a `Model`, then call `solve` for the answer, `stream` to watch it being computed, or
`estimate` for its cost. The names listed here are the whole public interface.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from ._api.autoscaler import Autoscaler, ScalingMetric, ScalingPolicy, ScalingRules
from ._api.autoscaling import Autoscaling, FleetRun, ObjectiveRecord, Tail, Tuning
from ._api.changes import Change, Parameter, WhatIf
from ._api.counts import Bursts, Counts
from ._api.errors import (
    AccuracyError,
    InvalidInputError,
    LimitError,
    SolverError,
    UnstableError,
    Violation,
)
from ._api.events import (
    ClassBounds,
    ClassSummary,
    Distribution,
    Event,
    HalfWidths,
    Plan,
    Progress,
    Solution,
    Statistics,
    Summary,
    TimeSummary,
)
from ._api.model import (
    Arrivals,
    Batch,
    Deterministic,
    Discrete,
    DiscreteBatch,
    Empirical,
    Exponential,
    FixedBatch,
    Gamma,
    GeometricBatch,
    Independent,
    Lognormal,
    Mixture,
    Model,
    OnOff,
    Pareto,
    PhaseType,
    PhaseTypeBatch,
    Poisson,
    Renewal,
    Service,
    Shared,
    SharedBySize,
    Tokens,
    TrafficClass,
    Uniform,
    Weibull,
)
from ._api.notices import Notice
from ._api.options import Axis, DistributionSpec, Limits, Method, Options
from ._api.trace import Trace
from ._numerics.kernels import is_compiled

if TYPE_CHECKING:
    from ._analyses.fifo.published import ClassSteps, PublishedSteps, published_steps
    from ._analyses.fifo.waiting import TimeDistribution, WaitingTimes
    from ._analyses.simulation import (
        Simulation,
        SimulationProgress,
        SimulationStatistics,
        simulate,
        stream_simulation,
    )
    from ._driver.solve import estimate, solve, stream
    from ._fitting import (
        Dispersion,
        Fit,
        FitPeriod,
        FitProgress,
        FitReport,
        FittedClass,
        WaitComparison,
        Waits,
        fit,
        stream_fit,
    )
    from ._inference import (
        Inference,
        InferProgress,
        Latencies,
        LoadLevel,
        Match,
        infer,
        stream_infer,
    )
    from ._replay import (
        Replay,
        ReplayComparison,
        ReplayInterval,
        ReplayProgress,
        Timetable,
    )
    from ._replay_call import replay, stream_replay
    from ._schedules import (
        Backtest,
        BacktestInterval,
        BacktestPlan,
        Schedule,
        ScheduleInterval,
        ScheduleProgress,
        Score,
        schedule,
        stream_schedule,
    )
    from ._sizing import (
        Baseline,
        GridAxis,
        ObjectiveResult,
        ReplayedPeriod,
        SizeProgress,
        Sizing,
        Sweep,
        SweepPlan,
        SweepRow,
        SweepStatistics,
        plan_sweep,
        size,
        stream_size,
        stream_sweep,
        sweep,
        sweep_row,
    )
    from ._warming import warm_up

__all__ = [
    "AccuracyError",
    "Arrivals",
    "Autoscaler",
    "Autoscaling",
    "Axis",
    "Backtest",
    "BacktestInterval",
    "BacktestPlan",
    "Baseline",
    "Batch",
    "Bursts",
    "Change",
    "ClassBounds",
    "ClassSteps",
    "ClassSummary",
    "Counts",
    "Deterministic",
    "Discrete",
    "DiscreteBatch",
    "Dispersion",
    "Distribution",
    "DistributionSpec",
    "Empirical",
    "Event",
    "Exponential",
    "Fit",
    "FitPeriod",
    "FitProgress",
    "FitReport",
    "FittedClass",
    "FixedBatch",
    "FleetRun",
    "Gamma",
    "GeometricBatch",
    "GridAxis",
    "HalfWidths",
    "Independent",
    "InferProgress",
    "Inference",
    "InvalidInputError",
    "Latencies",
    "LimitError",
    "Limits",
    "LoadLevel",
    "Lognormal",
    "Match",
    "Method",
    "Mixture",
    "Model",
    "Notice",
    "ObjectiveRecord",
    "ObjectiveResult",
    "OnOff",
    "Options",
    "Parameter",
    "Pareto",
    "PhaseType",
    "PhaseTypeBatch",
    "Plan",
    "Poisson",
    "Progress",
    "PublishedSteps",
    "Renewal",
    "Replay",
    "ReplayComparison",
    "ReplayInterval",
    "ReplayProgress",
    "ReplayedPeriod",
    "ScalingMetric",
    "ScalingPolicy",
    "ScalingRules",
    "Schedule",
    "ScheduleInterval",
    "ScheduleProgress",
    "Score",
    "Service",
    "Shared",
    "SharedBySize",
    "Simulation",
    "SimulationProgress",
    "SimulationStatistics",
    "SizeProgress",
    "Sizing",
    "Solution",
    "SolverError",
    "Statistics",
    "Summary",
    "Sweep",
    "SweepPlan",
    "SweepRow",
    "SweepStatistics",
    "Tail",
    "TimeDistribution",
    "TimeSummary",
    "Timetable",
    "Tokens",
    "Trace",
    "TrafficClass",
    "Tuning",
    "Uniform",
    "UnstableError",
    "Violation",
    "WaitComparison",
    "WaitingTimes",
    "Waits",
    "Weibull",
    "WhatIf",
    "estimate",
    "fit",
    "infer",
    "is_compiled",
    "plan_sweep",
    "published_steps",
    "replay",
    "schedule",
    "simulate",
    "size",
    "solve",
    "stream",
    "stream_fit",
    "stream_infer",
    "stream_replay",
    "stream_schedule",
    "stream_simulation",
    "stream_size",
    "stream_sweep",
    "sweep",
    "sweep_row",
    "warm_up",
]

# These need SciPy, so they load on first use; describing a model does not wait for it.
_LAZY_MODULES = (
    "_driver.solve",
    "_warming",
    "_analyses.fifo.waiting",
    "_analyses.fifo.published",
    "_analyses.simulation",
    "_replay",
    "_sizing",
    "_schedules",
    "_inference",
    "_replay_call",
    "_fitting",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in _LAZY_MODULES:
                found = getattr(import_module(f"{__name__}.{module}"), name, None)
                # A private module may share a name with a public function, as `replay` does.
                if found is not None and not isinstance(found, ModuleType):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
