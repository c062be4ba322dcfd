"""Starts the run that some scales are for, with a `Tally` as its recorder."""

from functools import partial

from jointq_solver._checking.problem import Problem

from .regimes.run import RegimeRun
from .regimes.scales import RegimeScales
from .run import Run
from .scales import Scales
from .sizes import fixed_bytes
from .tally import Tally


def tallied_run(
    problem: Problem, scales: Scales, seed: int, relative_half_width: float
) -> Run[Tally]:
    """Returns a run whose histograms are fine enough for this relative half-width."""
    new_tally = partial(Tally, problem, scales, relative_half_width)
    least_bytes = fixed_bytes(problem, relative_half_width)
    if isinstance(scales, RegimeScales):
        return RegimeRun(problem, scales, seed, new_tally, least_bytes)
    return Run(problem, seed, new_tally, least_bytes)
