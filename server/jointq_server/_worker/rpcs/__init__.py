"""One module for each RPC. To serve a new one, add it to `service.proto` and to `HANDLERS`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..call import Call, Outputs
from .estimate import estimate
from .fit import fit
from .in_pieces import get_limits, in_pieces
from .infer import infer
from .replay import replay
from .schedule import schedule
from .simulate import simulate
from .size import size
from .solve import solve
from .sweep import solve_point, sweep

__all__ = ["HANDLERS", "solve_point"]

HANDLERS: dict[str, Callable[[Any, Call], Outputs]] = {
    "Solve": solve,
    "Estimate": estimate,
    "Simulate": simulate,
    "Infer": infer,
    "Fit": fit,
    "Size": size,
    "Sweep": sweep,
    "Replay": replay,
    "Schedule": schedule,
    "GetLimits": get_limits,
}
HANDLERS["InPieces"] = partial(in_pieces, HANDLERS)
