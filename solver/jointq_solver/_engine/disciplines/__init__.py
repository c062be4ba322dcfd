"""A discipline decides who in a line is served, and when. Each is one module here.

A discipline's module has three subroutines, which the event loop calls through those below:

1. `admit(state, index, patience)`: a newcomer has joined its line. Serve it, or have it wait.
2. `finish(state, index)`: a customer's service has ended. Take its event out of the calendar, and
   serve whoever is next.
3. `change_servers(state)`: the shared line now has `state.totals["on_duty"]` servers.

They keep the line's `idle` and `waiting` and the customer's `wait` true. The subroutines of
`servers.py` and `queues.py` do that for them. The loop does the rest: it blocks newcomers, removes
those who give up, and writes the history.

To add a discipline, write its module, give it a code, and add a branch to each subroutine below.
`docs/programmers/architecture.md` lists the steps outside the engine.
"""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from ..state import NOBODY, Index, State
from . import in_order, preemptive, processor_sharing

IN_ORDER, PREEMPTIVE, PROCESSOR_SHARING = range(3)
CODES = {
    "fifo": IN_ORDER,
    "priority": IN_ORDER,
    "preemptive": PREEMPTIVE,
    "processor_sharing": PROCESSOR_SHARING,
}


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    discipline = state.rules["discipline"]
    if discipline == IN_ORDER:
        in_order.admit(state, index, patience)
    elif discipline == PREEMPTIVE:
        preemptive.admit(state, index, patience)
    elif discipline == PROCESSOR_SHARING:
        processor_sharing.admit(state, index, patience)


@subroutine
def finish(state: State, index: Index) -> None:
    discipline = state.rules["discipline"]
    if discipline == IN_ORDER:
        in_order.finish(state, index)
    elif discipline == PREEMPTIVE:
        preemptive.finish(state, index)
    elif discipline == PROCESSOR_SHARING:
        processor_sharing.finish(state, index)


@subroutine
def change_servers(state: State) -> None:
    discipline = state.rules["discipline"]
    if discipline == IN_ORDER:
        in_order.change_servers(state)
    elif discipline == PREEMPTIVE:
        preemptive.change_servers(state)
    elif discipline == PROCESSOR_SHARING:
        processor_sharing.change_servers(state)


@subroutine
def move_up(state: State, line_index: Index) -> None:
    """Someone has given up waiting in this line."""
    if state.rules["discipline"] == IN_ORDER:
        in_order.move_up(state, line_index)


@subroutine
def displace(state: State, line_index: Index, class_index: Index) -> np.uint32:
    """Frees a server of a full line for a newcomer, if the discipline allows it.

    Returns the customer who lost that server and must leave, or `NOBODY`.
    """
    if state.rules["discipline"] == PREEMPTIVE:
        return preemptive.interrupt(state, line_index, np.uint32(state.ranks[class_index]))
    return NOBODY
