"""The problems that the simulator covers."""

from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem

#: Listed one by one, so that a new feature is refused until the simulator has learnt it.
SUPPORTED = frozenset(
    {
        features.ARRIVAL_PHASES,
        features.BATCHES,
        features.SEVERAL_SERVERS,
        features.SEVERAL_SLOTS,
        features.CONTENTION,
        features.TOKENS,
        features.DISPATCH["shared"],
        features.DISPATCH["random"],
        features.DISPATCH["round_robin"],
        features.DISPATCH["least_loaded"],
        features.DISCIPLINE["fifo"],
        features.DISCIPLINE["priority"],
        features.DISCIPLINE["preemptive"],
        features.DISCIPLINE["processor_sharing"],
        features.LIMITED_ROOM,
        features.PATIENCE,
        features.GENERAL_PATIENCE,
        features.GENERAL_SERVICE,
        features.NON_PHASE_TYPE_SERVICE,
        features.NAMED_DISTRIBUTIONS,
        features.COUNTS_AFTER_DEPARTURES,
        features.COUNTS_BY_PHASE,
        features.WEIGHTED_COUNTS,
    }
)


def require_support(problem: Problem) -> None:
    """Raises `InvalidInputError` if the problem uses a feature that the simulator would ignore."""
    features.require_support(problem, SUPPORTED, "to be simulated")
