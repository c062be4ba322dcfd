"""How many terms the series of the ladder heights take. A wrong guess here costs only time."""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.fifo.waiting.quantiles import finest_tolerance
from jointq_solver._checking.options import CheckedOptions

from .ticks import spread
from .turns import Turns

#: A sketch of a law ends about where services are this rare, but a little early.
_SERVICE_TAIL, _SKETCH_MARGIN = 1e-15, 1.1
#: G₊ has terms for this many of the longest turn, and is summed wherever the last is below a
#: roundoff. Beyond that radius, a turn's transform magnifies rounding by at most exp(36 / 9).
_RISE_TURNS = 9
#: The renewal series of G₋ lasts at least so many of the longest turn.
_LEAST_RENEWAL_TURNS = 4
#: It is not doubled once it holds this many numbers, which bounds time and memory.
_MOST_RENEWAL_ENTRIES = 1 << 19
#: Cutting it short may cost this share of the finest tolerance, and of the default one at most.
_CUT_SHARE, _COARSEST = 1e-3, 1e-6
#: No cut is finer than rounding lets it be seen.
_FINEST_CUT = 1e-13


class Lengths(NamedTuple):
    """In ticks."""

    #: Hardly any turn, or any service, is as long. The second may be far too long to hold.
    turn: int
    service: float
    #: Beyond these terms, the renewal series of G₋ is taken to be at its limit.
    renewals: int
    #: The error that this may cause.
    allowed_cut: float

    @property
    def rises(self) -> int:
        return math.ceil(min(_RISE_TURNS * self.turn, self.service))

    @property
    def steps(self) -> int:
        """The greatest step up that is needed."""
        return self.renewals + max(self.rises, self.turn)

    @property
    def known_service(self) -> int:
        """The terms of a service's tail that are computed."""
        return math.ceil(min(self.steps + self.turn, self.service))

    def with_more_renewals(self, states: int) -> "Lengths | None":
        """None if more would be of no use, or too many."""
        if self.renewals >= self.service or self.renewals * states**2 >= _MOST_RENEWAL_ENTRIES:
            return None
        return self._replace(renewals=math.ceil(min(2 * self.renewals, self.service)))


def guess_lengths(turns: Turns, options: CheckedOptions) -> Lengths:
    traffic, rate = turns.traffic, turns.traffic.uniform_rate
    sketches = [law.sketch(_SERVICE_TAIL) for law in traffic.services]
    longest = rate * _SKETCH_MARGIN * float(max(times.max() for times, _ in sketches))
    service = longest + spread(longest)
    finest = min(finest_tolerance(options.epsilon, options.quantiles), _COARSEST)
    allowed = _CUT_SHARE * finest * (1 - traffic.load / turns.servers) / turns.memory
    renewals = math.ceil(min(_LEAST_RENEWAL_TURNS * turns.most_ticks, service))
    lengths = Lengths(turns.most_ticks, service, renewals, max(allowed, _FINEST_CUT))
    # The series ripples with the period of a turn, until the services between have smeared it out.
    shares = traffic.arrival_rates / traffic.arrival_rates.sum()
    at_turns = traffic.service_complements(np.array([2j * math.pi / turns.mean]))[:, 0]
    fading = min(abs(1 - shares @ at_turns), 1.0)
    while more := lengths.with_more_renewals(len(turns.stationary)):
        time = lengths.renewals / rate
        tail = shares @ [chances[times > time].sum() for times, chances in sketches]
        if tail * fading ** (time / turns.mean) <= lengths.allowed_cut:
            break
        lengths = more
    return lengths
