"""The stopping rules: how long a run warms up, where its batches end, and when it has enough.

A rule depends only on numbers of customers and on what was measured, never on the clock, so a
seed repeats. The constants bear on a run's time and on its intervals' coverage, which
`test_coverage.py` measures.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jointq_solver._checking.problem import Problem

from .figures import Figures, figures_of
from .intervals import BATCHES
from .precision import relative_half_width
from .run import Run
from .runaway import refuse_runaway
from .scales import MEMORIES_A_BATCH, MEMORIES_A_RUN, Scales
from .tally import Tally

#: The fewest customers in a batch.
SHORTEST_BATCH = 1 << 10
#: The most in the first batches. So many take a fraction of a second, so a run that is stopped
#: early has something to show.
_LONGEST_FIRST_BATCH = 1 << 18
#: The fewest customers in a warm-up.
_SHORTEST_WARM_UP = 1 << 13
#: The most, for the same reason as in the first batches.
_LONGEST_WARM_UP = 1 << 22
#: A later batch is the run so far divided by this. All batches together then count as about twice
#: this many equal ones.
_RUN_PER_BATCH = 24
#: A run is planned this much longer than seems enough. It then mostly ends where it was planned to.
#: Ending just where the interval happens to be narrow would favour estimates that are too low.
_MARGIN = 1.25
#: A plan made from a short run is rough, so a run grows by at most this factor between two looks.
_MOST_GROWTH = 4
#: A queue that is still growing at this many looks in a row may be refused as unstable.
_GROWING_LOOKS = 3


@dataclass(frozen=True)
class FixedLength:
    """Stops when so many customers have been measured, in so many equal batches.

    A run that has measured some already goes on from there, with no new warm-up.
    """

    customers: int
    warm_up: int
    batches: int = BATCHES

    def __call__(self, run: Run[Any]) -> Iterator[int]:
        measured = run.measured_customers
        if not measured:
            yield self.warm_up
            run.start_measuring()
        for batch in range(self.batches * measured // self.customers, self.batches):
            yield run.warm_up_customers + self.customers * (batch + 1) // self.batches


class UntilNarrow:
    """Stops when the intervals are within the problem's `relative_half_width`.

    It looks at the figures only after numbers of customers that its earlier looks have planned.
    Batches lengthen with the run, so they stay long beside the model's memory.
    """

    def __init__(self, problem: Problem, scales: Scales) -> None:
        self._problem, self._scales = problem, scales
        #: The relative half-width at the latest look.
        self.reached = math.inf
        #: Whether a warm-up that proves too short may be made up for by measuring afresh. That
        #: takes as long again, so a caller turns it off once half of its time is gone.
        self.may_restart = True

    def __call__(self, run: Run[Tally]) -> Iterator[int]:
        long_enough = MEMORIES_A_BATCH * max(self._scales.memories.values())
        warm_up = max(long_enough, self._scales.fill)
        yield _power_of_two(warm_up, _SHORTEST_WARM_UP, _LONGEST_WARM_UP)
        run.start_measuring()
        first_batch = _power_of_two(long_enough, SHORTEST_BATCH, _LONGEST_FIRST_BATCH)
        next_look: float | None = first_batch * BATCHES
        growing_looks = 0
        while next_look is not None:
            yield run.customers + max(first_batch, run.measured_customers // _RUN_PER_BATCH)
            if run.measured_customers < next_look or run.batches < BATCHES:
                self.between_looks(run)
                continue
            figures = self.look(run)
            next_look = self._plan_next_look(figures)
            growing_looks = growing_looks + 1 if figures.is_growing.any() else 0
            if growing_looks >= _GROWING_LOOKS:
                refuse_runaway(self._problem, self._scales, figures, run.counts)
            if figures.started_low.any() and self.may_restart:
                run.start_measuring()
                first_batch, next_look = run.customers // BATCHES, run.customers

    def between_looks(self, run: Run[Tally]) -> None:
        """Called after each other batch, for a subclass that reports progress."""

    def look(self, run: Run[Tally]) -> Figures:
        """Returns the figures so far, and updates `reached`."""
        figures = figures_of(run.recorder, self._problem, self._scales, is_final=False)
        self.reached = relative_half_width(figures, self._problem.options.quantiles)
        return figures

    def _plan_next_look(self, figures: Figures) -> float | None:
        """Returns how many measured customers should be enough, or None if there are enough now.

        A half-width falls as 1 / √n, so n customers that give r need n (r / wanted)² in all.
        """
        customers = float(figures.arrived.sum())
        excess = self.reached / self._problem.options.relative_half_width
        shortest = MEMORIES_A_RUN * max(figures.memories.values())
        if excess <= 1 and customers >= shortest and not figures.started_low.any():
            return None
        needed = max(customers * max(min(excess, _MOST_GROWTH), 1) ** 2, shortest)
        return min(_MARGIN * needed, _MOST_GROWTH * customers)


def _power_of_two(customers: float, least: int, most: int) -> int:
    """Rounds a length up, so that stations that differ a little measure the very same customers."""
    return 1 << math.ceil(math.log2(min(max(customers, least), most)))
