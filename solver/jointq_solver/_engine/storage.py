"""Makes the engine's state, and enlarges its arrays as customers and servers are added."""

import math

import numpy as np

from jointq_solver._station import Station

from . import disciplines, dispatch
from .kinds import dedicated, sharing, tokens
from .loops import kind_of
from .state import (
    BOOKING,
    CALENDAR_SHAPE,
    CLOCK,
    CUSTOMER,
    LINE,
    QUEUE,
    RULES,
    TOTALS,
    Calendar,
    Ranking,
    State,
    extended,
)

#: Keeps the order of ties at the time 0, where the relative tolerance is 0 too.
_LEAST_TOLERANCE = 1e-300


def empty_state(station: Station, phase: int, tolerance: float) -> State:
    """Returns the state at time 0, with no servers yet and no room for customers."""
    rules, clock, totals, shape = (
        np.zeros(1, dtype)[0] for dtype in (RULES, CLOCK, TOTALS, CALENDAR_SHAPE)
    )
    rules["speed"], rules["slots"] = station.speed, station.slots
    rules["spare_slots"] = station.slots - math.ceil(station.customers_at_top_speed)
    rules["room"] = np.iinfo(np.int64).max if station.room is None else station.room
    rules["dispatch"] = dispatch.CODES[station.dispatch]
    rules["discipline"] = disciplines.CODES[station.discipline]
    clock["tolerance"] = clock["base_tolerance"] = max(tolerance, _LEAST_TOLERANCE)
    totals["phase"], shape["root"] = phase, 1
    lines = 1 if station.dispatch == "shared" else 0
    queues = (lines, max(station.ranks) + 1)
    return State(
        rules=rules,
        clock=clock,
        totals=totals,
        ranks=np.array(station.ranks, np.int64),
        counts=np.zeros(len(station.ranks), np.int64),
        customers=np.zeros(0, CUSTOMER),
        lines=np.zeros(lines, LINE),
        waiting=np.zeros(queues, QUEUE),
        in_service=np.zeros(queues, QUEUE),
        calendar=Calendar(shape, np.zeros(0, BOOKING)),
        ranking=Ranking(*(np.zeros(length, np.int64) for length in (1, 1, 1, 2))),
        servers=_no_servers(station),
    )


def _no_servers(station: Station) -> dedicated.Servers | sharing.Servers | tokens.Servers:
    if kind_of(station) == "dedicated":
        return dedicated.Servers()
    if kind_of(station) == "tokens":
        return tokens.Servers.of(station)
    return sharing.Servers(np.array([0.0, *(station.throughput or (1.0,))]))


def with_room_for_customers(state: State, capacity: int) -> State:
    """Returns the same state in arrays that hold so many customers, which is a power of two."""
    nodes = extended(state.calendar.nodes, 2 * capacity)
    nodes["time"][len(state.calendar.nodes) :] = np.inf
    at_most = extended(state.ranking.at_most, capacity)
    at_most[len(state.ranking.at_most) :] = state.totals["on_duty"]
    return state._replace(
        customers=extended(state.customers, capacity),
        calendar=state.calendar._replace(nodes=nodes),
        ranking=state.ranking._replace(at_most=at_most),
        servers=state.servers.with_room_for(0, capacity),
    )


def with_room_for_servers(state: State, servers: int) -> State:
    """Returns the same state in arrays that hold at least so many servers."""
    *by_server, at_most = state.ranking
    loads, order, positions = (extended(column, servers) for column in by_server)
    state = state._replace(
        ranking=Ranking(loads, order, positions, at_most),
        servers=state.servers.with_room_for(servers, 0),
    )
    if state.rules["dispatch"] == dispatch.SHARED:
        return state
    lines = extended(state.lines, servers)
    added = lines[len(state.lines) :]
    added["servers"], added["idle"] = 1, state.rules["slots"]
    return state._replace(
        lines=lines,
        waiting=extended(state.waiting, servers),
        in_service=extended(state.in_service, servers),
    )
