"""A simulation of a given number of customers, which can be extended to more."""

import time
from collections.abc import Iterator
from dataclasses import replace

from jointq_solver._api.options import DEFAULT_RELATIVE_HALF_WIDTH
from jointq_solver._checking.problem import Problem

from .cautions import cautioned
from .figures import figures_of
from .intervals import CONFIDENCE
from .results import Simulation, SimulationStatistics
from .runaway import refuse_runaway
from .scales import Scales
from .stopping import FixedLength
from .tallied_run import tallied_run


class FixedLengthSimulation:
    """Use it within `with simulation.run`, which ends the run's threads."""

    def __init__(self, problem: Problem, scales: Scales, seed: int) -> None:
        self._problem, self._scales, self._seed = problem, scales, seed
        self._start = time.monotonic()
        self.run = tallied_run(problem, scales, seed, DEFAULT_RELATIVE_HALF_WIDTH)

    def extend_to(self, customers: int) -> Iterator[None]:
        """Runs until so many have been measured, and yields every few milliseconds."""
        return self.run.follow(FixedLength(customers, self._scales.warm_up_for(customers)))

    def refuse_runaway(self) -> None:
        """Raises `RunawayError` if the queue has kept growing and has a cause to be unstable."""
        figures = figures_of(self.run.recorder, self._problem, self._scales, is_final=False)
        if figures.is_growing.any():
            refuse_runaway(self._problem, self._scales, figures, self.run.counts)

    def result(self) -> Simulation:
        """Returns the estimates from all that has been measured."""
        problem, run, tally = self._problem, self.run, self.run.recorder
        figures = figures_of(tally, problem, self._scales, is_final=True)
        half_widths, cautions = cautioned(figures, problem, self._scales, is_warm=True)
        distributions, distribution_half_widths = tally.distributions()
        warnings = (*problem.warnings, *cautions, *tally.warnings)
        return Simulation(
            summary=replace(figures.summary, warnings=warnings),
            half_widths=half_widths,
            distributions=distributions,
            distribution_half_widths=distribution_half_widths,
            statistics=SimulationStatistics(
                customers=run.measured_customers,
                warm_up_customers=run.warm_up_customers,
                simulated_time=figures.duration,
                seed=self._seed,
                confidence=CONFIDENCE,
                seconds=time.monotonic() - self._start,
            ),
        )
