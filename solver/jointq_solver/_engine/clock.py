"""The tolerance for ties, and the moving of the clock's epoch."""

import numpy as np

from jointq_solver._numerics.jit import subroutine

from .events import RELATIVE_TOLERANCE
from .state import State


@subroutine
def tolerance_at(clock: np.void, time: float) -> float:
    """Returns how far another time may lie from this one, and still be the same instant."""
    return max(clock["tolerance"], RELATIVE_TOLERANCE * time)


@subroutine
def pass_to_arrival(state: State, time: float) -> None:
    """Notes that a batch comes at this time, which becomes the epoch if the station is empty."""
    clock = state.clock
    is_empty = state.totals["present"] == 0
    clock["epoch"] += time if is_empty else 0.0
    clock["last_arrival"] = 0.0 if is_empty else time
    clock["now"] = 0.0 if is_empty else clock["now"]
    clock["tolerance"] = clock["base_tolerance"] if is_empty else clock["tolerance"]


def move_epoch(state: State) -> None:
    """Makes the latest arrival the epoch, for a station that is seldom empty.

    It takes time in proportion to the number of customers and servers.
    """
    clock, calendar = state.clock, state.calendar
    shift = clock["last_arrival"]
    clock["tolerance"] = max(clock["tolerance"], RELATIVE_TOLERANCE * clock["now"])
    clock["epoch"] += shift
    clock["now"] -= shift
    clock["last_arrival"] = 0.0
    calendar.nodes["time"][: 2 * calendar.shape["root"]] -= shift
    state.customers["since"][: state.totals["last_index"] + 1] -= shift
    state.servers.move_epoch(state, shift)
