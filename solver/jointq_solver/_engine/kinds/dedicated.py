"""Servers whose customers do not slow each other: each slot works at speed 1."""

from typing import NamedTuple

from jointq_solver._numerics.jit import subroutine

from .. import calendar
from ..events import SERVICE_END
from ..state import Index, State


class Servers(NamedTuple):
    """The calendar holds all that there is to remember. numba needs a tuple to have a field."""

    nothing: int = 0

    def with_room_for(self, servers: int, customers: int) -> "Servers":
        return self

    def move_epoch(self, state: State, shift: float) -> None:
        pass


@subroutine
def begin(state: State, index: Index) -> None:
    state.totals["busy"] += 1
    end_time = state.clock["now"] + state.customers[index]["remaining"]
    calendar.book(state, index, SERVICE_END, end_time)


@subroutine
def end(state: State, index: Index) -> None:
    calendar.cancel(state, index)
    state.totals["busy"] -= 1


@subroutine
def remaining_work(state: State, index: Index) -> float:
    return max(calendar.booked_time(state, index) - state.clock["now"], 0.0)
