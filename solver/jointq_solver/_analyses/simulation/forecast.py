"""What a simulation that stops by its width will cost. Only the plan depends on these figures."""

import math

from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import BLOCK_LENGTH
from jointq_solver._engine.sizes import CUSTOMER_BYTES

from .scales import MEMORIES_A_RUN, Scales
from .sizes import fixed_bytes

# These seconds were measured on one core of a small cloud machine.
#: To start a run.
_START = 0.02
#: For each customer.
_CUSTOMER = 8e-8
#: For each move of an arrival chain.
_MOVE = 2e-8
#: For each customer and class.
_CLASS = 2e-9
#: For each customer and distribution.
_DISTRIBUTION = 3e-8
#: For each customer and doubling of the servers.
_DOUBLING = 1e-8
#: A request at token servers has several events, and takes so many times as long.
_TOKENS = 4

#: In M/M/c queues, a mean wait's squared relative half-width is about this many memories over the
#: run's length.
_MEMORIES_FOR_MEAN = 25
#: A 0.99 quantile there needs a run this many times longer.
_QUANTILE_FACTOR = 3
#: The longest queue is taken to be this many standard deviations.
_LONGEST_QUEUE = 20
#: A distribution is taken to visit at most this many cells.
_MOST_CELLS = 1e6
#: The memory for each cell that is visited.
_CELL_BYTES = 104
#: The memory for each pair of classes, over the batches of a typical run.
_PAIR_BYTES = 5000


def half_width(scales: Scales, customers: float) -> float:
    """Returns about the relative half-width of a mean wait in a run of so many customers."""
    return math.sqrt(
        _MEMORIES_FOR_MEAN * (scales.queue + max(scales.memories.values())) / customers
    )


def relative_cost(problem: Problem) -> int:
    """Returns about how many plain customers take as long to simulate as one of these."""
    return _TOKENS if problem.station.tokens else 1


def seconds(problem: Problem, scales: Scales) -> float:
    options, classes = problem.options, problem.classes
    memory = (scales.queue + scales.phases) * (_QUANTILE_FACTOR if len(options.quantiles) else 1)
    # A class that is rare among the customers of one memory has few of its own to count.
    rarest = float(classes.arrival_rates[scales.is_active].min()) / scales.rate
    needed = (
        _MEMORIES_FOR_MEAN * (memory + 1 / rarest) / max(options.relative_half_width, 1e-9) ** 2
    )
    customers = max(needed, MEMORIES_A_RUN * max(scales.memories.values())) + scales.fill
    moves = sum(chain.stationary @ -chain.restrict(chain.c).diagonal() for chain in classes.chains)
    per_customer = _CUSTOMER + _MOVE * moves / scales.rate * math.log2(1 + len(classes.chains))
    per_customer += _CLASS * len(classes.names) + _DISTRIBUTION * len(options.targets)
    per_customer += _DOUBLING * math.log2(problem.station.servers)
    return float(_START + customers * per_customer * relative_cost(problem))


def memory_bytes(problem: Problem, scales: Scales) -> int:
    """Returns `fixed_bytes`, plus a guess at the longest queue and the cells visited."""
    options, station = problem.options, problem.station
    longest_queue = _LONGEST_QUEUE * math.sqrt(scales.queue * scales.batch_size + station.servers)
    present = min(problem.loads.sum(), station.capacity) + longest_queue
    cells = sum(
        min(
            (longest_queue * max(target.weights, default=1)) ** min(len(target.axes), 4),
            _MOST_CELLS,
        )
        for target in options.targets
    )
    pairs = _PAIR_BYTES * len(problem.classes.names) ** 2
    growing = 1.5 * (present + BLOCK_LENGTH) * CUSTOMER_BYTES + cells * _CELL_BYTES + pairs
    fixed = fixed_bytes(problem, options.relative_half_width)
    return int(max(min(fixed + growing, options.limits.max_memory_bytes), fixed))
