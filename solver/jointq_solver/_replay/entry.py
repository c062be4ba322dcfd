"""The entry points of a replay."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, Unpack

import numpy as np

from jointq_solver import _timing
from jointq_solver._api import notices
from jointq_solver._api.changes import WhatIf
from jointq_solver._api.errors import LimitError
from jointq_solver._api.events import Summary
from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Options
from jointq_solver._arrays import Floats
from jointq_solver._checking.changes import apply, check_what_if
from jointq_solver._checking.problem import Problem, check_request
from jointq_solver._checking.seed import check_seed
from jointq_solver._checking.station import check_station
from jointq_solver._station import Station
from jointq_solver._traffic.log import Columns

from .concurrency import beyond_the_log
from .control import Constant, Controller
from .customers import Customers, with_a_class
from .cycles import Clock
from .intervals import first_rows, interval_edges
from .occupancy import mean_numbers
from .outcome import Outcome, serve
from .results import Replay, ReplayComparison, ReplayInterval, ReplayProgress
from .summaries import Summarizer
from .timetable import Timetable, TimetableController, check_timetable

_SECONDS_AN_HOUR = 3600


def replay(
    model: Model,
    trace: Columns,
    *,
    what_ifs: Sequence[WhatIf] = (),
    schedule: Timetable | None = None,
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
        model, trace, what_ifs=what_ifs, schedule=schedule, every=every, seed=seed, **options
    )
    return next(event for event in events if isinstance(event, Replay))


def stream_replay(
    model: Model,
    trace: Columns,
    *,
    what_ifs: Sequence[WhatIf] = (),
    schedule: Timetable | None = None,
    every: float | None = None,
    seed: int = 0,
    **options: Unpack[Options],
) -> Iterator[ReplayProgress | Replay]:
    """As `replay`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    model, trace, what_ifs, schedule, every, seed, **options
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
    faults.raise_any()
    customers = Customers(trace, problem, int(seed), "trace")
    log, variants, scheduled = customers.log, [], None
    for what_if in (WhatIf(), *what_ifs):
        station = check_station(faults, apply(model, what_if), limits)
        controller: Controller = Constant(station.servers)
        if schedule is not None and all(c.parameter != "servers" for c in what_if.changes):
            controller = TimetableController(schedule, Clock.of(log, trace), log.duration)
            scheduled = controller.spans.edges[:-1]
            # The checks give one server a shared line, whatever the model says of several.
            station = replace(station, dispatch=model.dispatch)
        variants.append(_Variant(what_if, station, controller))
    points = len(problem.options.quantiles) + len(problem.options.times)
    edges = interval_edges(log, every, points, scheduled)
    return _Replayer(problem, customers, variants, edges).events()


def _check_what_if(faults: Faults, field: str, what_if: WhatIf, model: Model) -> None:
    check_what_if(faults, field, what_if, model)
    for index, change in enumerate(what_if.changes):
        if change.parameter in ("arrivals", "mean_batch"):
            faults.add(
                f"{field}.changes[{index}].parameter",
                "must be servers or speed, since a replay has only the log's own customers. To "
                "change the traffic, fit a model to the log and sweep that",
            )


class _Variant(NamedTuple):
    what_if: WhatIf
    station: Station
    controller: Controller


class _Replayer:
    """Replays one log at each of some stations. The first is the model's own."""

    def __init__(
        self,
        problem: Problem,
        customers: Customers,
        stations: list[_Variant],
        edges: Floats,
    ) -> None:
        self._problem, self._customers, self._stations = problem, customers, stations
        self._log, self._edges = customers.log, edges
        self._summarizer = Summarizer(_in_model_order(customers), problem.options)
        self._start = self._reported = time.monotonic()
        self._replayed = 0

    def events(self) -> Iterator[ReplayProgress | Replay]:
        yield self._progress()
        comparisons: list[ReplayComparison] = []
        described = min(1, len(self._stations) - 1)
        for position, (what_if, station, controller) in enumerate(self._stations):
            outcome = serve(self._customers, station, controller=controller)
            self._replayed += len(self._log.times)
            yield from self._progress_if_due()
            (servers,) = outcome.duty.means(np.array([0, self._log.duration])).tolist()
            hours = servers * self._log.duration / _SECONDS_AN_HOUR
            summary = self._summary(outcome, station, servers)
            comparisons.append(
                ReplayComparison(what_if=what_if, summary=summary, server_hours=hours)
            )
            if position == described:
                intervals = yield from self._intervals(outcome, station)
        yield self._progress()
        yield Replay(
            summary=comparisons[described].summary,
            server_hours=comparisons[described].server_hours,
            intervals=intervals,
            customers=len(self._log.times),
            duration=self._log.duration,
            comparisons=tuple(comparisons) if described else (),
        )

    def _summary(self, outcome: Outcome, station: Station, servers: float) -> Summary:
        log = self._log
        (numbers,) = mean_numbers(outcome, np.array([0, log.duration]), len(log.names))
        capacity = servers * station.top_speed
        summary = self._summarizer.summary(outcome, log.duration, capacity, numbers)
        drawn = self._customers.notes_on_draws(station.dispatch)
        unobserved = beyond_the_log(outcome, station.observed_concurrency)
        return replace(summary, warnings=(*drawn, *_overload(summary), *unobserved))

    def _intervals(
        self, outcome: Outcome, station: Station
    ) -> Generator[ReplayProgress, None, tuple[ReplayInterval, ...]]:
        edges, intervals = self._edges, []
        for (start, end), (first, last), servers, numbers in zip(
            pairwise(edges.tolist()),
            pairwise(first_rows(self._log, edges)),
            outcome.duty.means(edges).tolist(),
            mean_numbers(outcome, edges, len(self._log.names)),
            strict=True,
        ):
            part = outcome.part(slice(first, last))
            intervals.append(
                ReplayInterval(
                    start=start,
                    end=end,
                    customers=last - first,
                    servers=servers,
                    summary=self._summarizer.summary(
                        part, end - start, servers * station.top_speed, numbers
                    ),
                )
            )
            yield from self._progress_if_due()
        return tuple(intervals)

    def _progress_if_due(self) -> Iterator[ReplayProgress]:
        now, most = time.monotonic(), self._problem.options.limits.max_seconds
        if now - self._start > most:
            raise LimitError(
                f"The replay took more than the limit of {most:g} s (max_seconds). Replay a "
                "shorter period, or fewer what-ifs."
            )
        if now - self._reported >= _timing.REPORT_EVERY:
            yield self._progress()

    def _progress(self) -> ReplayProgress:
        self._reported = time.monotonic()
        return ReplayProgress(
            customers=self._replayed,
            total_customers=len(self._log.times) * len(self._stations),
            elapsed_seconds=self._reported - self._start,
        )


def _in_model_order(customers: Customers) -> dict[int, str]:
    """Returns the names of the log's classes by index: first those of the model, in its order."""
    positions = [np.inf if index is None else index for index in customers.model_classes]
    order = np.argsort(positions, kind="stable").tolist()
    return {index: customers.log.names[index] for index in order}


def _overload(summary: Summary) -> Iterator[Notice]:
    """Yields a warning if the queue must have grown for as long as the log went on."""
    if round(summary.utilization, 6) > 1 and not summary.blocked + summary.abandoned:
        text = (
            f"The log brings {summary.utilization:.3g} times the work that the servers can do. The "
            "queue is left to drain after it ends, and a longer log would give longer waits."
        )
        yield notices.warning("overloaded", text, utilization=summary.utilization)
