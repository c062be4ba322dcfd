"""What a log itself would need: its own customers, served by the model's station.

The log, and each period alone, is searched for the least capacity that meets the objectives.
The answers are facts about that log, with no sampling error and no claim about any other.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.errors import InvalidInputError, LimitError
from jointq_solver._api.faults import Faults, enforce, list_names, quote
from jointq_solver._api.model import Model
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._station import Station
from jointq_solver._traffic.trace import Trace, checked_trace

from .objectives import Objective
from .playback import pieces_of, played
from .results import ObjectiveResult, ReplayedPeriod, SizeProgress, Sizing

#: Times, services and perhaps classes, as `fit` takes them.
Log = tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, Sequence[str] | ArrayLike | None]

#: A speed is found to this share, between the loads that follow.
_TOLERANCE, _LIGHTEST_LOAD, _HEAVIEST_LOAD = 2e-4, 1e-9, 1e3
#: A need this much above or below the model's answer is worth a warning: what a fit aims at.
_APART = 0.1
#: A fit meets that aim up to this quantile, by `benchmarks/fleets.py`.
_FARTHEST_LEVEL = 0.99
_FAR_TAIL = (
    " Beyond the 0.99 quantile even a fitted model often asks for more: a log's waits end with its "
    "worst burst, and a model allows for worse ones."
)
#: For each row: the trace, its sorting, and what a replay keeps of it.
_ROW_BYTES = 300


class Replay:
    """Raises `InvalidInputError` for a log that is bad, or that cannot answer the question."""

    def __init__(
        self, log: Log, model: Model, problem: Problem, vary: str, objectives: Sequence[Objective]
    ) -> None:
        self._vary, self._objectives = vary, objectives
        self._limits, self._started = problem.options.limits, time.monotonic()
        # The checks give one server a shared line, whatever the model says of several. The added
        # rank is for the log's other classes.
        ranks = (*problem.station.ranks, 0)
        self._given = replace(problem.station, dispatch=model.dispatch, ranks=ranks)
        faults = Faults()
        if not isinstance(log, tuple | list) or len(log) not in (2, 3):
            faults.add("replay", "must be (times, services) or (times, services, classes)")
        if vary == "arrivals":
            faults.add("replay", "has only the log's own arrivals, so vary servers or speed")
        if not all(problem.classes.is_patient):
            faults.add(
                "replay",
                "cannot honour the model's patience: a log does not say how long each customer "
                "would have waited. Leave out the patience, or the replay",
            )
        faults.raise_any()
        classes = log[2] if len(log) == 3 else None
        try:
            self._trace = checked_trace(log[0], log[1], classes, self._limits)
        except InvalidInputError as error:
            faulty = [each._replace(field=f"replay.{each.field}") for each in error.violations]
            raise InvalidInputError(faulty) from None
        self._admit_bytes(0)
        self._owners = _owners(self._trace, classes is not None, problem, objectives)

    def beside(self, sizing: Sizing) -> Iterator[SizeProgress | Sizing]:
        """Progress after each replay, and last the `sizing` with the log's needs."""
        trace, needs = self._trace, []
        for start, end, rows in [(0.0, trace.duration, slice(None)), *trace.periods()]:
            times, services = trace.times[rows], trace.logged_services[rows]
            erlangs = float(services.sum()) / (end - start)
            play = self._player(times, services, self._owners[rows], start, end)
            search = self._search(erlangs, sizing.value)
            while (value := search.next_value()) is not None:
                results = play(value)
                search.add(value, all(each.met for each in results))
                station = self._station(value)
                load = erlangs / station.servers / station.speed
                yield SizeProgress(
                    solves=sizing.solves, value=value, utilization=load, objectives=results
                )
            needs.append(
                ReplayedPeriod(
                    start=start,
                    end=end,
                    customers=len(times),
                    value=search.answer,
                    objectives=() if sizing.value is None else play(sizing.value),
                )
            )
        whole, *periods = needs
        warnings = (*sizing.warnings, *self._warnings(sizing.value, whole.value))
        yield replace(sizing, replay=whole, replay_periods=tuple(periods), warnings=warnings)

    def _search(self, erlangs: float, answer: float | None) -> "_Search":
        station = self._given
        if self._vary == "servers":
            guess = answer or math.ceil(erlangs / station.speed)
            return _Search(guess, 1, self._limits.max_servers, is_whole=True)
        full = (erlangs or self._trace.erlangs) / station.servers
        return _Search(answer or full, full / _HEAVIEST_LOAD, full / _LIGHTEST_LOAD, is_whole=False)

    def _station(self, value: float) -> Station:
        if self._vary == "speed":
            return replace(self._given, speed=value)
        return replace(self._given, servers=int(value))

    def _player(
        self, times: Floats, services: Floats, owners: Ints, start: float, end: float
    ) -> Callable[[float], tuple[ObjectiveResult, ...]]:
        measures = [objective.measure for objective in self._objectives]
        counted = {measure.owner for measure in measures if measure.quantity == "count"}

        def play(value: float) -> tuple[ObjectiveResult, ...]:
            if time.monotonic() - self._started > self._limits.max_seconds:
                raise LimitError(
                    f"Sizing took more than the limit of {self._limits.max_seconds:g} s "
                    "(max_seconds) in the replay. Replay a shorter period."
                )
            station = self._station(value)
            pieces = pieces_of(times - start, services, owners, end - start, station)
            outcome = played(station, pieces, counted, self._admit_bytes)
            return tuple(_judged(each, outcome.result(each.measure)) for each in self._objectives)

        return play

    def _admit_bytes(self, station_bytes: int) -> None:
        held, most = len(self._trace.times) * _ROW_BYTES, self._limits.max_memory_bytes
        advice = "Replay a shorter period."
        enforce(held + station_bytes, most, "Bytes of memory", "max_memory_bytes", advice)

    def _warnings(self, answer: float | None, need: float | None) -> Iterator[str]:
        if self._given.dispatch in ("random", "least_loaded"):
            yield "The replay draws the dispatch's random choices once, with a fixed seed."
        if answer is None:
            return
        what = "number of servers" if self._vary == "servers" else "speed"
        if need is None:
            yield f"No {what} meets the objectives in a replay of the log."
        elif abs(answer - need) > max(_APART * need, self._vary == "servers"):
            is_far = any((each.measure.level or 0) > _FARTHEST_LEVEL for each in self._objectives)
            yield (
                f"The model's {what} is {answer:.6g} and the log's is {need:.6g}. The model does "
                f"not describe this log closely.{_FAR_TAIL * (is_far and answer > need)}"
            )


def _owners(
    trace: Trace, has_classes: bool, problem: Problem, objectives: Sequence[Objective]
) -> Ints:
    """Each row's class in the model, by name. Others count only among all customers."""
    names, faults = list(problem.classes.names), Faults()
    if len(names) == 1 and not has_classes:
        return trace.classes
    logged = trace.names if has_classes else ()
    has = f"has {list_names(logged)}" if logged else "has no classes"
    for objective in objectives:
        if (owner := objective.measure.owner) is not None and names[owner] not in logged:
            faults.add(
                "replay",
                f"cannot judge {quote(objective.text)}: no row is of the class "
                f"{quote(names[owner])}. The log {has}",
            )
    if any(problem.station.ranks) and not (logged and set(logged) <= set(names)):
        faults.add(
            "replay",
            f"needs each row's priority, so its classes must be among {list_names(names)}. "
            f"The log {has}",
        )
    faults.raise_any()
    places = [names.index(n) if n in names and has_classes else len(names) for n in trace.names]
    return np.array(places)[trace.classes]


def _judged(objective: Objective, result: float) -> ObjectiveResult:
    met = result < objective.limit if objective.strict else result <= objective.limit
    return ObjectiveResult(objective=objective.text, limit=objective.limit, result=result, met=met)


class _Search:
    """The least value that passes, if more never hurts: doubles or halves, and then bisects."""

    def __init__(self, guess: float, least: float, most: float, *, is_whole: bool) -> None:
        self._guess, self._least, self._most, self._is_whole = guess, least, most, is_whole
        self._passing, self._failing = math.inf, 0.0

    def add(self, value: float, passes: bool) -> None:
        if passes:
            self._passing = value
        else:
            self._failing = value

    @property
    def answer(self) -> float | None:
        """A speed that passes however heavy the load is 0."""
        if self._passing == math.inf:
            return None
        return self._passing if self._is_whole or self._failing else 0.0

    def next_value(self) -> float | None:
        low, high = self._failing, self._passing
        if low >= self._most or high <= self._least:
            return None
        if high == math.inf:
            return float(min(max(2 * low or self._guess, self._least), self._most))
        if self._is_whole:
            return (low + high) // 2 if high - low > 1 else None
        return max((low + high) / 2, self._least) if high - low > _TOLERANCE * high else None
