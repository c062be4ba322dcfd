"""The entry points of a replay: at a constant fleet, by a schedule or under an autoscaler."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Unpack

from jointq_solver._api.autoscaler import Autoscaler
from jointq_solver._api.changes import WhatIf
from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._autoscaling.study import Study
from jointq_solver._checking.autoscaler import check_autoscaler
from jointq_solver._checking.changes import apply, check_what_if
from jointq_solver._checking.problem import check_request
from jointq_solver._checking.seed import check_seed
from jointq_solver._checking.station import check_station
from jointq_solver._replay.control import Constant, Controller
from jointq_solver._replay.customers import Customers, with_a_class
from jointq_solver._replay.cycles import Clock
from jointq_solver._replay.intervals import interval_edges
from jointq_solver._replay.replayer import Replayer, Variant
from jointq_solver._replay.results import Replay, ReplayProgress
from jointq_solver._replay.timetable import Timetable, TimetableController, check_timetable
from jointq_solver._traffic.log import Columns


def replay(
    model: Model,
    trace: Columns,
    *,
    what_ifs: Sequence[WhatIf] = (),
    schedule: Timetable | None = None,
    autoscaler: Autoscaler | None = None,
    objectives: Sequence[str] | str = (),
    tune: bool = False,
    every: float | None = None,
    seed: int = 0,
    **options: Unpack[Options],
) -> Replay:
    """Serves a log's own customers at the model's station, which starts empty.

    Parameters
    ----------
    model : Model
        It gives the station, and each class's priority and patience. Its arrivals and service laws
        are not used, so it may be unstable or have no classes.
    trace : tuple or Trace
        The log's times, services and perhaps classes, as for `fit`. Services are at speed 1. The
        classes are the model's by name; if the model has only one, that stands for them all.
    what_ifs : sequence of WhatIf, optional
        Changes of "servers" or "speed". The first is then the station that the result describes,
        and all are compared with the model's own.
    schedule : Timetable, optional
        Replaces the model's number of servers, also in what-ifs that change only the speed.
    autoscaler : Autoscaler, optional
        Sets the number of servers as the log goes on. The model's, or a what-if's, are ready at
        the start. A `schedule` is then only compared with it, in the result's `autoscaling`.
    objectives : sequence of str, optional
        For an autoscaler, as for `size`. They are judged over the log and minute by minute, and
        give it the best constant fleet and a schedule to be compared with.
    tune : bool, optional
        Searches the autoscaler's target, least pods and scale-down window for the fewest pod-hours
        that meet the objectives. The result then describes the tuned autoscaler.
    every : float, optional
        The length of an interval. By default the intervals are the schedule's, or else a round
        number of seconds that gives at most 24.
    seed : int, optional
        For what a log does not say: each customer's patience, and a dispatch's random choices.
    **options
        See `Options`. Only `quantiles`, `times` and `limits` have an effect.

    Returns
    -------
    Replay

    Raises
    ------
    InvalidInputError, LimitError

    Examples
    --------
    >>> import jointq_solver as jq
    >>> log = ([0, 1, 2, 3], [3, 3, 3, 3])
    >>> jq.replay(jq.Model([], servers=2), log).summary.wait.mean
    0.5
    """
    events = stream_replay(
        model,
        trace,
        what_ifs=what_ifs,
        schedule=schedule,
        autoscaler=autoscaler,
        objectives=objectives,
        tune=tune,
        every=every,
        seed=seed,
        **options,
    )
    return next(event for event in events if isinstance(event, Replay))


def stream_replay(
    model: Model,
    trace: Columns,
    *,
    what_ifs: Sequence[WhatIf] = (),
    schedule: Timetable | None = None,
    autoscaler: Autoscaler | None = None,
    objectives: Sequence[str] | str = (),
    tune: bool = False,
    every: float | None = None,
    seed: int = 0,
    **options: Unpack[Options],
) -> Iterator[ReplayProgress | Replay]:
    """As `replay`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    model, trace, what_ifs, schedule, autoscaler, objectives, tune, every, seed, **options
        As for `replay`.

    Yields
    ------
    ReplayProgress or Replay
        Progress about ten times a second, and last the result.

    Raises
    ------
    SolverError
        As `replay` does. For bad input it comes from this call itself.
    """
    model, faults = with_a_class(model), Faults()
    problem = check_request(faults, model, options)
    limits = problem.options.limits
    check_seed(faults, seed)
    if every is not None:
        every = faults.positive("every", every)
    enforce(len(what_ifs), limits.max_outputs, "What-ifs", "max_outputs")
    for index, what_if in enumerate(what_ifs):
        _check_what_if(faults, f"what_ifs[{index}]", what_if, model)
    if schedule is not None:
        check_timetable(faults, "schedule", schedule, limits)
    if autoscaler is not None:
        autoscaler = check_autoscaler(faults, autoscaler, limits)
    elif objectives or tune:
        faults.add("autoscaler", "is needed, since `objectives` and `tune` are about one")
    if tune and not objectives:
        faults.add("objectives", "must hold at least one to tune for, such as 'latency.p99<=2'")
    faults.raise_any()
    customers = Customers(trace, problem, int(seed), "trace")
    log, variants, scheduled = customers.log, [], None
    for what_if in (WhatIf(), *what_ifs):
        station = check_station(faults, apply(model, what_if), limits)
        controller: Controller = Constant(station.servers)
        follows_schedule = all(change.parameter != "servers" for change in what_if.changes)
        if schedule is not None and autoscaler is None and follows_schedule:
            controller = TimetableController(schedule, Clock.of(log, trace), log.duration)
            scheduled = controller.spans.edges[:-1]
        if autoscaler is not None or not isinstance(controller, Constant):
            # The checks give one server a shared line, whatever the model says of several.
            station = replace(station, dispatch=model.dispatch)
        variants.append(Variant(what_if, station, controller))
    points = len(problem.options.quantiles) + len(problem.options.times)
    edges = interval_edges(log, every, points, scheduled)
    if autoscaler is None:
        return Replayer(problem, customers, variants, edges).events()
    study = Study(
        model,
        customers,
        variants,
        Clock.of(log, trace),
        limits,
        autoscaler=autoscaler,
        objectives=objectives,
        schedule=schedule,
        tunes=tune,
    )
    return study.events(lambda scaled: Replayer(problem, customers, scaled, edges).events())


def _check_what_if(faults: Faults, field: str, what_if: WhatIf, model: Model) -> None:
    check_what_if(faults, field, what_if, model)
    for index, change in enumerate(what_if.changes):
        if change.parameter in ("arrivals", "mean_batch"):
            faults.add(
                f"{field}.changes[{index}].parameter",
                "must be servers or speed, since a replay has only the log's own customers. To "
                "change the traffic, fit a model to the log and sweep that",
            )
