"""The one search for a capacity: the least that passes, if more never hurts.

It knows nothing of how a capacity is judged, whether by an exact solve, a simulation or a replay.
A capacity is any number on which more is better: a count of servers, or the logarithm of a speed.

The search takes ever longer steps from a guess until it has a capacity that passes and one that
fails, and then narrows that bracket. Where the judge says by how much an objective is missed, the
steps are secant steps. Where it says only whether, or if those make slow progress, it bisects.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

#: The first step overshoots its aim by four times this share, and each later one by four times
#: more. That finds the other side even if an excess levels off. Only speed depends on it.
_OVERSHOOT = 0.02


class Point(NamedTuple):
    """A capacity that has been judged."""

    capacity: float
    #: For each objective, how far it is from being met, which is above 0 only if it fails. The
    #: logarithm of result over limit serves well. It is infinite where only the sign is known.
    excesses: Sequence[float]


def sign_only(passes: bool) -> list[float]:
    """Returns the excesses of a judge who can say only whether a capacity passes."""
    return [-math.inf if passes else math.inf]


class CapacitySearch:
    """Iterate over it for the capacities to judge, and `add` each verdict before taking the next.

    The caller may stop at any time. `failing` and `passing` then give the range that is known.

    Parameters
    ----------
    guess
        The first capacity to judge.
    least, most
        No capacity beyond these is tried.
    first_step
        The longest first step away from the guess. The limit doubles with each step.
    tolerance
        The search ends when its bracket is this narrow. With None, capacities are whole numbers.
    """

    def __init__(
        self, guess: float, least: float, most: float, first_step: float, tolerance: float | None
    ) -> None:
        self._least, self._most, self._first_step = least, most, first_step
        self._guess, self._is_whole = self._clipped(guess), tolerance is None
        #: A caller may change it on the way, as when its judge turns from solving to sampling.
        self.tolerance = tolerance or 1.0
        #: The least capacity that is known to pass, and the greatest that is known to fail.
        self.passing: Point | None = None
        self.failing: Point | None = None
        self._points: list[Point] = []
        #: For each step within the bracket, its distance from the nearer end.
        self._inner_steps: list[float] = []

    def __iter__(self) -> Iterator[float]:
        yield self._guess
        while self.passing is None or self.failing is None:
            if self._points[-1].capacity == (self._least if self.passing else self._most):
                return
            yield self._step_outward()
        while self.passing.capacity - self.failing.capacity > self.tolerance:
            yield self._step_inward(self.failing, self.passing)

    def add(self, capacity: float, excesses: Sequence[float]) -> None:
        self._points.append(point := Point(capacity, excesses))
        if max(excesses) <= 0:
            self.passing = point
        else:
            self.failing = point

    def run(self, judge: Callable[[float], Sequence[float]]) -> float | None:
        """Searches to the end with this judge. Returns the least capacity that passes, if any."""
        for capacity in self:
            self.add(capacity, judge(capacity))
        return self.passing and self.passing.capacity

    def _step_outward(self) -> float:
        """Returns the next capacity while all so far have passed, or all have failed."""
        last, direction = self._points[-1], -1 if self.passing else 1
        longest = self._first_step * 2.0 ** (len(self._points) - 1)
        distances = [
            direction * (self._crossing(objective) - last.capacity)
            for objective, excess in enumerate(last.excesses)
            if self.passing or excess > 0
        ]
        # A crossing that is unknown, or lies behind, says nothing.
        distances = [distance if distance >= 0 else longest for distance in distances]
        # Going down, the first objective to fail decides. Going up, the last to be met does.
        aim = min(distances) if self.passing else max(distances)
        step = min(aim * (1 + _OVERSHOOT * 4 ** len(self._points)) + self.tolerance / 2, longest)
        if self._is_whole and self.passing:
            # Just above the least count, a station is nearly unstable and slow to judge.
            step = min(step, (last.capacity - self._least + 1) / 2)
        return self._clipped(
            last.capacity + direction * (math.ceil(step) if self._is_whole else step)
        )

    def _step_inward(self, failing: Point, passing: Point) -> float:
        """Returns the next capacity within the bracket."""
        low, high, steps = failing.capacity, passing.capacity, self._inner_steps
        guess = max(
            self._crossing_between(objective, failing, passing)
            for objective, excess in enumerate(failing.excesses)
            if excess > 0
        )
        step = min(guess - low, high - guess)
        is_slow = len(steps) >= 2 and step > steps[-2] / 2
        is_stalled = len(steps) >= 1 and max(step, steps[-1]) < self.tolerance
        if is_slow or is_stalled:
            guess, step = (low + high) / 2, (high - low) / 2
        steps.append(step)
        if self._is_whole:
            return float(min(max(math.floor(guess), low + 1), high - 1))
        # A step of nearly the tolerance from the nearer end may close the bracket at once.
        shortest = min(0.95 * self.tolerance, (high - low) / 2)
        return min(max(guess, low + shortest), high - shortest)

    def _crossing_between(self, objective: int, failing: Point, passing: Point) -> float:
        """Returns an estimate of `_crossing` that lies within the bracket."""
        guess = self._crossing(objective)
        if not failing.capacity <= guess <= passing.capacity:
            guess = _secant(passing, failing, objective)
        return (failing.capacity + passing.capacity) / 2 if math.isnan(guess) else guess

    def _crossing(self, objective: int) -> float:
        """Returns where an objective seems to reach its limit, or NaN if nothing is known."""
        known = [point for point in self._points if math.isfinite(point.excesses[objective])]
        known.sort(key=lambda point: abs(point.excesses[objective]))
        if len(known) > 1:
            return _secant(known[0], known[1], objective)
        # With one point, a slope of −1 is assumed. Near full load that is right on the scale of
        # log-odds, since times and counts grow as 1 / (1 − load).
        return known[0].capacity + known[0].excesses[objective] if known else math.nan

    def _clipped(self, capacity: float) -> float:
        return float(min(max(capacity, self._least), self._most))


def _secant(first: Point, second: Point, objective: int) -> float:
    rise = second.excesses[objective] - first.excesses[objective]
    if rise == 0 or not math.isfinite(rise):
        return math.nan
    return first.capacity - first.excesses[objective] * (second.capacity - first.capacity) / rise
