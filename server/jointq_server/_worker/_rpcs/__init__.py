"""One module for each RPC. To serve a new one, add it to `service.proto` and to `HANDLERS`."""

from collections.abc import Callable
from typing import Any

from .._call import Call, Outputs
from ._estimate import estimate
from ._fit import fit
from ._simulate import simulate
from ._size import size
from ._solve import solve
from ._sweep import solve_point, sweep

__all__ = ["HANDLERS", "solve_point"]

HANDLERS: dict[str, Callable[[Any, Call], Outputs]] = {
    "Solve": solve,
    "Estimate": estimate,
    "Simulate": simulate,
    "Fit": fit,
    "Size": size,
    "Sweep": sweep,
}
