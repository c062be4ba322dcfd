"""Servers: how one takes a customer and lets it go, and how they come on and off duty."""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from . import calendar
from .dispatch import SHARED, change_load, count_least_loaded
from .events import SERVICE_END
from .state import Index, State


@subroutine
def start_service(state: State, index: Index) -> None:
    """Gives a customer an idle server of its line, and books the end of its service."""
    customer = state.customers[index]
    server = customer["line"]
    if state.rules["dispatch"] == SHARED:
        # The last of the idle servers in the ranking is the one that came free last.
        server = np.uint32(state.ranking.order[np.uint32(count_least_loaded(state.ranking) - 1)])
        change_load(state, server, 1)
    customer["server"] = server
    customer["wait"] = min(customer["wait"], customer["delay"])
    state.lines[customer["line"]]["idle"] -= 1
    state.totals["busy"] += 1
    calendar.book(state, index, SERVICE_END, state.clock["now"] + customer["remaining"])


@subroutine
def stop_service(state: State, index: Index) -> None:
    """Takes a customer from its server, whether or not its work is done."""
    customer = state.customers[index]
    calendar.cancel(state, index)
    if state.rules["dispatch"] == SHARED:
        change_load(state, np.uint32(customer["server"]), -1)
    state.lines[customer["line"]]["idle"] += takes_another(state, index)
    state.totals["busy"] -= 1


@subroutine
def takes_another(state: State, index: Index) -> bool:
    """Says whether this customer's server may serve someone else next.

    A server that is off duty takes no one from a shared line, but does finish a line of its own.
    """
    is_on_duty = state.customers[index]["server"] < state.totals["on_duty"]
    return is_on_duty or state.rules["dispatch"] != SHARED


@subroutine
def recount_shared_line(state: State) -> None:
    """Gives the shared line the servers that are on duty now."""
    state.lines[0]["servers"] = state.totals["on_duty"]
    state.lines[0]["idle"] = state.ranking.at_most[0]


def set_on_duty(state: State, servers: int) -> None:
    """Puts the servers below this number on duty, and ranks them. The arrays must hold them all."""
    totals, (loads, order, positions, at_most) = state.totals, state.ranking
    before = order[: totals["on_duty"]]
    joining = np.arange(totals["on_duty"], servers)
    if state.rules["dispatch"] == SHARED:
        # A shared line takes idle servers from the end, and should take the lowest number first.
        joining = joining[::-1]
    on_duty = np.concatenate([before[before < servers], joining])
    order[:servers] = on_duty[loads[on_duty].argsort(kind="stable")]
    positions[order[:servers]] = np.arange(servers)
    counts = np.bincount(loads[on_duty]).cumsum()
    at_most[: len(counts)], at_most[len(counts) :] = counts, servers
    totals["on_duty"], totals["is_changing"] = servers, True
