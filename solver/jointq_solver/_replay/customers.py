"""A log's customers, with what the model adds to them: a priority, a patience and a line."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from jointq_solver._analyses.simulation.scope import SUPPORTED
from jointq_solver._api import notices
from jointq_solver._api.errors import InvalidInputError
from jointq_solver._api.faults import enforce, list_names
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats
from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import BLOCK_LENGTH, RANDOM_DISPATCHES, Arrivals
from jointq_solver._station import Station
from jointq_solver._traffic.columns import invalid
from jointq_solver._traffic.log import Columns, Log, as_trace, checked_log

#: For each row: the log and its sorting, its record, and the columns of one outcome.
_ROW_BYTES = 300
#: The name of a log's one class, if it has no column for them and the model has several.
_UNNAMED = "all"
_NOTHING = np.zeros(0)


class Customers:
    """Raises `InvalidInputError`, naming the argument `field`, for a log that cannot be replayed.

    The log's classes are the model's by name. If the model has one class, that stands for them all.
    """

    def __init__(self, columns: Columns, problem: Problem, seed: int, field: str) -> None:
        features.require_support(problem, SUPPORTED, "to be replayed")
        self._problem, self._seed = problem, seed
        trace = as_trace(columns, field)
        self.log = log = _checked(trace, problem.options.limits, field)
        self.admit_bytes(0)
        model_names = problem.classes.names
        self.has_classes = trace.classes is not None
        if not self.has_classes:
            self.log = replace(log, names=model_names if len(model_names) == 1 else (_UNNAMED,))
        #: For each of the log's classes, the index of the model's class that describes it, or None.
        self.model_classes = [self._model_class(name) for name in self.log.names]
        if None in self.model_classes and (needed := _needed_of_a_class(problem)):
            raise invalid(
                field,
                f"needs each row's {needed}, so its classes must be among "
                f"{list_names(model_names)}. {self.describe_classes()}",
            )

    def describe_classes(self) -> str:
        return f"The log has {list_names(self.log.names) if self.has_classes else 'no classes'}"

    def admit_bytes(self, engine_bytes: int) -> None:
        """Raises `LimitError` if the log and an engine of this size take too much memory."""
        held = len(self.log.times) * _ROW_BYTES + engine_bytes
        most = self._problem.options.limits.max_memory_bytes
        enforce(held, most, "Bytes of memory", "max_memory_bytes", "Replay a shorter period.")

    def ranked(self, station: Station) -> Station:
        """Returns the station with a rank for each of the log's classes, not the model's."""
        ranks = tuple(station.ranks[index or 0] for index in self.model_classes)
        return replace(station, ranks=ranks)

    def arrivals(self, rows: slice, start: float, station: Station) -> Iterator[Arrivals]:
        """Yields these rows for the engine, whose time 0 is the log's time `start`."""
        log = self.log
        times = log.times[rows]
        choices = self._choices if station.dispatch in RANDOM_DISPATCHES else _NOTHING
        columns = (log.classes, log.logged_services, self._patiences, choices)
        for first in range(0, len(times), BLOCK_LENGTH):
            block = slice(first, first + BLOCK_LENGTH)
            gaps = np.diff(times[block], prepend=times[first - 1] if first else start)
            sizes = np.ones(len(gaps), np.int64)
            by_customer = (column[rows][block] for column in columns)
            yield Arrivals._make((gaps, sizes, np.zeros_like(sizes), *by_customer))

    def notes_on_draws(self, dispatch: str) -> Iterator[Notice]:
        """Yields a note on each thing that the log does not say, and that was drawn instead."""
        if dispatch in RANDOM_DISPATCHES:
            text = "The replay draws the dispatch's random choices once, with a fixed seed."
            yield notices.note("drawn_in_replay", text, what="dispatch", seed=str(self._seed))
        if len(self._patiences):
            text = (
                "A log does not say how long each customer would have waited, so the replay draws "
                "that once from the model's patience, with a fixed seed."
            )
            yield notices.note("drawn_in_replay", text, what="patience", seed=str(self._seed))

    def _model_class(self, name: str) -> int | None:
        names = self._problem.classes.names
        if len(names) == 1:
            return 0
        return names.index(name) if self.has_classes and name in names else None

    @cached_property
    def _choices(self) -> Floats:
        return np.random.default_rng(self._seed).random(len(self.log.times))

    @cached_property
    def _patiences(self) -> Floats:
        """They are drawn once, so that every station meets the same customers."""
        from jointq_solver._analyses.simulation.draws import draw_each, patience_samplers

        laws = [self._problem.classes.patiences[index or 0] for index in self.model_classes]
        samplers = patience_samplers(laws, np.random.default_rng(self._seed).spawn(1)[0])
        return draw_each(samplers, self.log.classes) if samplers else _NOTHING


def _checked(trace: Trace, limits: Limits, field: str) -> Log:
    try:
        return checked_log(trace, limits)
    except InvalidInputError as error:
        violations = [fault._replace(field=f"{field}.{fault.field}") for fault in error.violations]
        raise InvalidInputError(violations) from None


def _needed_of_a_class(problem: Problem) -> str:
    """Returns what a customer needs a class of the model for, or nothing if there is no need."""
    if any(problem.station.ranks):
        return "priority"
    return "" if all(problem.classes.is_patient) else "patience"
