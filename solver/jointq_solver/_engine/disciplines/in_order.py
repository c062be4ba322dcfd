"""FIFO, and priorities that never interrupt.

A slot that comes free takes the first customer of the highest rank. FIFO has a single rank.
"""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .. import queues, servers
from ..state import Index, State


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    if state.lines[state.customers[index]["line"]]["idle"]:
        servers.start_service(state, index)
    else:
        queues.wait_at_back(state, index, patience)


@subroutine
def finish(state: State, index: Index) -> None:
    servers.stop_service(state, index)
    _fill_free_slots(state, state.customers[index]["line"])


@subroutine
def change_servers(state: State) -> None:
    servers.recount_shared_line(state)
    _fill_free_slots(state, np.uint32(0))


@subroutine
def _fill_free_slots(state: State, line_index: Index) -> None:
    line = state.lines[line_index]
    while line["waiting"] and line["idle"]:
        index = queues.first_waiting(state, line_index)
        queues.stop_waiting(state, index)
        servers.start_service(state, index)
