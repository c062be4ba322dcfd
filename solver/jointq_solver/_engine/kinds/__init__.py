"""A kind of server decides how fast those in its slots are served. Each is one module here.

The line, the dispatch and the discipline decide who gets a slot, and are the same for every kind.
A kind's module has a `Servers` tuple for what it remembers, which becomes `State.servers`, and a
subroutine for each of those below whose default does not suit it. They keep the station's `busy`
and the customer's `delay` true, and book the end of each service.

The choice among the kinds is made while compiling. So each kind has an event loop of its own, in
`loops/`, and no one waits for the compiling of a kind that they do not use.
"""

import math

import numpy as np

from jointq_solver._numerics.jit import by_type_of

from ..arrivals import Arrivals
from ..state import Index, State
from . import dedicated, sharing, tokens

_by_kind = by_type_of("servers", {kind.Servers: kind for kind in (dedicated, sharing, tokens)})


@_by_kind
def receive(state: State, index: Index, arrivals: Arrivals, row: np.uint64) -> None:
    """Keeps whatever else the arrivals say of a newcomer."""


@_by_kind
def has_memory(state: State) -> bool:
    """Says whether a customer must also fit, besides finding a free slot."""
    return False


@_by_kind
def fits(state: State, index: Index, server: Index) -> bool:
    """Says whether a server that has a free slot can take this customer."""
    return True


@_by_kind
def begin(state: State, index: Index) -> None:
    """Starts to serve a customer who has just been given a slot of its `server`.

    Its booked end of patience, if it has one, must be cancelled or replaced.
    """


@_by_kind
def end(state: State, index: Index) -> None:
    """Stops serving a customer, whether or not its work is done, and cancels its event."""


@_by_kind
def remaining_work(state: State, index: Index) -> float:
    """Returns the service time that a customer in service still needs. Only preemption asks."""
    return math.nan


@_by_kind
def pool_servers(state: State) -> None:
    """Has the servers on duty work as one, for a shared line under processor sharing."""


@_by_kind
def end_run(state: State, index: Index, time: float) -> None:
    """Carries out a `RUN_END` that was booked under this customer. The clock has not reached it."""


@_by_kind
def token_times(state: State, index: Index) -> tuple[float, float]:
    """Returns the `first_token` and `per_token` for the record of one who has just been served."""
    return math.nan, math.nan
