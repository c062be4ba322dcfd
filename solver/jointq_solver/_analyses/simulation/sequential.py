"""The simulation behind a solve: it runs until its intervals are narrow, or its time is up."""

import math
import time
from collections.abc import Generator, Iterator
from dataclasses import replace

from jointq_solver._analyses.meter import Meter
from jointq_solver._api import notices
from jointq_solver._api.events import Event, HalfWidths, Progress, Summary
from jointq_solver._api.notices import Notice
from jointq_solver._checking.problem import Problem

from .cautions import cautioned
from .cells import TRIVIAL_BOUND
from .entry import load_kernels
from .figures import figures_of
from .precision import relative_half_width
from .run import Run
from .scales import Scales
from .stopping import SHORTEST_BATCH, UntilNarrow
from .tallied_run import tallied_run
from .tally import Tally

#: Every solve meets the same customers, so that those of two stations can be compared.
_SEED = 0
#: With many classes, working out the figures is slow. Doing so only to report progress gets at
#: most this share of the time.
_PROGRESS_SHARE = 0.03


class SequentialRun(UntilNarrow):
    """Adds the clock to the stopping rule: limits on time, and reports of progress."""

    def __init__(self, problem: Problem, scales: Scales, meter: Meter) -> None:
        super().__init__(problem, scales)
        options = problem.options
        self._meter, self._wanted = meter, options.relative_half_width
        self._allowed_seconds = min(options.simulation_seconds, options.limits.max_seconds)
        self._run = tallied_run(problem, scales, _SEED, self._wanted)
        # Compiling is not counted against the time.
        load_kernels(problem.station)
        self._start, self._progress_seconds = time.monotonic(), 0.0

    def events(self) -> Iterator[Event]:
        problem = self._problem
        with self._run as run:
            is_met = yield from self._sample()
            run.end_batch()
            is_warm = run.batches > 1
            if not is_warm:
                # Time ran out before there were batches to compare. One short batch at least gives
                # estimates, without intervals.
                run.start_measuring()
                next(run.follow(lambda run: iter([run.customers + SHORTEST_BATCH])))
                run.end_batch()
            figures = figures_of(run.recorder, problem, self._scales, is_final=True)
            distributions, distribution_half_widths = run.recorder.distributions()
            half_widths, warnings = cautioned(figures, problem, self._scales, is_warm=is_warm)
            warnings += run.recorder.warnings
        figures = replace(figures, half_widths=half_widths)
        self.reached = relative_half_width(figures, problem.options.quantiles)
        if not is_met and self.reached > self._wanted:
            warnings.insert(0, self._precision_not_reached())
        yield self._progress()
        # What is offered follows from the model, so it needs no sampling.
        yield replace(_with_offered(figures.summary, problem, 1), warnings=tuple(warnings))
        yield HalfWidths(
            summary=_with_offered(half_widths, problem, 0), distributions=distribution_half_widths
        )
        yield from distributions.values()
        yield replace(
            self._meter.statistics(),
            customers=run.measured_customers,
            relative_half_width=self.reached,
        )

    def between_looks(self, run: Run[Tally]) -> None:
        if self._meter.due() and self._progress_seconds < _PROGRESS_SHARE * self._elapsed():
            start = time.monotonic()
            self.look(run)
            self._progress_seconds += time.monotonic() - start

    def _sample(self) -> Generator[Progress, None, bool]:
        """Follows the rule. Returns whether it came to its end before the time was up."""
        for _ in self._run.follow(self):
            self._meter.hold(0, self._run.memory_bytes)
            if self._is_time_up():
                return False
            self.may_restart = 2 * self._elapsed() < self._allowed_seconds
            if self._meter.due():
                yield self._progress()
        return True

    def _is_time_up(self) -> bool:
        return self._meter.must_stop() or self._elapsed() >= self._allowed_seconds

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def _progress(self) -> Progress:
        progress = self._meter.progress(
            "",
            m=0,
            m_max=0,
            n_f=0,
            layer_mass=0,
            required_layer_mass=0,
            error_bound=TRIVIAL_BOUND,
            tolerance_met=self.reached <= self._wanted,
        )
        return replace(progress, customers=self._run.customers, relative_half_width=self.reached)

    def _precision_not_reached(self) -> Notice:
        if self._meter.statistics().partial:
            limit = "time_limit"
        elif self._allowed_seconds == self._problem.options.simulation_seconds:
            limit = "simulation_seconds"
        else:
            limit = "max_seconds"
        reached = "no interval for some figures"
        if math.isfinite(self.reached):
            reached = f"a relative half-width of {self.reached:.2g}"
        # A caller of the server sets the time limit through the call's deadline.
        remedy = "it, or the call's timeout," if limit == "time_limit" else limit
        text = (
            f"The simulation stopped at its {limit} with {reached}, where {self._wanted:g} was "
            f"asked. Raise {remedy} for narrower intervals."
        )
        return notices.warning(
            "precision_not_reached", text, limit=limit, reached=self.reached, asked=self._wanted
        )


def _with_offered(summary: Summary, problem: Problem, factor: float) -> Summary:
    """Returns the summary with the model's own rates and loads, times a factor.

    The factor is 1 for estimates, and 0 for their half-widths.
    """
    rates = factor * problem.classes.arrival_rates
    loads = factor * problem.loads / problem.station.capacity
    classes = tuple(
        replace(entry, arrival_rate=float(rate), utilization=float(load))
        for entry, rate, load in zip(summary.classes, rates, loads, strict=True)
    )
    return replace(summary, classes=classes, utilization=factor * problem.utilization)
