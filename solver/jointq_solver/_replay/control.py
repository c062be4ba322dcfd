"""What changes the number of servers during a replay, and the record of what it chose."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.history import History


class Decision(NamedTuple):
    """A number of servers to have on duty, and the time at which to be asked again."""

    servers: int
    until: float = math.inf


class Controller(ABC):
    """Chooses the number of servers during one replay. Times count from the log's first arrival.

    1. It is asked when the replay starts, and then at the times that it names. Each must be later
       than the one before.
    2. It is asked before any customer comes or leaves at that instant.
    3. It is asked until the log has ended and all have left, so it must not stay at 0 servers for
       ever.
    """

    @abstractmethod
    def decide(self, now: float) -> Decision:
        """Returns the servers to have from now on. `now` is exactly the time that it named."""

    def observe(self, history: History) -> None:  # noqa: B027
        """Is shown, part by part, all that happens between two decisions."""


@dataclass(frozen=True)
class Constant(Controller):
    servers: int

    def decide(self, now: float) -> Decision:
        return Decision(self.servers)


@dataclass(frozen=True, eq=False)
class Steps(Controller):
    """Has `servers[k]` on duty from `times[k]` on. The first number also holds before its time."""

    times: Floats
    servers: Ints

    def decide(self, now: float) -> Decision:
        following = max(int(self.times.searchsorted(now, "right")), 1)
        until = self.times[following] if following < len(self.times) else math.inf
        return Decision(int(self.servers[following - 1]), float(until))


@dataclass(frozen=True, eq=False)
class Duty:
    """The servers that were on duty: `servers[k]` from `times[k]` on.

    A server that only finishes its customers after going off duty is not counted.
    """

    times: list[float] = field(default_factory=list)
    servers: list[int] = field(default_factory=list)

    def add(self, time: float, servers: int) -> None:
        if not self.servers or servers != self.servers[-1]:
            self.times.append(time)
            self.servers.append(servers)

    def means(self, edges: Floats) -> Floats:
        """Returns the mean number on duty between each two edges. None is before the first time."""
        times, servers = np.array(self.times), np.array(self.servers, float)
        at_changes = np.append(0, (servers[:-1] * np.diff(times)).cumsum())
        steps = times.searchsorted(edges, "right") - 1
        server_times = at_changes[steps] + servers[steps] * (edges - times[steps])
        # Where the number did not change, the mean is that number and has no rounding error.
        is_constant = steps[:-1] == times.searchsorted(edges[1:], "left") - 1
        return np.where(is_constant, servers[steps[:-1]], np.diff(server_times) / np.diff(edges))
