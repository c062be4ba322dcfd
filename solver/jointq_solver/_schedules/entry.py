"""The entry points of a schedule."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Unpack

from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._checking.problem import check_request
from jointq_solver._replay.customers import Customers, with_a_class
from jointq_solver._replay.cycles import Clock, Cycle
from jointq_solver._sizing.objectives import parse_objectives
from jointq_solver._traffic.log import Columns

from .days import DayTasks
from .goals import goals_of
from .judge import Judge
from .layout import Layout, default_cycle, default_length
from .pace import Pace
from .request import Settings, check_length
from .results import Schedule, ScheduleProgress
from .scheduler import Scheduler

#: Each is tallied for every span of the log, in every trial.
_MOST_OBJECTIVES = 32


def schedule(
    trace: Columns,
    objectives: Sequence[str] | str,
    *,
    model: Model | None = None,
    every: float | None = None,
    cycle: Cycle | None = None,
    coverage: float | None = None,
    growth: float = 1.0,
    spare: int = 0,
    shrinkage: float = 0.0,
    price: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Schedule:
    """Finds the servers for each interval of a day or a week, by replaying a log.

    Parameters
    ----------
    trace : tuple or Trace
        As for `replay`, in seconds. With no `origin` and no dates, time 0 is a Monday's midnight.
    objectives : sequence of str
        As for `size`, such as "wait.p80<=20", with the log's classes. Each interval must meet them.
    model : Model, optional
        The station, as for `replay`. Its number of servers is not used. By default there is one
        shared line, first come first served.
    every : float, optional
        The length of an interval. By default half an hour, or an hour in a week.
    cycle : {"day", "week", "none"}, optional
        By default "day" if the log lasts longer than one.
    coverage : float, optional
        Each interval must then meet the objectives in this share of the cycles, and not pooled.
    growth : float, optional
        Plans for this many times the log's customers.
    spare : int, optional
        Servers to add to each open interval.
    shrinkage : float, optional
        The share of scheduled time that is lost to breaks and absence.
    price : float, optional
        Of one server for an hour.
    seed : int, optional
        For patience, a dispatch's random choices, and the customers that growth adds.
    executor : concurrent.futures.Executor, optional
        Takes the trial replays of a long log, one task for each day. The result is the same. A
        task's first argument holds its day's rows, and is the same object in every trial.
    **options
        See `Options`. Only `limits` has an effect.

    Returns
    -------
    Schedule

    Raises
    ------
    InvalidInputError
        Also if no number of servers meets an objective over the whole log.
    LimitError

    Examples
    --------
    >>> import jointq_solver as jq
    >>> log = ([0, 10, 60, 61, 62], 5)
    >>> [part.servers for part in jq.schedule(log, "wait.mean<=0", every=60).intervals]
    [1, 3]
    """
    events = stream_schedule(
        trace,
        objectives,
        model=model,
        every=every,
        cycle=cycle,
        coverage=coverage,
        growth=growth,
        spare=spare,
        shrinkage=shrinkage,
        price=price,
        seed=seed,
        executor=executor,
        **options,
    )
    return next(event for event in events if isinstance(event, Schedule))


def stream_schedule(
    trace: Columns,
    objectives: Sequence[str] | str,
    *,
    model: Model | None = None,
    every: float | None = None,
    cycle: Cycle | None = None,
    coverage: float | None = None,
    growth: float = 1.0,
    spare: int = 0,
    shrinkage: float = 0.0,
    price: float | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Iterator[ScheduleProgress | Schedule]:
    """As `schedule`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    trace, objectives, model, every, cycle, coverage, growth, spare, shrinkage, price, seed
        As for `schedule`.
    executor, **options
        As for `schedule`.

    Yields
    ------
    ScheduleProgress or Schedule
        Progress about ten times a second, and last the result.

    Raises
    ------
    SolverError
        As `schedule` does. For bad input it comes from this call itself.
    """
    model, faults = with_a_class(Model([]) if model is None else model), Faults()
    problem = check_request(faults, model, options)
    limits = problem.options.limits
    settings = Settings(
        every=every,
        cycle=cycle,
        coverage=coverage,
        growth=growth,
        spare=spare,
        shrinkage=shrinkage,
        price=price,
        seed=seed,
    )
    settings.check(faults, limits)
    faults.raise_any()
    # Only the check of how many a server ran at once keeps each customer's record.
    is_tallied = problem.station.observed_concurrency is None
    customers = Customers(trace, problem, int(seed), "trace", is_tallied=is_tallied)
    log = customers.log
    parsed = parse_objectives(faults, objectives, log.names, limits, bool(problem.station.tokens))
    enforce(len(parsed), _MOST_OBJECTIVES, "Objectives", "of a schedule")
    cycle = cycle or default_cycle(log)
    every = float(every or default_length(log, cycle))
    check_length(faults, every, cycle)
    faults.raise_any()
    layout = Layout.of(log, Clock.of(log, trace), cycle, every)
    judge = Judge(
        customers,
        # The checks give one server a shared line, whatever the model says of several.
        replace(problem.station, dispatch=model.dispatch),
        goals_of(parsed, customers, model),
        layout,
        layout.active_cycles,
        Pace(limits.max_seconds, "The schedule", "Use a shorter log, or longer intervals."),
        day_tasks=None if executor is None else DayTasks(executor),
    )
    return Scheduler(judge, settings, limits.max_servers).events()
