"""Servers: how one takes a customer and lets it go, and how they come on and off duty."""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from . import kinds
from .dispatch import SHARED, change_load, count_least_loaded
from .state import Index, State


@subroutine
def start_service(state: State, index: Index) -> None:
    """Gives a customer a free slot of its line, and begins its service."""
    customer = state.customers[index]
    server = customer["line"]
    if state.rules["dispatch"] == SHARED:
        # Among idle servers, the last in the ranking is the one that came free last.
        server = np.uint32(state.ranking.order[np.uint32(count_least_loaded(state.ranking) - 1)])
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
