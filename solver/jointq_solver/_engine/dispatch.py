"""Chooses a newcomer's line, and keeps the servers on duty ranked by their loads."""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .state import Index, Ranking, State

SHARED, RANDOM, ROUND_ROBIN, LEAST_LOADED = range(4)
CODES = {
    "shared": SHARED,
    "random": RANDOM,
    "round_robin": ROUND_ROBIN,
    "least_loaded": LEAST_LOADED,
}


@subroutine
def choose_line(state: State, choice: float) -> np.uint32:
    """Returns a newcomer's line. Unless the line is shared, some server must be on duty.

    `choice` is a uniform random number, which picks among the lines that are equally good.
    """
    dispatch, totals = state.rules["dispatch"], state.totals
    if dispatch == SHARED:
        return np.uint32(0)
    if dispatch == RANDOM:
        return np.uint32(choice * totals["on_duty"])
    if dispatch == LEAST_LOADED:
        return np.uint32(state.ranking.order[int(choice * count_least_loaded(state.ranking))])
    turn = totals["turn"] if totals["turn"] < totals["on_duty"] else 0
    totals["turn"] = turn + 1
    return np.uint32(turn)


@subroutine
def count_least_loaded(ranking: Ranking) -> int:
    """Returns how many servers have the lowest load. They are the first in `ranking.order`."""
    return ranking.at_most[np.uint32(ranking.loads[np.uint32(ranking.order[0])])]


@subroutine
def change_load(state: State, server: Index, change: int) -> None:
    """Adds 1 or −1 to a server's load, and keeps the ranking sorted without a search.

    The server changes places with the one at the edge of its group of equal loads. The edge then
    moves past it, which puts it in the neighbouring group.
    """
    loads, order, positions, at_most = state.ranking
    lower_load = np.uint32(loads[server] + min(change, 0))
    loads[server] += change
    if server >= state.totals["on_duty"]:
        return
    edge = np.uint32(at_most[lower_load] - max(change, 0))
    at_most[lower_load] -= change
    neighbour, position = np.uint32(order[edge]), np.uint32(positions[server])
    order[position], positions[neighbour] = neighbour, position
    order[edge], positions[server] = server, edge
