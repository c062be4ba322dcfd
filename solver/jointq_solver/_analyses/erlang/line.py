"""The station as a few rates, and how far up its chain of counts has to be followed.

The chain is cut at a `top` count as if the room ended there. Let X be the true count, Y the cut
one, and b the rate at which the cut turns customers away. On the same arrivals X ≥ Y always, so
the two distributions differ by at most 2 Pr[X > Y] in sum, and the flows balance:

    E[d(X) − d(Y)] ≤ b,    d(n) = min(n, c) μ + (n − c)⁺ θ.

With patience, d rises by at least min(μ, θ) a step, so Pr[X > Y] ≤ b / min(μ, θ). Below load 1,
the same balance bounds Pr[X > Y, Y < c] by b / μ. Otherwise X > Y only within a spell of Y ≥ c
that began so, or in which someone was turned away; Wald's identity bounds such a spell's length.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._traffic import Classes, Traffic, batch_law

#: The first cut is where the tail is forecast to be exp(−this). Speed only: the cut is checked.
_DEPTH = 50
#: The values of log z at which Chernoff's bound is tried. Speed only.
_TILTS = np.geomspace(1e-8, 8, 64)
#: A room that ends within this many places of the cut is followed to its end, so that a tiny
#: share of blocked customers keeps its digits.
_NEARLY_THERE = 2000


@dataclass(frozen=True, eq=False)
class Line:
    #: c.
    servers: int
    #: μ, of one server.
    service_rate: float
    #: θ, of one waiting customer; 0 if no one gives up.
    abandon_rate: float
    room: int | None

    @cached_property
    def capacity(self) -> float:
        """cμ."""
        return self.servers * self.service_rate

    def leaving_rates(self, top: int) -> Floats:
        """d(0), ..., d(top)."""
        counts = np.arange(top + 1.0)
        busy = np.minimum(counts, self.servers)
        return busy * self.service_rate + (counts - busy) * self.abandon_rate

    def is_full_at(self, top: int) -> bool:
        return self.room is not None and top == self.servers + self.room

    def within_room(self, count: float) -> int:
        """A top of at least `count`, or else the end of the room."""
        if self.room is not None and self.servers + self.room <= count + _NEARLY_THERE:
            return self.servers + self.room
        return math.ceil(min(count, 1e18))

    def first_top(self, classes: Classes) -> int:
        """The tail falls like z⁻ⁿ once d(n)(1 − 1/z) passes the Perron root of C + D(z)."""
        needed = _perron_roots(classes) / -np.expm1(-_TILTS)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            waiting = (needed - self.capacity) / self.abandon_rate
        starts = self.servers + np.where(needed <= self.capacity, 0, waiting)
        return self.within_room(float((starts + _DEPTH / _TILTS).min()))

    def cut_error(self, traffic: Traffic, top: int, turned_away: float) -> float:
        """Bounds the summed error of all probabilities, given b."""
        if self.is_full_at(top) or turned_away == 0:
            return 0.0
        lasting = math.inf
        if self.abandon_rate:
            lasting = 1 / min(self.service_rate, self.abandon_rate)
        if (spare := self.capacity - traffic.arrival_rates.sum()) > 0:
            by_phase = np.sum([s.batch.mean * s.rates.sum(axis=1) for s in traffic.streams], axis=0)
            # How many more customers one starting phase brings than another, over all time.
            surplus = float(np.ptp(traffic.deviation @ by_phase))
            starts = by_phase.max() / self.service_rate
            spells = (top + surplus + starts * (1 + surplus)) / spare
            lasting = min(lasting, 1 / self.service_rate + spells)
        return 2 * turned_away * lasting


def _perron_roots(classes: Classes) -> Floats:
    """At each of the tilts. Those of independent chains add."""
    roots = np.zeros(len(_TILTS))
    for chain in classes.chains:
        tilted = np.tile(chain.generator, (len(_TILTS), 1, 1))
        is_finite = np.ones(len(_TILTS), dtype=bool)
        for source in chain.sources:
            if (rates := chain.restrict(source.rates)).any():
                logs = batch_law(source.batch).log_generating(_TILTS)
                is_finite &= logs < _DEPTH
                tilted += np.multiply.outer(np.expm1(np.minimum(logs, _DEPTH)), rates)
        roots += np.where(is_finite, np.linalg.eigvals(tilted).real.max(axis=1), np.inf)
    return roots
