"""A log's customers, with what the model adds to them: a priority, a patience and a line."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from jointq_solver._analyses.simulation.scope import SUPPORTED
from jointq_solver._api import notices
from jointq_solver._api.counts import Counts
from jointq_solver._api.errors import InvalidInputError
from jointq_solver._api.faults import Faults, enforce, list_names
from jointq_solver._api.model import Exponential, Model, Poisson, Service, TrafficClass
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats
from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import RANDOM_DISPATCHES, Arrivals
from jointq_solver._engine.events import tolerance_for
from jointq_solver._station import Station
from jointq_solver._station.tokens import require_fit, terms_of, work_weights
from jointq_solver._traffic.columns import invalid
from jointq_solver._traffic.details import Details
from jointq_solver._traffic.log import Columns, Log, as_trace, checked_log, has_services
from jointq_solver._traffic.patience import Patience, patience_of
from jointq_solver._traffic.service import ServiceChecker

#: For each row: the log and its sorting, its record, and the columns of one outcome.
_ROW_BYTES = 300
#: For each row of a log whose replays are only added up: its sorting, or the log and a draw.
_TALLIED_ROW_BYTES = 40
#: For each row of a copy: its time and work, and its class in a byte or two.
_COPIED_ROW_BYTES = 18
#: The engine gets so many rows at a time. Each stop and change of servers costs in proportion.
_BLOCK_ROWS = 8000
#: The name of a log's one class, if it has no column for them and the model has several.
_UNNAMED = "all"
_NOTHING, _NO_COUNTS = np.zeros(0), np.zeros(0, np.int64)


def with_a_class(model: Model) -> Model:
    """Returns a model that passes the checks, even if it describes only a station."""
    if not isinstance(model, Model) or len(model.classes):
        return model
    law = Exponential(1)  # A replay uses none of the class's laws.
    if model.tokens is None:
        return replace(model, classes=[TrafficClass(Poisson(1), law, name=_UNNAMED)])
    one = TrafficClass(Poisson(1), name=_UNNAMED, input_tokens=law, output_tokens=law)
    return replace(model, classes=[one])


class Customers:
    """Raises `InvalidInputError`, naming the argument `field`, for a log that cannot be replayed.

    The log's classes are the model's by name. If the model has one class, that stands for them all.
    If none of them has a patience, the customers have that which the log shows, unless
    `as_modelled` is set. `is_tallied` says that no replay will keep a record of each customer.
    """

    def __init__(
        self,
        columns: Columns,
        problem: Problem,
        seed: int,
        field: str,
        as_modelled: bool = False,
        is_tallied: bool = False,
    ) -> None:
        features.require_support(problem, SUPPORTED, "to be replayed")
        self._problem, self._seed = problem, seed
        self._row_bytes = _TALLIED_ROW_BYTES if is_tallied else _ROW_BYTES
        trace = as_trace(columns, field)
        log = _checked(trace, problem.options.limits, seed, field)
        if problem.station.tokens:
            log = with_work_of_tokens(log, problem.station, field)
        elif not has_services(trace):
            raise invalid(field, "has counts of tokens and no services, so the model needs tokens")
        self.log = log
        #: Two times that differ by no more than this are equal.
        self.tolerance = tolerance_for(log.times)
        self.admit_bytes(0)
        is_open = all(problem.classes.is_patient) and not as_modelled
        self._logs_patience = patience_of(log) if is_open else Patience()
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
        held = len(self.log.times) * self._row_bytes + engine_bytes
        most = self._problem.options.limits.max_memory_bytes
        enforce(held, most, "Bytes of memory", "max_memory_bytes", "Replay a shorter period.")

    def admit_copies(self, factor: float) -> None:
        """Raises `LimitError` if there is no memory for a second log, so many times as long."""
        station, has_patience = self._problem.station, any(self.patience_laws)
        others = has_patience + (station.dispatch in RANDOM_DISPATCHES) + 2 * bool(station.tokens)
        self.admit_bytes(int(factor * len(self.log.times) * (_COPIED_ROW_BYTES + 8 * others)))

    def with_log(self, log: Log, number: int = 0) -> "Customers":
        """Returns other customers of the same classes, with draws that depend on the `number`."""
        others = copy(self)
        others.log, others._seed = log, self._seed + number
        others.tolerance = tolerance_for(log.times)
        for drawn in ("_choices", "_patiences"):
            vars(others).pop(drawn, None)
        return others

    def part(self, rows: slice, station: Station) -> "Customers":
        """Returns these rows with their own times and draws, and no more than `arrivals` needs."""
        log, tokens, part = self.log, self.log.details.tokens, copy(self)
        part.log = replace(
            log,
            times=log.times[rows],
            classes=log.classes[rows],
            logged_services=log.logged_services[rows],
            details=Details(tokens=None if tokens is None else tokens[:, rows]),
        )
        part._patiences = self._patiences[rows]
        part._choices = self._choices[rows] if station.dispatch in RANDOM_DISPATCHES else _NOTHING
        return part

    def ranked(self, station: Station) -> Station:
        """Returns the station with a rank for each of the log's classes, not the model's."""
        ranks = tuple(station.ranks[index or 0] for index in self.model_classes)
        return replace(station, ranks=ranks)

    def arrivals(self, rows: slice, start: float, station: Station) -> Iterator[Arrivals]:
        """Yields these rows for the engine, whose time 0 is the log's time `start`."""
        log = self.log
        times = log.times[rows]
        choices = self._choices if station.dispatch in RANDOM_DISPATCHES else _NOTHING
        tokens = log.details.tokens if station.tokens else None
        counts = (_NO_COUNTS, _NO_COUNTS) if tokens is None else tokens
        columns = (log.logged_services, self._patiences, choices, *counts)
        for first in range(0, len(times), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            gaps = np.diff(times[block], prepend=times[first - 1] if first else start)
            sizes = np.ones(len(gaps), np.int64)
            by_customer = (column[rows][block] for column in columns)
            classes = log.classes[rows][block].astype(np.int64, copy=False)
            yield Arrivals._make((gaps, sizes, np.zeros_like(sizes), classes, *by_customer))

    def notes_on_draws(self, dispatch: str) -> Iterator[Notice]:
        """Yields a note on each thing that the log does not say, and that was drawn instead."""
        yield from self.log.notices
        if dispatch in RANDOM_DISPATCHES:
            text = "The replay draws the dispatch's random choices once, with a fixed seed."
            yield notices.note("drawn_in_replay", text, what="dispatch", seed=str(self._seed))
        yield from self._logs_patience.notices
        if len(self._patiences):
            whose = "traffic's" if self._logs_patience.laws else "model's"
            text = (
                "A log does not say how long each customer would have waited, so the replay draws "
                f"that once from the {whose} patience, with a fixed seed."
            )
            yield notices.note("drawn_in_replay", text, what="patience", seed=str(self._seed))

    @property
    def patience_laws(self) -> list[Service | None]:
        """For each of the log's classes; None if it never leaves."""
        limits = self._problem.options.limits
        return [
            ServiceChecker(Faults(), limits).check("patience", law)
            for law in self._logs_patience.laws
        ] or [self._problem.classes.patiences[index or 0] for index in self.model_classes]

    def _model_class(self, name: str) -> int | None:
        names = self._problem.classes.names
        if len(names) == 1:
            return 0
        return names.index(name) if self.has_classes and name in names else None

    @cached_property
    def _choices(self) -> Floats:
        # A stream of its own: a log that was made up with the same seed must not steer them.
        return np.random.default_rng(self._seed).spawn(2)[1].random(len(self.log.times))

    @cached_property
    def _patiences(self) -> Floats:
        """They are drawn once, so that every station meets the same customers."""
        from jointq_solver._analyses.simulation.draws import draw_each, patience_samplers

        rng = np.random.default_rng(self._seed).spawn(1)[0]
        samplers = patience_samplers(self.patience_laws, rng)
        return draw_each(samplers, self.log.classes) if samplers else _NOTHING


def with_work_of_tokens(log: Log, station: Station, field: str) -> Log:
    """Returns the log with the work that its tokens bring to this station as its services."""
    if log.details.tokens is None:
        text = "needs each row's input_tokens and output_tokens, since the model has tokens"
        raise invalid(field, text)
    inputs, outputs = log.details.tokens
    require_fit(station, inputs, outputs, "The log has")
    terms = terms_of(inputs, outputs)
    return replace(log, logged_services=work_weights(station, terms.mean(axis=1)) @ terms)


def _checked(trace: Trace | Counts, limits: Limits, seed: int, field: str) -> Log:
    try:
        return checked_log(trace, limits, seed=seed)
    except InvalidInputError as error:
        violations = [fault._replace(field=f"{field}.{fault.field}") for fault in error.violations]
        raise InvalidInputError(violations) from None


def _needed_of_a_class(problem: Problem) -> str:
    """Returns what a customer needs a class of the model for, or nothing if there is no need."""
    if any(problem.station.ranks):
        return "priority"
    return "" if all(problem.classes.is_patient) else "patience"
