"""Servers: how one takes a customer and lets it go, and how they come on and off duty."""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from . import kinds
from .dispatch import SHARED, change_load, count_least_loaded
from .state import NO_SERVER, Index, State


@subroutine
def can_start(state: State, index: Index) -> bool:
    """Says whether a server of this customer's line can take it now."""
    has_free_slot = state.lines[state.customers[index]["line"]]["idle"] > 0
    return has_free_slot and not (
        kinds.has_memory(state) and _server_for(state, index) == NO_SERVER
    )


@subroutine
def is_free_for_newcomer(state: State, index: Index) -> bool:
    """As `can_start`, but a newcomer does not pass those who wait for memory."""
    if kinds.has_memory(state) and state.lines[state.customers[index]["line"]]["waiting"]:
        return False
    return can_start(state, index)


@subroutine
def _server_for(state: State, index: Index) -> int:
    """Returns the least busy server that can take a customer whose line has a free slot."""
    line_index, (loads, order, _, _) = state.customers[index]["line"], state.ranking
    if state.rules["dispatch"] != SHARED:
        return int(line_index) if kinds.fits(state, index, line_index) else NO_SERVER
    # Among idle servers, the last in the ranking is the one that came free last.
    server = order[np.uint32(count_least_loaded(state.ranking) - 1)]
    if kinds.fits(state, index, server):
        return server
    for position in range(state.totals["on_duty"]):
        server = order[position]
        if loads[server] < state.rules["slots"] and kinds.fits(state, index, server):
            return server
    return NO_SERVER


@subroutine
def start_service(state: State, index: Index) -> None:
    """Gives a slot to a customer who `can_start`, and begins its service."""
    customer, server = state.customers[index], np.uint32(_server_for(state, index))
    if state.rules["dispatch"] == SHARED:
        change_load(state, server, 1)
    customer["server"] = server
    customer["wait"] = customer["delay"] if customer["wait"] == math.inf else customer["wait"]
    state.lines[customer["line"]]["idle"] -= 1
    kinds.begin(state, index)


@subroutine
def stop_service(state: State, index: Index) -> None:
    """Takes a customer from its server, whether or not its work is done."""
    customer = state.customers[index]
    kinds.end(state, index)
    if state.rules["dispatch"] == SHARED:
        change_load(state, np.uint32(customer["server"]), -1)
    state.lines[customer["line"]]["idle"] += takes_another(state, index)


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
    line = state.lines[0]
    line["servers"], line["idle"] = state.totals["on_duty"], 0
    for server in range(line["servers"]):
        line["idle"] += state.rules["slots"] - state.ranking.loads[server]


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
