"""Processor sharing: no one waits, since a server takes any number of customers at once.

The servers of a shared line work as one pool, and no customer is tied to any of them.
"""

from jointq_solver._numerics.jit import subroutine

from .. import kinds
from ..dispatch import SHARED
from ..state import Index, State


@subroutine
def admit(state: State, index: Index, patience: float) -> None:
    customer = state.customers[index]
    if state.rules["dispatch"] != SHARED:
        customer["server"] = customer["line"]
    customer["wait"] = 0.0
    state.lines[customer["line"]]["idle"] -= 1
    kinds.begin(state, index)


@subroutine
def finish(state: State, index: Index) -> None:
    state.lines[state.customers[index]["line"]]["idle"] += 1
    kinds.end(state, index)


@subroutine
def change_servers(state: State) -> None:
    """Those that go off duty are gone at once."""
    state.lines[0]["servers"] = state.totals["on_duty"]
    state.lines[0]["idle"] = state.totals["on_duty"] - state.totals["present"]
    kinds.pool_servers(state)
