"""What planning a schedule yields. Field names match `schedule.proto`, and times are seconds."""

from dataclasses import dataclass

from jointq_solver._api.notices import Notice, from_warnings
from jointq_solver._replay.cycles import Cycle
from jointq_solver._replay.timetable import Timetable


@dataclass(frozen=True, kw_only=True)
class ScheduleProgress:
    """How far a schedule is.

    Attributes
    ----------
    step : str
        "plan", "flat", "headroom" or "backtest", in that order.
    customers : int
        Replayed so far, in all trials.
    elapsed_seconds : float
    """

    step: str
    customers: int
    elapsed_seconds: float


@dataclass(frozen=True, kw_only=True)
class Score:
    """How an objective fared in a replay.

    Attributes
    ----------
    objective : str
        As it was written.
    value, target : float
        The measure and its limit, or see `is_share_within`.
    is_share_within : bool
        True for a quantile. `value` is then the share within the limit, and `target` the least
        share that will do: 0.8 for "wait.p80<=20".
    met : bool
    unit : str
        Of the measure: "s", "share", "customers" or "weight".
    quantity : str
        What is limited, such as "wait" or "abandoned".
    limit : float
    class_name : str
        Empty if the objective is about all classes.
    """

    objective: str
    value: float
    target: float
    is_share_within: bool
    met: bool
    unit: str
    quantity: str
    limit: float
    class_name: str


@dataclass(frozen=True, kw_only=True)
class ScheduleInterval:
    """One interval of the cycle.

    Attributes
    ----------
    start : float
        From the cycle's midnight: Monday's for a week, and the first day's with no cycle.
    servers : int
        To schedule: `needed` with the spares and the shrinkage. It is 0 while closed.
    needed : int
        At work, to meet the objectives.
    erlang_c : int
        What Erlang C gives in place of `needed`, at the interval's mean traffic.
    samples : int
        In how many cycles the log has this interval.
    arrival_rate : float
        The mean over those, with the growth.
    load : float
        How many servers that traffic would keep busy all the time.
    values : tuple of float
        For each objective, as in a `Score`, pooled over the cycles. Empty if no one came.
    met : bool
        False only where no number of servers would meet the objectives.
    """

    start: float
    servers: int
    needed: int
    erlang_c: int
    samples: int
    arrival_rate: float
    load: float
    values: tuple[float, ...]
    met: bool


@dataclass(frozen=True, kw_only=True)
class BacktestInterval:
    """One interval, pooled over the later cycles.

    Attributes
    ----------
    start : float
    servers : int
    values : tuple of float
        For each objective, as in a `Score`.
    met : bool
    """

    start: float
    servers: int
    values: tuple[float, ...]
    met: bool


@dataclass(frozen=True, kw_only=True)
class BacktestPlan:
    """How a plan fared on cycles that it had not seen. It has no spares or shrinkage.

    Attributes
    ----------
    server_hours : float
        In one cycle.
    objectives : tuple of Score
        Over all of the later customers.
    intervals : tuple of BacktestInterval
        Those in which any came.
    """

    server_hours: float
    objectives: tuple[Score, ...]
    intervals: tuple[BacktestInterval, ...]


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """Two plans made from the log's earlier cycles, and replayed on its later ones.

    Attributes
    ----------
    planned_cycles, judged_cycles : int
    judged_from : float
        When the later cycles begin, from the log's first arrival.
    plan : BacktestPlan
        Made as the schedule is.
    erlang_c : BacktestPlan
        Erlang C at each interval's mean traffic.
    """

    planned_cycles: int
    judged_cycles: int
    judged_from: float
    plan: BacktestPlan
    erlang_c: BacktestPlan


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The servers for each interval. Its figures are replayed, and no promise about other days.

    Attributes
    ----------
    intervals : tuple of ScheduleInterval
    cycle : {"day", "week", "none"}
    every : float
        The length of an interval.
    cycles : int
        How many of the log's cycles have arrivals.
    peak : int
        The most servers in any interval.
    peak_start : float
        The start of that interval, or of the busiest of several.
    flat : int
        The fewest constant servers that meet the objectives in every interval, with the spares and
        the shrinkage.
    server_hours, flat_server_hours : float
        In one cycle: of the schedule, and of `flat` servers during its open hours.
    cost, flat_cost : float or None
        Those times the price, if one was given.
    objectives : tuple of Score
        Over the whole log, with the `needed` servers.
    headroom : float or None
        The share by which traffic can grow further, to a whole percent and up to 1, before the
        `needed` servers miss an objective over the whole log. None if they miss one already.
    backtest : Backtest or None
        None if the log has too few cycles.
    warnings : tuple of str
    """

    intervals: tuple[ScheduleInterval, ...]
    cycle: Cycle
    every: float
    cycles: int
    peak: int
    peak_start: float
    flat: int
    server_hours: float
    flat_server_hours: float
    cost: float | None
    flat_cost: float | None
    objectives: tuple[Score, ...]
    headroom: float | None
    backtest: Backtest | None
    warnings: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)

    @property
    def timetable(self) -> Timetable:
        """The `servers` by the clock, for `replay`."""
        starts = [interval.start for interval in self.intervals]
        return Timetable(starts, [interval.servers for interval in self.intervals], self.cycle)
