"""Finds what a log itself would need: the least capacity at which its replay meets the objectives.

The whole log is searched, and then each of its periods alone. The answers are facts about that log,
with no sampling error and no claim about any other.
"""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.errors import LimitError
from jointq_solver._api.events import TIMES
from jointq_solver._api.faults import Faults, list_names, quote
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Ints
from jointq_solver._checking.classes import class_names
from jointq_solver._checking.problem import Problem
from jointq_solver._numerics.quantile import quantile, weighted_quantile
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.occupancy import time_at_each_count
from jointq_solver._replay.outcome import Outcome, serve
from jointq_solver._replay.summaries import shares, times_of_the_served
from jointq_solver._station import Station
from jointq_solver._traffic.columns import LARGEST, invalid
from jointq_solver._traffic.log import Columns

from .margins import Margins
from .objectives import SHARES, Measure, Objective
from .results import ObjectiveResult, ReplayedPeriod, SizeProgress, Sizing
from .search import CapacitySearch, sign_only

#: A speed is found to within this share.
_TOLERANCE = 2e-4
#: No speed is tried at which the load would be lighter than this.
_LIGHTEST_LOAD = 1e-9
#: Nor one at which it would be heavier than this.
_HEAVIEST_LOAD = 1e3
#: A log whose need differs from the model's answer by this share gets a warning. A fit aims to be
#: within it.
_APART = 0.1
#: A fit meets that aim up to this quantile, as `benchmarks/fleets.py` measures.
_FARTHEST_LEVEL = 0.99
_FAR_TAIL = (
    " Beyond the 0.99 quantile even a fitted model often asks for more: a log's waits end with its "
    "worst burst, and a model allows for worse ones."
)

#: A period's start, end and rows.
_Period = tuple[float, float, slice]


class LogSizer:
    """Raises `InvalidInputError` for a log that is bad, or that cannot answer the question."""

    def __init__(
        self,
        columns: Columns,
        model: Model,
        problem: Problem,
        vary: str,
        objectives: Sequence[Objective],
        margins: Margins,
    ) -> None:
        #: Where the speed varies, the model has lost its spare servers already.
        self._spare = margins.spare if vary == "servers" else 0
        self._growth = margins.growth
        self._vary, self._objectives, self._names = vary, objectives, problem.classes.names
        self._limits, self._started = problem.options.limits, time.monotonic()
        # The checks give one server a shared line, whatever the model says of several.
        self._given = replace(problem.station, dispatch=model.dispatch)
        if vary == "arrivals":
            raise invalid("replay", "has only the log's own arrivals, so vary servers or speed")
        self._customers = Customers(columns, problem, seed=0, field="replay", as_modelled=True)
        self.log = self._customers.log
        if not self.log.erlangs > 1 / LARGEST:
            raise invalid("replay.services", "are all zero or next to it, so nothing would wait")
        self._require_named_classes()
        self._weights = weights_in_log(model, self._customers, objectives, "replay")

    def add_to(self, sizing: Sizing) -> Iterator[SizeProgress | Sizing]:
        """Yields progress after each replay, and last the model's `sizing` with the log's needs."""
        needs = []
        for period in [(0.0, self.log.duration, slice(None)), *self.log.periods()]:
            start, end, rows = period
            needs.append(
                ReplayedPeriod(
                    start=start,
                    end=end,
                    customers=len(self.log.times[rows]),
                    value=(yield from self._least_value(period, sizing)),
                    objectives=() if sizing.value is None else self._judge(period, sizing.value),
                )
            )
        whole, *periods = needs
        warnings = (
            *sizing.warnings,
            *self._customers.notes_on_draws(self._given.dispatch),
            *self._disagreement(sizing.value, whole.value),
        )
        yield replace(sizing, replay=whole, replay_periods=tuple(periods), warnings=warnings)

    def _least_value(
        self, period: _Period, sizing: Sizing
    ) -> Generator[SizeProgress, None, float | None]:
        """Returns the fewest servers or least speed. A speed of 0 means that any will do."""
        start, end, rows = period
        erlangs = float(self.log.logged_services[rows].sum()) / (end - start)
        is_speed = self._vary == "speed"
        if is_speed:
            full = (erlangs or self.log.erlangs) / self._given.capacity
            speeds = (sizing.value or full, full / _HEAVIEST_LOAD, full / _LIGHTEST_LOAD)
            guess, least, most = map(math.log, speeds)
            search = CapacitySearch(guess, least, most, math.log(2), _TOLERANCE)
        else:
            guess = sizing.value or math.ceil(erlangs / self._given.speed / self._given.top_speed)
            first_step = math.ceil(math.sqrt(guess + 1))
            least, most = 1 + self._spare, self._limits.max_servers + self._spare
            search = CapacitySearch(guess, least, most, first_step, None)
        for capacity in search:
            value = math.exp(capacity) if is_speed else capacity
            results, station = self._judge(period, value), self._station(value)
            search.add(capacity, sign_only(all(result.met for result in results)))
            load = erlangs / station.capacity / station.speed
            yield SizeProgress(
                solves=sizing.solves, value=value, utilization=load, objectives=results
            )
        if search.passing is None:
            return None
        if is_speed:
            return math.exp(search.passing.capacity) if search.failing else 0.0
        return search.passing.capacity

    def _station(self, value: float) -> Station:
        if self._vary == "speed":
            return replace(self._given, speed=value)
        return replace(self._given, servers=int(value) - self._spare)

    def _judge(self, period: _Period, value: float) -> tuple[ObjectiveResult, ...]:
        """Replays a period from an empty station, and returns how each objective fared."""
        if time.monotonic() - self._started > self._limits.max_seconds:
            raise LimitError(
                f"Sizing took more than the limit of {self._limits.max_seconds:g} s "
                "(max_seconds) in the replay. Replay a shorter period."
            )
        start, end, rows = period
        station = self._station(value)
        outcome = serve(self._customers, station, rows, start)
        results = []
        for objective in self._objectives:
            measure, limit = objective.measure, objective.limit
            result = self._read(measure, outcome, start, end, station)
            is_time = measure.quantity in TIMES
            # A time that is its limit but for rounding counts as the limit.
            if is_time and limit and abs(result - limit) <= outcome.tolerance:
                result = limit
            met = result < limit if objective.strict else result <= limit
            results.append(
                ObjectiveResult(objective=objective.text, limit=limit, result=result, met=met)
            )
        return tuple(results)

    def _read(
        self, measure: Measure, outcome: Outcome, start: float, end: float, station: Station
    ) -> float:
        """Returns a measure of the outcome, which is 0 if no customer bears on it."""
        is_counted = np.ones(len(self.log.names), bool)
        if measure.class_index is not None:
            is_counted = np.array(self.log.names) == self._names[measure.class_index]
            outcome = outcome.part(is_counted[outcome.classes])
        if measure.quantity == "utilization":
            return float(outcome.services.sum()) / (end - start) / station.capacity
        if measure.quantity in SHARES:
            return shares(outcome)[measure.quantity]
        if measure.is_count:
            weights = np.where(is_counted, self._weights if measure.quantity == "held" else 1, 0)
            counts, durations = time_at_each_count(outcome, weights, start, end)
            if measure.level is None:
                return float(counts @ durations / durations.sum())
            return weighted_quantile(counts.astype(float), durations, measure.level)
        times = times_of_the_served(outcome)[measure.quantity]
        if measure.level is None:
            return float(times.sum()) / max(len(times), 1)
        return float(quantile(times, measure.level))

    def _require_named_classes(self) -> None:
        """Refuses an objective on a class that the log does not have."""
        faults, customers = Faults(), self._customers
        logged = self.log.names if customers.has_classes or len(self._names) == 1 else ()
        for objective in self._objectives:
            index = objective.measure.class_index
            if index is not None and self._names[index] not in logged:
                faults.add(
                    "replay",
                    f"cannot judge {quote(objective.text)}: no row is of the class "
                    f"{quote(self._names[index])}. {customers.describe_classes()}",
                )
        faults.raise_any()

    def _disagreement(self, answer: float | None, need: float | None) -> Iterator[Notice]:
        """Yields a warning if the log's `need` is far from the model's `answer`."""
        if self._growth != 1:
            text = "The replay is of the log as it is, without the growth."
            yield notices.note("replay_without_growth", text)
        if answer is None or self._growth != 1:
            return
        what = "number of servers" if self._vary == "servers" else "speed"
        if need is None:
            text = f"No {what} meets the objectives in a replay of the log."
            yield notices.warning("log_cannot_meet_objectives", text)
        elif abs(answer - need) > max(_APART * need, self._vary == "servers"):
            levels = [objective.measure.level or 0 for objective in self._objectives]
            is_far_tail = max(levels) > _FARTHEST_LEVEL and answer > need
            text = (
                f"The model's {what} is {answer:.6g} and the log's is {need:.6g}. The model does "
                f"not describe this log closely.{_FAR_TAIL if is_far_tail else ''}"
            )
            yield notices.warning("log_needs_another_size", text, model=answer, log=need)


def weights_in_log(
    model: Model, customers: Customers, objectives: Sequence[Objective], field: str
) -> Ints:
    """Returns the weight of each of the log's classes. Refuses to judge "held" without them."""
    weights, indices = [entry.weight for entry in model.classes], customers.model_classes
    is_needed = any(
        objective.measure.mean == Measure(None, "held", None) for objective in objectives
    )
    if is_needed and None in indices and len(set(weights)) > 1:
        raise invalid(
            field,
            f"needs each row's weight to judge what is held, so its classes must be among "
            f"{list_names(class_names(model))}. {customers.describe_classes()}",
        )
    return np.array([weights[index or 0] for index in indices], dtype=np.int64)
