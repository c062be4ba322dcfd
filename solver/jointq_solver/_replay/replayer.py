"""Replays a log at each station that is compared, and gathers the result."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jointq_solver import _timing
from jointq_solver._api import notices
from jointq_solver._api.changes import WhatIf
from jointq_solver._api.errors import LimitError
from jointq_solver._api.events import Summary
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._station import Station

from .concurrency import beyond_the_log
from .control import Controller
from .customers import Customers
from .intervals import first_rows
from .occupancy import mean_numbers
from .outcome import Outcome, serve
from .results import Replay, ReplayComparison, ReplayInterval, ReplayProgress
from .summaries import Summarizer

_SECONDS_AN_HOUR = 3600


class Variant(NamedTuple):
    what_if: WhatIf
    station: Station
    controller: Controller


def described_position(variants: Sequence[Variant]) -> int:
    """Returns which one the result describes: the first what-if, or else the model's own."""
    return min(1, len(variants) - 1)


class Replayer:
    """Replays one log at each of some stations. The first is the model's own."""

    def __init__(
        self,
        problem: Problem,
        customers: Customers,
        stations: list[Variant],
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
        described = described_position(self._stations)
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
        warnings = (*drawn, *_overload(summary), *_while_closed(outcome), *unobserved)
        return replace(summary, warnings=warnings)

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


def _while_closed(outcome: Outcome) -> Iterator[Notice]:
    """Warns if any were in line with no server on duty, as they may be all night."""
    times, is_closed = np.array(outcome.duty.times), np.array(outcome.duty.servers) == 0
    if not is_closed.any():
        return
    closings = np.append(0, is_closed.cumsum())
    first = times.searchsorted(outcome.arrivals + outcome.tolerance, "right") - 1
    end = times.searchsorted(outcome.arrivals + outcome.waits - outcome.tolerance)
    if count := int(np.count_nonzero(closings[end] > closings[first])):
        text = (
            f"{count:,} of the customers were in line with no server on duty, and waited for the "
            "next opening unless they gave up. Schedule servers until the line is empty."
        )
        yield notices.warning("waited_while_closed", text, customers=count)
