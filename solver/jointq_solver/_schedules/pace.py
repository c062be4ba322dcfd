"""Counts the work of one call, reports its progress, and holds it to its limit of time."""

import time
from collections.abc import Generator, Iterator
from typing import TypeVar

from jointq_solver import _timing
from jointq_solver._api.errors import LimitError

from .results import ScheduleProgress

_Result = TypeVar("_Result")
#: Work that yields progress, and returns a result.
Work = Generator[ScheduleProgress, None, _Result]


class Pace:
    """`what` names the work in the error that ends it, and `advice` says what to do then."""

    def __init__(self, max_seconds: float, what: str, advice: str) -> None:
        self._what, self._advice = what, advice
        self._max_seconds, self._step, self._customers = max_seconds, "plan", 0
        self._start = self._reported = time.monotonic()

    def begin(self, step: str) -> ScheduleProgress:
        self._step = step
        return self._progress()

    def replayed(self, customers: int) -> Iterator[ScheduleProgress]:
        """Yields progress if it is due. Raises `LimitError` when the time is up."""
        self._customers += customers
        now = time.monotonic()
        if now - self._start > self._max_seconds:
            raise LimitError(
                f"{self._what} took more than the limit of {self._max_seconds:g} s (max_seconds). "
                f"{self._advice}"
            )
        if now - self._reported >= _timing.REPORT_EVERY:
            yield self._progress()

    def _progress(self) -> ScheduleProgress:
        self._reported = time.monotonic()
        elapsed = self._reported - self._start
        return ScheduleProgress(step=self._step, customers=self._customers, elapsed_seconds=elapsed)
