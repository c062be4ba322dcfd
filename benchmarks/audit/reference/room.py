"""Exponential service with finite room or exponential patience: the chain of (count, phase).

It steps down one count at a time, so the counts are eliminated from the top. A customer at place j
of the line moves up at the rate cμ + (j − 1)α and gives up at the rate α.
"""

from collections.abc import Sequence

from flint import acb, acb_mat, acb_poly, arb

import jointq_solver as jq

from .balls import UnsolvedError, ones, stationary, total
from .station import Station, Time
from .traffic import Traffic

#: An endless line is cut where this share of the time is spent at the cut. That is 1e-8 of the
#: least error that the audit tells apart.
_NEGLIGIBLE = 1e-24
_LONGEST_LINE = 640


class Room(Station):
    def __init__(self, model: jq.Model) -> None:
        self._traffic, self._servers = Traffic(model), model.servers
        first = model.classes[0]
        self._service = arb(model.speed) / first.service.mean
        self._impatience = 1 / arb(first.patience.mean) if first.patience else arb(0)
        room = 40 if model.room is None else model.room
        self._solve(self._servers + room)
        while model.room is None and float(sum(self._levels[-1].entries()).real) > _NEGLIGIBLE:
            if (room := room * 3 // 2) > _LONGEST_LINE:
                raise UnsolvedError("the line is too long")
            self._solve(self._servers + room)
        self._places = [self._places_of(k) for k in range(self._traffic.classes)]
        self._served = [self._reaching(acb(0), taken) for taken in self._places]
        self.throughputs = [r * p for r, p in zip(self._traffic.rates, self._served, strict=True)]

    def _leaving(self, count: int) -> arb:
        busy = min(count, self._servers)
        return busy * self._service + (count - busy) * self._impatience

    def _solve(self, top: int) -> None:
        traffic = self._traffic
        sizes = [(stream.rates, stream.batch.chances(top)) for stream in traffic.streams]
        exactly = [total(rates * chances[n] for rates, chances in sizes) for n in range(top + 1)]
        unit = traffic.c**0
        # into[i] holds the rates from count i into the highest count that is left.
        into = [total(stream.rates for stream in traffic.streams)]
        for n in range(top):
            into.append(into[-1] - exactly[n])
        into = into[:0:-1] + into[:1]
        gains = []
        for count in range(top, 0, -1):
            stay = (unit * self._leaving(count) - traffic.c - into.pop()).inv()
            gains.append([rates * stay for rates in into])
            down = self._leaving(count)
            into = [exactly[count - 1 - i] + gain * down for i, gain in enumerate(gains[-1])]
        levels = [stationary(traffic.c + into[0])]
        for each in reversed(gains):
            levels.append(total(level * gain for level, gain in zip(levels, each, strict=True)))
        mass = sum(total(levels).entries())
        self._levels: list[acb_mat] = [level * (1 / mass) for level in levels]

    def _places_of(self, k: int) -> list[acb]:
        """The shares of its customers who find a free server, and who take each place in line."""
        top, e, taken = len(self._levels) - 1, ones(self._traffic.phases), acb_poly()
        for owner, rates, batch in self._traffic.streams:
            if owner == k:
                at_least = [acb(1)]
                for chance in batch.chances(top)[1:]:
                    at_least.append(at_least[-1] - chance)
                found = acb_poly([(level * rates * e)[0, 0] for level in self._levels])
                taken += found * acb_poly(at_least)
        shares = [taken[n] / self._traffic.rates[k] for n in range(top)]
        return [sum(shares[: self._servers]), *shares[self._servers :]]

    def _reaching(self, s: acb, places: list[acb]) -> acb:
        """E[exp(−s · wait); served]."""
        value = acb(0)
        for place in range(len(places) - 1, 0, -1):
            moving = self._leaving(self._servers + place - 1)
            value = (value + places[place]) * moving / (s + moving + self._impatience)
        return value + places[0]

    def times(self, s: acb) -> dict[Time, acb]:
        each = zip(self._places, self._served, strict=True)
        waits = [self._reaching(s, places) / served for places, served in each]
        return self._with_overall(waits, [w * self._service / (s + self._service) for w in waits])

    def counts(self, z: Sequence[acb], departing: int | None = None) -> list[acb]:
        """Of all classes together, or else of classes that are Poisson and come singly."""
        rates = self._traffic.rates
        one_customer = sum(rate * z_k for rate, z_k in zip(rates, z, strict=True)) / sum(rates)
        return total(level * one_customer**n for n, level in enumerate(self._levels)).entries()

    def losses(self) -> dict[tuple[str, int], acb]:
        shares = {}
        for k, (places, served) in enumerate(zip(self._places, self._served, strict=True)):
            shares |= {("blocked", k): 1 - sum(places), ("abandoned", k): sum(places) - served}
        return shares
