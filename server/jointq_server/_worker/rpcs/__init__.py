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
from .with_counts import with_counts

__all__ = ["HANDLERS", "solve_point"]

HANDLERS: dict[str, Callable[[Any, Call], Outputs]] = {
    "Solve": solve,
    "Estimate": estimate,
    "Simulate": simulate,
    "Infer": infer,
    "Fit": partial(with_counts, fit, "trace"),
    "Size": partial(with_counts, size, "replay"),
    "Sweep": sweep,
    "Replay": partial(with_counts, replay, "trace"),
    "Schedule": partial(with_counts, schedule, "trace"),
    "GetLimits": get_limits,
}
HANDLERS["InPieces"] = partial(in_pieces, HANDLERS)
