"""The queues in which customers wait: one for each line and rank."""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from . import calendar
from .clock import tolerance_at
from .events import PATIENCE_END
from .state import NOBODY, Index, Records, State


@subroutine
def link(queue: np.void, customers: Records, index: Index, before: Index, after: Index) -> None:
    """Puts a customer between two neighbours. `NOBODY` stands for either end of the queue."""
    customers[index]["previous"], customers[index]["next"] = before, after
    customers[before]["next"] = customers[after]["previous"] = index
    queue["first"] = index if before == NOBODY else queue["first"]
    queue["last"] = index if after == NOBODY else queue["last"]


@subroutine
def unlink(queue: np.void, customers: Records, index: Index) -> None:
    before, after = customers[index]["previous"], customers[index]["next"]
    customers[before]["next"], customers[after]["previous"] = after, before
    queue["first"] = after if before == NOBODY else queue["first"]
    queue["last"] = before if after == NOBODY else queue["last"]


@subroutine
def rank_of(state: State, index: Index) -> np.uint32:
    return np.uint32(state.ranks[state.customers[index]["class_index"]])


@subroutine
def wait_at_back(state: State, index: Index, patience: float) -> None:
    """Puts a newcomer behind all of its rank, and books the end of its patience."""
    line_index = state.customers[index]["line"]
    queue = state.waiting[line_index, rank_of(state, index)]
    link(queue, state.customers, index, queue["last"], NOBODY)
    state.lines[line_index]["waiting"] += 1
    if patience < math.inf:
        # Booked half a tolerance late, it comes after a service that ends at the same instant, and
        # still before an arrival.
        time = state.clock["now"] + patience
        calendar.book(state, index, PATIENCE_END, time + tolerance_at(state.clock, time) / 2)


@subroutine
def wait_at_front(state: State, index: Index) -> None:
    """Puts an interrupted customer ahead of all of its rank. It no longer gives up."""
    customer = state.customers[index]
    queue = state.waiting[customer["line"], rank_of(state, index)]
    link(queue, state.customers, index, NOBODY, queue["first"])
    state.lines[customer["line"]]["waiting"] += 1
    customer["since"] = state.clock["now"]


@subroutine
def stop_waiting(state: State, index: Index) -> None:
    """Takes a customer out of its queue, and adds the time spent there to its delay."""
    customer, now = state.customers[index], state.clock["now"]
    unlink(state.waiting[customer["line"], rank_of(state, index)], state.customers, index)
    state.lines[customer["line"]]["waiting"] -= 1
    waited = now - customer["since"]
    customer["delay"] += waited if waited > tolerance_at(state.clock, now) else 0.0


@subroutine
def first_waiting(state: State, line_index: Index) -> np.uint32:
    """Returns the first customer of the highest rank. Someone must be waiting in the line."""
    rank = 0
    while state.waiting[line_index, np.uint32(rank)]["first"] == NOBODY:
        rank += 1
    return state.waiting[line_index, np.uint32(rank)]["first"]
