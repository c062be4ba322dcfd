"""Processor sharing: no one waits, and n customers at c servers each run at speed min(1, c/n).

All gain service at the same pace, so one number, the line's virtual time, measures it for them
all. A service ends when the virtual time has grown by the service time. That order never changes,
so the customers are kept in a heap, and only the first to end has an event in the calendar.
"""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .. import calendar
from ..dispatch import SHARED
from ..events import SERVICE_END
from ..state import NOBODY, Index, Records, State


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    customer = state.customers[index]
    line = state.lines[customer["line"]]
    _pause(state, line)
    if state.rules["dispatch"] != SHARED:
        customer["server"] = customer["line"]
    customer["wait"] = 0.0
    customer["virtual_end"] = line["virtual_time"] + customer["service"]
    customer["left_child"] = customer["right_child"] = NOBODY
    line["first_to_end"] = _merge(state.customers, line["first_to_end"], index)
    line["sharing"] += 1
    _resume(state, line)


@subroutine
def finish(state: State, index: Index) -> None:
    customer = state.customers[index]
    line = state.lines[customer["line"]]
    _pause(state, line)
    sojourn = state.clock["now"] - customer["waiting_since"]
    customer["delay"] = max(sojourn - customer["service"], 0.0)
    line["first_to_end"] = _merge(state.customers, customer["left_child"], customer["right_child"])
    line["sharing"] -= 1
    _resume(state, line)


@subroutine
def change_servers(state: State) -> None:
    """No customer is tied to a server, so those that go off duty are gone at once."""
    line = state.lines[0]
    _pause(state, line)
    line["servers"] = state.totals["on_duty"]
    _resume(state, line)


@subroutine
def _pause(state: State, line: np.void) -> None:
    """Brings the virtual time up to now, and undoes what depends on the pace."""
    now, busy = state.clock["now"], min(line["sharing"], line["servers"])
    if line["sharing"]:
        line["virtual_time"] += (now - line["updated"]) * busy / line["sharing"]
        calendar.cancel(state, line["first_to_end"])
    else:
        line["virtual_time"] = 0.0
    line["updated"] = now
    state.totals["busy"] -= busy


@subroutine
def _resume(state: State, line: np.void) -> None:
    """Books the next end of a service at the line's new pace."""
    busy, first = min(line["sharing"], line["servers"]), line["first_to_end"]
    state.totals["busy"] += busy
    line["idle"] = line["servers"] - busy
    if line["sharing"]:
        needed = max(state.customers[first]["virtual_end"] - line["virtual_time"], 0.0)
        time = state.clock["now"] + needed * line["sharing"] / busy if busy else math.inf
        calendar.book(state, first, SERVICE_END, time)


@subroutine
def _merge(customers: Records, first: Index, second: Index) -> Index:
    """Joins two skew heaps (Sleator and Tarjan, 1986) by `virtual_end`, and returns the top."""
    top: Index = NOBODY
    parent: Index = NOBODY
    while first != NOBODY or second != NOBODY:
        if first == NOBODY or (
            second != NOBODY and customers[second]["virtual_end"] < customers[first]["virtual_end"]
        ):
            first, second = second, first
        if parent == NOBODY:
            top = first
        else:
            customers[parent]["left_child"] = first
        if second == NOBODY:
            break
        parent, first = first, customers[first]["right_child"]
        customers[parent]["right_child"] = customers[parent]["left_child"]
    return top
