"""What the ladder's analysis will cost, in reference seconds. The rates are measured."""

import math

from jointq_solver._analyses.fifo.waiting.discontinuities import has_discontinuities
from jointq_solver._analyses.fifo.waiting.inversion import BYTES_A_TERM
from jointq_solver._analyses.partial import Forecast
from jointq_solver._checking.options import CheckedOptions

from .lengths import Lengths
from .ticks import tail_seconds, transform_seconds
from .turns import Turns

#: The usual rounds to find the heights, and what one costs however small.
_ROUNDS, _PER_ROUND = 8, 2e-3
#: For a number in a Fourier transform, and for one multiplication of a product at many points.
_PER_TRANSFORMED, _PER_PRODUCT = 1.2e-8, 2.5e-9
#: For a term of a polynomial at a point.
_PER_POWER = 3e-10
#: The usual points of an inversion, where the laws are smooth and where they are not.
_SMOOTH_POINTS, _ROUGH_POINTS = 600, 2500
#: What a summary costs however small, and what inverting adds to that.
_SUMMING_UP, _INVERTING = 5e-3, 1e-2
#: Bytes held at once: for each number of the longest series and of G₋, whose iterates are mixed;
#: for each term of a service's tail; and by the blocks of an inversion.
_SERIES_BYTES, _FALL_BYTES, _TAIL_BYTES, _BLOCK_BYTES = 80, 700, 260, 8 << 20


def _seconds_a_turn(turns: Turns) -> float:
    """For its transform at one point: each bit of the servers takes up to two products."""
    return 1e-6 + 1.5 * math.log2(turns.servers) * _PER_PRODUCT * (turns.states + 1) ** 3


def seconds_a_point(turns: Turns) -> float:
    """For the waits' transforms."""
    polynomial = _PER_POWER * turns.most_ticks * len(turns.stationary)
    return _seconds_a_turn(turns) + sum(map(transform_seconds, turns.traffic.services)) + polynomial


def cost(turns: Turns, lengths: Lengths, options: CheckedOptions) -> Forecast:
    states, laws, rate = turns.states, turns.traffic.services, turns.traffic.uniform_rate
    seconds = sum(tail_seconds(law, rate, lengths.known_service) for law in laws)
    seconds += lengths.turn / 2 * _seconds_a_turn(turns)
    # A round inverts two series and makes two more products, of three transforms each.
    transformed = states**2 * (15 * lengths.renewals + 21 * lengths.turn)
    each = _PER_TRANSFORMED + _PER_PRODUCT * states / 6
    seconds += _SUMMING_UP + _ROUNDS * (_PER_ROUND + transformed * each)
    memory = states**2 * (_SERIES_BYTES * lengths.steps + _FALL_BYTES * lengths.turn)
    memory += _TAIL_BYTES * lengths.known_service + 16 * len(laws) * lengths.steps + _BLOCK_BYTES
    if len(options.quantiles) or len(options.times):
        points = _ROUGH_POINTS if has_discontinuities(laws) else _SMOOTH_POINTS
        seconds += _INVERTING + points * seconds_a_point(turns)
        memory += BYTES_A_TERM * points * (2 + 2 * len(laws))
    return Forecast(seconds, memory)
