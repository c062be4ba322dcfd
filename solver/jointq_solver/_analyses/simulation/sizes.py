"""How large a run's arrays are. The forecast needs this before any kernel is loaded.

Only speed and memory depend on the constants, since a quantile's interval covers its bin.
"""

import math

from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import BLOCK_LENGTH
from jointq_solver._engine.sizes import station_bytes

#: The histograms reach this many factors of two below the mean service time.
OCTAVES_BELOW = 20
#: They reach this many above it.
OCTAVES_ABOVE = 24
#: The blocks of arrivals that are in hand at once, with all that is made from them.
_BLOCK_BYTES = 512 * BLOCK_LENGTH
#: Histograms get coarser than the accuracy asks rather than have more bins than this in all.
_MOST_BINS = 2_500_000


def time_rows(problem: Problem) -> int:
    """Returns the number of times that are tallied.

    They are each class's wait and sojourn, the workload, and the overall wait and sojourn.
    """
    return 2 * len(problem.classes.names) + 3


def octave_bits(problem: Problem, relative_half_width: float) -> int:
    """Returns log2 of the bins in an octave. A bin is at most a quarter of the half-width."""
    affordable = _MOST_BINS / time_rows(problem) / (OCTAVES_BELOW + OCTAVES_ABOVE)
    return min(max(math.ceil(2 - math.log2(relative_half_width)), 5), int(math.log2(affordable)))


def bin_count(problem: Problem, relative_half_width: float) -> int:
    octaves = OCTAVES_BELOW + OCTAVES_ABOVE if len(problem.options.quantiles) else 0
    return octaves << octave_bits(problem, relative_half_width)


def fixed_bytes(problem: Problem, relative_half_width: float) -> int:
    """Returns the memory that does not grow with the queue, the cells visited or the batches."""
    row_bytes = 48 * bin_count(problem, relative_half_width) + 64 * len(problem.options.times)
    row_bytes *= 2 if problem.station.tokens else 1
    return _BLOCK_BYTES + time_rows(problem) * row_bytes + station_bytes(problem.station)
