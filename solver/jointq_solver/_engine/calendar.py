"""The calendar of booked events. Each customer has at most one.

It is a tournament tree: the leaves hold the events, each other node holds the earlier of its two
children, and so the root holds the earliest. Unlike a heap, it has no branch that depends on the
times, which a processor would often guess wrong.

The nodes are numbered from left to right, so the leaves are odd and the tree grows by doubling the
root's number. A free leaf holds an infinite time, and the next free leaf in place of a customer.
"""

import math

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .state import Calendar, Index, State


@subroutine
def _set_leaf(calendar: Calendar, leaf: Index, time: float, customer: Index) -> None:
    """Writes a leaf, and plays its matches again up to the root."""
    nodes, root = calendar.nodes, np.uint64(calendar.shape["root"])
    node, level, one = np.uint64(leaf), np.uint64(0), np.uint64(1)
    nodes[node]["time"], nodes[node]["customer"] = time, customer
    while node != root:
        level += one
        sibling = node ^ (one << level)
        # The winner is found by its address, as a choice would be compiled to a branch.
        winner = node ^ (np.uint64(nodes[sibling]["time"] < time) << level)
        time = min(time, nodes[sibling]["time"])
        node = (node + sibling) >> one
        nodes[node]["time"], nodes[node]["customer"] = time, nodes[winner]["customer"]


@subroutine
def _take_leaf(calendar: Calendar) -> np.uint32:
    shape = calendar.shape
    leaf = shape["free_leaf"]
    if leaf:
        shape["free_leaf"] = calendar.nodes[leaf]["customer"]
        return leaf
    leaf = np.uint32(2 * shape["leaves"] + 1)
    shape["leaves"] += 1
    if leaf > 2 * shape["root"]:
        shape["root"] *= 2
    return leaf


@subroutine
def book(state: State, index: Index, event: int, time: float) -> None:
    """Books an event for a customer, in place of any that it had."""
    customer = state.customers[index]
    if not customer["leaf"]:
        customer["leaf"] = _take_leaf(state.calendar)
    customer["event"] = event
    _set_leaf(state.calendar, customer["leaf"], time, index)


@subroutine
def cancel(state: State, index: Index) -> None:
    """Takes a customer's event out of the calendar. It must have one."""
    customer, shape = state.customers[index], state.calendar.shape
    _set_leaf(state.calendar, customer["leaf"], math.inf, shape["free_leaf"])
    shape["free_leaf"], customer["leaf"] = customer["leaf"], 0


@subroutine
def booked_time(state: State, index: Index) -> float:
    return state.calendar.nodes[state.customers[index]["leaf"]]["time"]


@subroutine
def earliest(calendar: Calendar) -> tuple[float, np.uint32]:
    """Returns the time of the next booked event, infinite if there is none, and its customer."""
    root = calendar.nodes[calendar.shape["root"]]
    return root["time"], np.uint32(root["customer"])
