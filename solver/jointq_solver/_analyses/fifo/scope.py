"""The problems that the paper covers."""

from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem

SUPPORTED = frozenset(
    {
        features.ARRIVAL_PHASES,
        features.BATCHES,
        features.DISPATCH["shared"],
        features.DISCIPLINE["fifo"],
        features.GENERAL_SERVICE,
        features.NON_PHASE_TYPE_SERVICE,
        features.NAMED_DISTRIBUTIONS,
        features.COUNTS_AFTER_DEPARTURES,
        features.COUNTS_BY_PHASE,
        features.WEIGHTED_COUNTS,
    }
)


def require_fifo(problem: Problem) -> None:
    """For the entry points that go straight to the paper's mathematics, past the driver."""
    features.require_support(problem, SUPPORTED, "here; `solve` answers for any station")
