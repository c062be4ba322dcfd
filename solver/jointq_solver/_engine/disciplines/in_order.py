"""FIFO, and priorities that never interrupt.

A slot that comes free takes the first customer of the highest rank. FIFO has a single rank.
"""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .. import kinds, queues, servers
from ..state import Index, State


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    if servers.is_free_for_newcomer(state, index):
        servers.start_service(state, index)
    else:
        queues.wait_at_back(state, index, patience)
        move_up(state, state.customers[index]["line"])


@subroutine
def finish(state: State, index: Index) -> None:
    servers.stop_service(state, index)
    _fill_free_slots(state, state.customers[index]["line"])


@subroutine
def change_servers(state: State) -> None:
    servers.recount_shared_line(state)
    _fill_free_slots(state, np.uint32(0))


@subroutine
def move_up(state: State, line_index: Index) -> None:
    """A slot can stay free while the first in line waits for memory. The next may need less."""
    if kinds.has_memory(state):
        _fill_free_slots(state, line_index)


@subroutine
def _fill_free_slots(state: State, line_index: Index) -> None:
    line = state.lines[line_index]
    while line["waiting"] and line["idle"]:
        index = queues.first_waiting(state, line_index)
        if not servers.can_start(state, index):
            return
        queues.stop_waiting(state, index)
        servers.start_service(state, index)
