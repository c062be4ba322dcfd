"""A kind of server decides how fast those in its slots are served. Each is one module here.

The line, the dispatch and the discipline decide who gets a slot, and are the same for every kind.
A kind's module has a `Servers` tuple for what it remembers, which becomes `State.servers`, and a
subroutine for each of those that are declared below. Those keep the station's `busy` and the
customer's `delay` true, and book the end of each service.

The choice among the kinds is made while compiling. So each kind has an event loop of its own, in
`loops/`, and no one waits for the compiling of a kind that they do not use.
"""

from jointq_solver._numerics.jit import by_type_of

from ..state import Index, State
from . import dedicated, sharing

_by_kind = by_type_of("servers", {dedicated.Servers: dedicated, sharing.Servers: sharing})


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
    """Returns the service time that a customer in service still needs."""
    raise NotImplementedError


@_by_kind
def pool_servers(state: State) -> None:
    """Has the servers on duty work as one, for a shared line under processor sharing."""
