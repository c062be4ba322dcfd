"""Servers whose customers share their speed: with n in service, each gets throughput(n) / n.

All at one server gain service at the same pace, so one number, its virtual time, measures that for
them all. A service ends when the virtual time has grown by the service time. That order never
changes, so the customers are kept in a heap, and only the first to end is in the calendar.
"""

import math
from typing import NamedTuple

import numpy as np

from jointq_solver._arrays import Floats
from jointq_solver._numerics.jit import subroutine

from .. import calendar, heaps
from ..events import SERVICE_END
from ..state import Index, Records, State, extended

#: One server. A shared line under processor sharing has a single record, for all of its servers.
SERVER = np.dtype(
    [
        # How many servers the record stands for, and how many customers they serve.
        ("servers", "i8"),
        ("in_service", "i8"),
        # Their total speed now, and each customer's part of it.
        ("speed", "f8"),
        ("pace", "f8"),
        # The service that a customer would have had by the time `updated`, if present all along.
        ("virtual_time", "f8"),
        ("updated", "f8"),
        # The top of the heap: the customer whose service will end first.
        ("first_to_end", "u4"),
    ],
    align=True,
)


class Servers(NamedTuple):
    #: A server's total speed with 0, 1, 2, ... in service. The last value holds beyond.
    throughput: Floats
    #: `SERVER` records.
    records: Records = np.zeros(0, SERVER)

    def with_room_for(self, servers: int, customers: int) -> "Servers":
        records = extended(self.records, max(servers, 1))
        records["servers"][len(self.records) :] = 1
        return self._replace(records=records)

    def move_epoch(self, state: State, shift: float) -> None:
        """Virtual time would lose its digits as the clock would, so it starts again too."""
        records, customers = self.records, state.customers[: state.totals["last_index"] + 1]
        records["updated"] -= shift
        customers["virtual_end"] -= records["virtual_time"][np.maximum(customers["server"], 0)]
        records["virtual_time"] = 0.0


@subroutine
def begin(state: State, index: Index) -> None:
    customer, server = state.customers[index], _server_of(state, index)
    if customer["leaf"]:
        # It no longer gives up.
        calendar.cancel(state, index)
    _pause(state, server)
    customer["since"] = state.clock["now"]
    customer["virtual_end"] = server["virtual_time"] + customer["remaining"]
    server["first_to_end"] = heaps.insert(state.customers, server["first_to_end"], index)
    server["in_service"] += 1
    _resume(state, server)


@subroutine
def end(state: State, index: Index) -> None:
    customer, server = state.customers[index], _server_of(state, index)
    done = customer["remaining"] - remaining_work(state, index)
    customer["delay"] += state.clock["now"] - customer["since"] - done
    _pause(state, server)
    server["first_to_end"] = heaps.remove(state.customers, server["first_to_end"], index)
    server["in_service"] -= 1
    _resume(state, server)


@subroutine
def remaining_work(state: State, index: Index) -> float:
    virtual_time = _virtual_time(state, _server_of(state, index))
    return max(state.customers[index]["virtual_end"] - virtual_time, 0.0)


@subroutine
def pool_servers(state: State) -> None:
    pool = state.servers.records[0]
    _pause(state, pool)
    pool["servers"] = state.totals["on_duty"]
    _resume(state, pool)


@subroutine
def _server_of(state: State, index: Index) -> np.void:
    """Returns the record of a customer's server. One with `NO_SERVER` is in the pool."""
    return state.servers.records[np.uint32(max(state.customers[index]["server"], 0))]


@subroutine
def _virtual_time(state: State, server: np.void) -> float:
    return server["virtual_time"] + (state.clock["now"] - server["updated"]) * server["pace"]


@subroutine
def _pause(state: State, server: np.void) -> None:
    """Brings the virtual time up to now, and undoes what depends on the pace."""
    if server["in_service"]:
        server["virtual_time"] = _virtual_time(state, server)
        calendar.cancel(state, server["first_to_end"])
    else:
        server["virtual_time"] = 0.0
    server["updated"] = state.clock["now"]
    state.totals["busy"] -= server["speed"]


@subroutine
def _resume(state: State, server: np.void) -> None:
    """Books the next end of a service at the server's new pace."""
    customers, first = server["in_service"], server["first_to_end"]
    server["speed"] = speed = _total_speed(state.servers.throughput, customers, server["servers"])
    server["pace"] = speed / max(customers, 1)
    state.totals["busy"] += speed
    if customers:
        needed = max(state.customers[first]["virtual_end"] - server["virtual_time"], 0.0)
        time = state.clock["now"] + needed * customers / speed if speed else math.inf
        calendar.book(state, first, SERVICE_END, time)


@subroutine
def _total_speed(throughput: Floats, customers: int, servers: int) -> float:
    """Returns the speed of so many servers, with the customers spread evenly over them."""
    last = len(throughput) - 1
    if servers <= 1:
        return servers * throughput[np.uint32(min(customers, last))]
    fewer, with_one_more = divmod(customers, servers)
    speed = (servers - with_one_more) * throughput[min(fewer, last)]
    return speed + with_one_more * throughput[min(fewer + 1, last)]
