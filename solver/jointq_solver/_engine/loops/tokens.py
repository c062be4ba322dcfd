"""The event loop for the servers of `kinds/tokens.py`."""

from jointq_solver._numerics.jit import lean_kernel

from ..arrivals import Arrivals
from ..history import Output
from ..loop import run_events
from ..state import State


@lean_kernel
def run(state: State, arrivals: Arrivals, until: float, output: Output) -> tuple[int, int]:
    return run_events(state, arrivals, until, output)
