"""The servers and the rules of their lines."""

import math
from dataclasses import dataclass, replace

from jointq_solver._api.model import Discipline, Dispatch, Tokens
from jointq_solver._arrays import ROUNDOFF


@dataclass(frozen=True, kw_only=True)
class Station:
    """As in a `Model`, but one server's line is "shared" and equal priorities are "fifo"."""

    speed: float
    servers: int
    dispatch: Dispatch
    discipline: Discipline
    room: int | None
    #: Each class's place among the distinct priorities, 0 going first.
    ranks: tuple[int, ...]
    #: How many customers a server has in service at most. It is 1 under processor sharing.
    slots: int = 1
    #: A server's total speed with 1, 2, ... in service, from the model's `cores` or `throughput`.
    #: The last value holds beyond. It is empty if each slot works at speed 1.
    throughput: tuple[float, ...] = ()
    observed_concurrency: int | None = None
    #: Set if the servers work by tokens. `tokens.py` says what work and top speed then mean.
    tokens: Tokens | None = None

    @property
    def lines(self) -> int:
        return 1 if self.dispatch == "shared" else self.servers

    @property
    def top_speed(self) -> float:
        """The most work that one server can do in a unit of time, in erlangs at `speed`."""
        return max(self.throughput, default=float(self.slots))

    @property
    def capacity(self) -> float:
        """The `top_speed` of all servers together. Utilization is the offered erlangs over this."""
        return self.servers * self.top_speed

    @property
    def full_speed(self) -> float:
        """What a server does while work piles up: `top_speed`, unless its throughput falls."""
        return self.throughput[-1] if self.throughput else float(self.slots)

    @property
    def customers_at_top_speed(self) -> float:
        """About how many must be in service at a server for it to have no speed to spare."""
        if not self.throughput:
            return self.slots
        return min(self.top_speed / self.throughput[0], len(self.throughput))

    @property
    def felt_share_of_service(self) -> float:
        """The briefest burst that its customers feel, as a share of their mean service.

        A token server reads each input with all its speed, and not with that of one slot.
        """
        return 1 / self.slots if self.tokens else 1.0

    @property
    def has_contention(self) -> bool:
        """Whether a customer in service may be served at a speed other than 1."""
        return bool(self.throughput or self.tokens) or self.discipline == "processor_sharing"

    def with_constant_slowing_as_speed(self) -> "Station":
        """Returns an equal station with no `throughput`, if that gives all slots one speed."""
        if self.discipline == "processor_sharing" or len(self.throughput) != self.slots:
            return self
        alone = self.throughput[0]
        totals = enumerate(self.throughput, 1)
        if all(math.isclose(total, count * alone, rel_tol=4 * ROUNDOFF) for count, total in totals):
            return replace(self, speed=self.speed * alone, throughput=())
        return self

    def as_single_slots(self) -> "Station":
        """Returns the station with each slot of its shared line as a server by itself.

        Without contention, every customer fares alike at the two.
        """
        return replace(self, servers=self.servers * self.slots, slots=1)
