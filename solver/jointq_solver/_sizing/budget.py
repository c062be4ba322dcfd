"""The one budget of time for a whole sizing."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from jointq_solver import _timing
from jointq_solver._api.errors import LimitError
from jointq_solver._api.options import Options
from jointq_solver._checking.options import CheckedOptions

_Item = TypeVar("_Item")


class OutOfTimeError(Exception):
    """The budget ran out before a value was judged."""


class Budget:
    """A `simulation_seconds` that is given is for all the sampling of the search together.

    A long one also gives exact solves longer. A short one does not cut them short, nor the first
    short run of each value, so that the search can still tell something.
    """

    def __init__(self, options: Options, checked: CheckedOptions) -> None:
        is_given = "simulation_seconds" in options
        self.sampling_seconds = checked.simulation_seconds if is_given else _timing.SIZING
        time_limit = math.inf if checked.time_limit is None else checked.time_limit
        self.seconds = min(max(self.sampling_seconds, _timing.SIZING), time_limit)
        self.is_set_by_time_limit = self.seconds == time_limit
        self._max_seconds = checked.limits.max_seconds
        self._start = time.monotonic()

    def start(self) -> None:
        """Starts the clock anew, since a call may have waited its turn. A `time_limit` runs on."""
        if not self.is_set_by_time_limit:
            self._start = time.monotonic()

    @property
    def spent(self) -> float:
        return time.monotonic() - self._start

    @property
    def left(self) -> float:
        return min(self.seconds, self._max_seconds) - self.spent

    @property
    def left_for_sampling(self) -> float:
        return min(self.sampling_seconds - self.spent, self.left)

    def check(self) -> None:
        """Raises `OutOfTimeError` once the budget is spent, or `LimitError` at `max_seconds`."""
        if self.spent > self.seconds:
            raise OutOfTimeError
        if self.spent > self._max_seconds:
            raise LimitError(
                f"Sizing took more than the limit of {self._max_seconds:g} s (max_seconds). Use "
                "fewer objectives or a simpler model."
            )

    def watched(self, steps: Iterator[_Item]) -> Iterator[_Item]:
        """Yields the steps of some work, and checks the budget before each."""
        self.check()
        for step in steps:
            yield step
            self.check()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """What is done within, such as compiling, counts only against a `time_limit`."""
        start = time.monotonic()
        yield
        if not self.is_set_by_time_limit:
            self._start += time.monotonic() - start
