"""What the steady state, the summary and the counts will cost, from their sizes alone."""

import math

import numpy as np

from jointq_solver._analyses.fifo.recursion.forecast import forecast as recursion_forecast
from jointq_solver._analyses.partial import Forecast
from jointq_solver._checking.options import CheckedOptions

from .counts import Counts
from .crew_layers import HELD_ENTRIES
from .crews import ServicePhases
from .heads import Heads

# Reference seconds for: a multiplication in a large product; an entry of an array that is passed
# over; a level, a doubling or a rung, however small; a row of a matrix that is inverted.
_PER_PRODUCT, _PER_ENTRY, _PER_STEP, _PER_ROW = 4e-11, 1.5e-9, 4e-5, 4e-6
#: Doublings and rungs beyond the logarithm of the line's length, as observed.
_SPARE_DOUBLINGS, _SPARE_RUNGS = 6, 4


def states(heads: Heads, phases: ServicePhases, servers: int) -> int:
    """The order of the largest matrix."""
    return max(heads.count, heads.traffic.phases) * phases.crews(servers)


def _octaves(phases: ServicePhases, servers: int, decay: float) -> float:
    """How many times the fastest change of the crew must be doubled to span a long wait."""
    return math.log2(2 + servers * (phases.exits + phases.moves.sum(axis=1)).max() / decay)


def steady_state_cost(heads: Heads, phases: ServicePhases, servers: int, decay: float) -> Forecast:
    """`decay` is the rate at which the wait's tail falls."""
    crews, busy = np.ones(servers + 1), np.arange(servers + 1)
    for further in range(1, len(phases.exits)):
        crews *= (busy + further) / further
    rising, falling = heads.count * crews, heads.traffic.phases * crews
    products = rising * falling * (heads.traffic.phases * 2 + 2 * crews) + 2 * falling**3
    products += heads.has_batches * rising * falling**2
    levels = _PER_PRODUCT * products + _PER_ENTRY * 6 * (rising + falling) * falling
    seconds = float((levels + _PER_STEP * (1 + (falling > 1)) + _PER_ROW * falling).sum())

    p, q = rising[-1], falling[-1]
    doubling = _PER_PRODUCT * (p**3 + 3 * p * p * q + 4 * p * q * q + 4 * q**3)
    doubling += _PER_ENTRY * 6 * (p + q) ** 2 + 2 * _PER_STEP + _PER_ROW * q
    seconds += (_octaves(phases, servers, decay) + _SPARE_DOUBLINGS) * doubling
    seconds += 2 * _PER_PRODUCT * p**3 + _PER_ROW * len(phases.exits) * crews[-1] + 1e-3
    seconds += 1e-9 * heads.traffic.phases**3
    kept = (len(phases.starts) + heads.count + 4) * crews[-1] ** 2 + heads.count**2
    working = max(4 * (p + q) ** 2, 3 * p * p + rising @ falling + 6 * q * max(p, q))
    return Forecast(seconds, float(8 * (kept + working) + 400 * servers + 100_000))


def summary_cost(
    heads: Heads, phases: ServicePhases, servers: int, decay: float, options: CheckedOptions
) -> Forecast:
    """With the steady state's."""
    seconds, memory = steady_state_cost(heads, phases, servers, decay)
    laws = heads.traffic.services
    rows, asked = 2 * len(laws) + 2, len(options.times) + len(options.quantiles)
    if not asked:
        return Forecast(seconds, memory)
    order = heads.count * phases.crews(servers) + sum(law.phases for law in laws)
    slowest = min(decay, *(2 * law.mean / law.moments[1] for law in laws))
    rungs = _octaves(phases, servers, slowest) + _SPARE_RUNGS
    walkers = len(options.times) + rows * len(options.quantiles)
    seconds += (rungs + 7) * (_PER_PRODUCT * order**3 + 4 * _PER_ENTRY * order**2 + _PER_STEP)
    seconds += 2 * _PER_PRODUCT * order**2 * (rungs * walkers + 20 * rows) + 5e-6 * walkers
    ladder = 8 * ((rungs + 8) * order**2 + 40 * rows * order + 10 * rows * asked)
    return Forecast(seconds, max(memory, ladder))


def counts_cost(counts: Counts, heads: Heads) -> tuple[Forecast, Forecast]:
    """Without the steady state's: on the plain path, and by the kernels where they can serve."""
    problem, scales, lattice = counts.problem, counts.scales, counts.lattice
    servers, limits = problem.station.servers, problem.options.limits
    idle = math.comb(servers + len(counts.phases.exits), servers)
    seconds, memory = 1e-3 + _PER_STEP / 2 * servers + 2e-7 * idle, 100.0 * idle
    if lattice is None:
        return Forecast(seconds, memory), Forecast(seconds, memory)
    lengths = [int(n) + c for n, c in zip(scales.lengths(lattice.target), counts.most, strict=True)]
    bounded = zip(lengths, counts.target.bounds, strict=True)
    lengths = [length if most is None else min(length, most + 1) for length, most in bounded]
    counts.target.shape(problem.traffic, lengths, limits)

    order, layers = heads.count * counts.phases.crews(servers), scales.layers(lattice.target)
    shifts = math.comb(servers + counts.kinds - 1, servers)
    columns = shifts * lattice.channels
    seconds += _PER_PRODUCT * order**2 * (6 * order + 2 * layers) + 1e-8 * layers * (
        order + columns
    )
    memory += 8 * (5 * order**2 + 3 * layers * (columns + 6))
    recursion = recursion_forecast(lattice, scales, 0, limits.threads)
    plain = Forecast(seconds + recursion.plain.seconds, memory + recursion.plain.memory_bytes)
    if shifts == 1:
        compiled = recursion.compiled
        return plain, Forecast(seconds + compiled.seconds, memory + compiled.memory_bytes)
    entries = recursion.window_cells * lattice.channels
    weighing = entries * (_PER_PRODUCT * shifts + 2 * _PER_ENTRY)
    releases = min(layers / 32 + entries / HELD_ENTRIES, layers)
    weighing += releases * shifts * (1e-5 + _PER_ENTRY * recursion.window_cells / layers)
    held = 24 * min(HELD_ENTRIES, 32 * entries / layers) + 60 * math.prod(lengths)
    plain = Forecast(plain.seconds + weighing, plain.memory_bytes + held)
    return plain, plain
