"""A run that decides its own warm-up and length.

It looks at its figures only after numbers of customers that earlier looks have planned, so where
it stops by its width does not depend on the clock. Stretches lengthen with the run, each being a
fixed share of all before it, so they stay long beside the model's memory with none ever merged.
The constants bear on the run's time and the intervals' coverage, which a slow test measures.
"""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import replace

from jointq_solver._analyses.meter import Meter
from jointq_solver._api import notices
from jointq_solver._api.events import Event, HalfWidths, Progress, Summary
from jointq_solver._api.notices import Notice
from jointq_solver._checking.problem import Problem

from . import stopping
from .cautions import cautioned
from .cells import TRIVIAL_BOUND
from .entry import load_kernels
from .figures import Figures
from .intervals import STRETCHES
from .run import Run
from .scales import MEMORIES_A_STRETCH, Scales

#: Every solve meets the same customers, so that those of two stations can be compared.
_SEED = 0
#: Customers in the first stretches and in the warm-up, at least and at most. The most is what a
#: fraction of a second brings, so that a run that is stopped early has something to show.
_FIRST_STRETCH, _WARM_UP = (1 << 10, 1 << 18), (1 << 13, 1 << 22)
#: A later stretch is the run so far divided by this, and all count as twice as many equal ones.
_STRETCHES_BEHIND = 24
#: A queue that grows through so many runs on end may be refused.
_GROWING_RUNS = 3
#: With many classes a look is slow. Those that only feed the progress get this share of the time.
_LOOKING = 0.03


class SequentialRun:
    def __init__(self, problem: Problem, scales: Scales, meter: Meter) -> None:
        self._problem, self._scales, self._meter = problem, scales, meter
        options = problem.options
        self._wanted, self._levels = options.relative_half_width, options.quantiles
        self._seconds = min(options.simulation_seconds, options.limits.max_seconds)
        self._run = Run(problem, scales, _SEED, self._wanted)
        # Compiling is not counted against the time.
        load_kernels()
        self._start = time.monotonic()
        self._reached, self._looked_seconds = math.inf, 0.0

    def events(self) -> Iterator[Event]:
        with self._run as run:
            is_met = yield from self._sample()
            run.end_stretch()
            is_warm = run.stretches > 1
            if not is_warm:
                # Time ran out before there was anything to compare, so one more piece is shown.
                run.measure()
                run.advance(run.customers + _FIRST_STRETCH[0])
                run.end_stretch()
            figures = run.figures(is_final=True)
            results = [cells.result() for cells in run.tally.cells]
            widths, warnings = cautioned(figures, self._problem, is_warm=is_warm)
            warnings += run.tally.warnings
        self._reached = stopping.relative_half_width(
            replace(figures, half_widths=widths), self._levels
        )
        if not is_met and self._reached > self._wanted:
            warnings.insert(0, self._shortfall())
        yield self._progress()
        summary, widths = self._with_known_rates(figures.summary, widths)
        yield replace(summary, warnings=tuple(warnings))
        yield HalfWidths(summary=widths, distributions={each.name: each for _, each in results})
        yield from (estimate for estimate, _ in results)
        yield replace(
            self._meter.statistics(),
            customers=run.customers - run.discarded,
            relative_half_width=self._reached,
        )

    def _sample(self) -> Generator[Progress, None, bool]:
        """Returns whether the width was met before the time ran out."""
        run, scales = self._run, self._scales
        memory = MEMORIES_A_STRETCH * max(scales.memories.values())
        first = _power_of_two(memory, *_FIRST_STRETCH)
        if not (yield from self._advance(_power_of_two(max(memory, scales.fill), *_WARM_UP))):
            return False
        run.measure()
        look: float | None = first * STRETCHES
        growing_runs = 0
        while look is not None:
            length = max(first, (run.customers - run.discarded) // _STRETCHES_BEHIND)
            if not (yield from self._advance(run.customers + length)):
                return False
            run.end_stretch()
            if run.customers - run.discarded < look or run.stretches < STRETCHES:
                if self._meter.due() and self._looked_seconds < _LOOKING * self._elapsed():
                    self._look()
                continue
            figures = self._look()
            look = stopping.next_look(figures, self._reached, self._wanted)
            growing_runs = growing_runs + 1 if figures.is_growing.any() else 0
            if growing_runs >= _GROWING_RUNS:
                stopping.refuse_runaway(self._problem, scales, figures, run.station.counts)
            # A fresh start needs as long again.
            if figures.started_low.any() and 2 * self._elapsed() < self._seconds:
                run.measure()
                first, look = run.customers // STRETCHES, run.customers
        return True

    def _advance(self, end: int) -> Generator[Progress, None, bool]:
        """Simulates until customer number `end`. Returns False if the time runs out first."""
        run, meter = self._run, self._meter
        while run.customers < end:
            if meter.must_stop() or self._elapsed() >= self._seconds:
                return False
            if meter.due():
                yield self._progress()
            run.advance(end)
            meter.hold(0, run.memory_bytes)
        return True

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def _look(self) -> Figures:
        start = time.monotonic()
        figures = self._run.figures(is_final=False)
        self._reached = stopping.relative_half_width(figures, self._levels)
        self._looked_seconds += time.monotonic() - start
        return figures

    def _progress(self) -> Progress:
        progress = self._meter.progress(
            "",
            m=0,
            m_max=0,
            n_f=0,
            layer_mass=0,
            required_layer_mass=0,
            error_bound=TRIVIAL_BOUND,
            tolerance_met=self._reached <= self._wanted,
        )
        return replace(progress, customers=self._run.customers, relative_half_width=self._reached)

    def _shortfall(self) -> Notice:
        options = self._problem.options
        if self._meter.statistics().partial:
            limit = "time_limit"
        else:
            limit = (
                "simulation_seconds"
                if self._seconds == options.simulation_seconds
                else "max_seconds"
            )
        reached = "no interval for some figures"
        if math.isfinite(self._reached):
            reached = f"a relative half-width of {self._reached:.2g}"
        # A caller of the server sets the time limit through the call's deadline.
        remedy = "it, or the call's timeout," if limit == "time_limit" else limit
        text = (
            f"The simulation stopped at its {limit} with {reached}, where {self._wanted:g} was "
            f"asked. Raise {remedy} for narrower intervals."
        )
        return notices.warning(
            "precision_not_reached", text, limit=limit, reached=self._reached, asked=self._wanted
        )

    def _with_known_rates(self, summary: Summary, widths: Summary) -> tuple[Summary, Summary]:
        """What is offered follows from the model, so it needs no sampling."""
        problem = self._problem

        def known(figures: Summary, factor: float) -> Summary:
            rates = factor * problem.classes.arrival_rates
            loads = factor * problem.loads / problem.station.servers
            classes = tuple(
                replace(entry, arrival_rate=float(rates[k]), utilization=float(loads[k]))
                for k, entry in enumerate(figures.classes)
            )
            return replace(figures, classes=classes, utilization=factor * problem.utilization)

        return known(summary, 1), known(widths, 0)


def _power_of_two(customers: float, least: int, most: int) -> int:
    """Rounded up, so that stations that differ a little measure the very same customers."""
    return 1 << math.ceil(math.log2(min(max(customers, least), most)))
