"""What sizing and sweeping yield. Field names match `size.proto` and `sweep.proto`."""

from dataclasses import dataclass
from typing import Literal

from jointq_solver._api.changes import Parameter, WhatIf
from jointq_solver._api.events import Summary
from jointq_solver._api.notices import Notice, from_warnings

SizeStatus = Literal["found", "impossible", "unconstrained", "unfinished"]
RowStatus = Literal["solved", "unstable", "refused"]


@dataclass(frozen=True, kw_only=True)
class ObjectiveResult:
    """How one objective fares at one value.

    Attributes
    ----------
    objective : str
        As it was written.
    limit : float
    result : float or None
        None for a count's quantile that is known only to lie above the limit. In a progress report,
        it is also None for a quantile that would have been slow to compute.
    met : bool
        Whether it holds even if the solve erred by its whole tolerance, or half-width.
    half_width : float or None
        Of the result's 95% interval. None unless it is sampled.
    too_close : bool
        Whether it is not met only because the error leaves room for that.
    """

    objective: str
    limit: float
    result: float | None
    met: bool
    half_width: float | None = None
    too_close: bool = False


@dataclass(frozen=True, kw_only=True)
class SizeProgress:
    """One value that was tried.

    Attributes
    ----------
    solves : int
        So far.
    value, utilization : float
    objectives : tuple of ObjectiveResult
        Empty if the solve was refused.
    """

    solves: int
    value: float
    utilization: float
    objectives: tuple[ObjectiveResult, ...]


@dataclass(frozen=True, kw_only=True)
class ReplayedPeriod:
    """What a log, or one period of it, needs when replayed alone from an empty station.

    Attributes
    ----------
    start, end : float
        From the log's first arrival.
    customers : int
    value : float or None
        The fewest servers or the least speed that meets every objective, if any does. A speed of 0
        means that any does.
    objectives : tuple of ObjectiveResult
        In the replay at the model's own answer. Empty if the model has none.
    """

    start: float
    end: float
    customers: int
    value: float | None
    objectives: tuple[ObjectiveResult, ...]


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """Erlang C at the busiest interval: of the replayed log, or else as the model expects it.

    Attributes
    ----------
    servers : int
        With the same spares and growth.
    every : float
        The interval's length: 1,800, or less for a short log.
    arrival_rate : float
        In that interval.
    """

    servers: int
    every: float
    arrival_rate: float


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """The capacity that meets the objectives.

    Attributes
    ----------
    status : {"found", "impossible", "unconstrained", "unfinished"}
        With "impossible", the figures are those of the lightest load tried; with "unconstrained",
        of the heaviest. With "unfinished", the answer lies between `failing_value` and `value`,
        either of which may be unknown, and a warning says why the search stopped.
    vary : Parameter
    value : float or None
        The fewest servers, the least speed or the greatest factor on arrivals, if found.
    utilization : float
    objectives : tuple of ObjectiveResult
    binding : str
        The objective that fails first beyond `value`, or that cannot be met; else empty.
    solves : int
    message : str
        The outcome as a sentence.
    warnings : tuple of str
    one_fewer : tuple of ObjectiveResult
        With one server fewer. Empty if that is none, or unstable, or servers were not varied.
    sampled : bool
        Whether a simulation gave the figures at `value` or just beyond it.
    replay : ReplayedPeriod or None
        The whole log, if one was given to replay.
    replay_periods : tuple of ReplayedPeriod
        Its quarters. They are facts about that log, and no bounds on another.
    failing_value : float or None
        The nearest value that is known to fail, if one was tried.
    spare : int
        As was asked. The figures and the load are those with so many servers lost.
    growth : float
        As was asked.
    erlang_c : Baseline or None
        For comparison, if servers were found and Erlang C speaks of an objective.
    """

    status: SizeStatus
    vary: Parameter
    value: float | None
    utilization: float
    objectives: tuple[ObjectiveResult, ...]
    binding: str
    solves: int
    message: str
    warnings: tuple[str, ...] = ()
    one_fewer: tuple[ObjectiveResult, ...] = ()
    sampled: bool = False
    replay: ReplayedPeriod | None = None
    replay_periods: tuple[ReplayedPeriod, ...] = ()
    failing_value: float | None = None
    spare: int = 0
    growth: float = 1.0
    erlang_c: Baseline | None = None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)


@dataclass(frozen=True, kw_only=True)
class SweepPlan:
    """What a sweep will give.

    Attributes
    ----------
    rows : int
    measures : tuple of str
    """

    rows: int
    measures: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepRow:
    """One what-if and its results.

    Attributes
    ----------
    index : int
        Counts from 0.
    what_if : WhatIf
    status : {"solved", "unstable", "refused"}
    utilization : float or None
        None if the row was refused.
    reason : str
        Why the row was not solved.
    summary : Summary or None
    measures : tuple of float
        One for each of the sweep's measures, if the row was solved.
    half_widths : Summary or None
        Of the summary's 95% intervals. None unless the row is sampled.
    measure_half_widths : tuple of float
        The same for the measures, or empty.
    """

    index: int
    what_if: WhatIf
    status: RowStatus
    utilization: float | None = None
    reason: str = ""
    summary: Summary | None = None
    measures: tuple[float, ...] = ()
    half_widths: Summary | None = None
    measure_half_widths: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SweepStatistics:
    """What a sweep took.

    Attributes
    ----------
    rows : int
    seconds : float
    """

    rows: int
    seconds: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """A sweep's whole stream put together.

    Attributes
    ----------
    plan : SweepPlan
    rows : tuple of SweepRow
        By index.
    statistics : SweepStatistics
    """

    plan: SweepPlan
    rows: tuple[SweepRow, ...]
    statistics: SweepStatistics
