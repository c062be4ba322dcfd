"""Priorities that interrupt. An interrupted customer later resumes where it stopped.

The one to be interrupted is the last to have come of the lowest rank in service.
"""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .. import kinds, queues, servers
from ..state import NOBODY, Index, State


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    queues.wait_at_back(state, index, patience)
    _serve_highest_ranks(state, state.customers[index]["line"])


@subroutine
def finish(state: State, index: Index) -> None:
    _stop_service(state, index)
    _serve_highest_ranks(state, state.customers[index]["line"])


@subroutine
def change_servers(state: State) -> None:
    servers.recount_shared_line(state)
    _serve_highest_ranks(state, np.uint32(0))


@subroutine
def interrupt(state: State, line_index: Index, rank: Index) -> np.uint32:
    """Frees a slot that a rank below this one holds. Returns its customer, or `NOBODY`."""
    for lower_rank in range(state.in_service.shape[1] - 1, rank, -1):
        index = state.in_service[line_index, lower_rank]["last"]
        while index != NOBODY and not servers.takes_another(state, index):
            index = state.customers[index]["previous"]
        if index != NOBODY:
            remaining = kinds.remaining_work(state, index)
            _stop_service(state, index)
            state.customers[index]["remaining"] = remaining
            return index
    return NOBODY


@subroutine
def _serve_highest_ranks(state: State, line_index: Index) -> None:
    line = state.lines[line_index]
    while line["waiting"]:
        index = queues.first_waiting(state, line_index)
        rank = queues.rank_of(state, index)
        if not line["idle"]:
            interrupted = interrupt(state, line_index, rank)
            if interrupted == NOBODY:
                return
            queues.wait_at_front(state, interrupted)
        queues.stop_waiting(state, index)
        servers.start_service(state, index)
        in_service = state.in_service[line_index, rank]
        queues.link(in_service, state.customers, index, in_service["last"], NOBODY)


@subroutine
def _stop_service(state: State, index: Index) -> None:
    in_service = state.in_service[state.customers[index]["line"], queues.rank_of(state, index)]
    queues.unlink(in_service, state.customers, index)
    servers.stop_service(state, index)
