"""The target for one server: the replay's waits at several speeds.

At each speed the figures are the mean wait, its 0.99 quantile, and each class's mean wait.
"""

from dataclasses import dataclass

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._traffic.trace import Trace

from . import counts
from .approximation import approximated
from .chain import Chain, as_model
from .marks import Marks
from .target import Target, count_windows, standard_error
from .waits import figures, replayed, solved

#: The loads of the replays: from where only the worst bursts queue to where most customers do.
_LOADS = (0.2, 0.35, 0.5, 0.65, 0.8)
#: The trace's own load is replayed too, if it lies between these. Beyond them, a solve is slow.
_USABLE_LOADS = (0.01, 0.95)
#: It then replaces any load this near, which would repeat it in the report.
_SAME_LOAD = 0.03
#: A wait below this share of a service time does not matter.
_NEGLIGIBLE_WAIT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class ServerTarget(Target):
    """The figures of one server, with a row for each of its `speeds`."""

    speeds: Floats

    def measure(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, Target]:
        model = as_model(chain, marks)
        return np.array([solved(model, float(speed), limits) for speed in self.speeds]), self

    def approximate(self, chain: Chain, marks: Marks) -> Floats:
        return approximated(chain, marks, self.speeds)


def server_target(trace: Trace) -> ServerTarget:
    """Return the target from replays of the trace at one server."""
    speeds = trace.erlangs / _loads(trace.erlangs)
    floors = _NEGLIGIBLE_WAIT * trace.services.mean() / speeds
    rows, noise = [], []
    for speed, floor in zip(speeds, floors, strict=True):
        waits = replayed(trace.times, trace.services, speed)
        rows.append(figures(trace, waits))
        noise.append(standard_error(np.mean, waits) / (waits.mean() + floor))
    # The classes' means together count as much as the overall mean.
    weights = np.tile([1, 1, *np.sqrt(trace.customers / len(trace.times))], (len(speeds), 1))
    windows = count_windows(trace)
    return ServerTarget(
        speeds=speeds,
        figures=np.array(rows),
        weights=weights / np.linalg.norm(weights),
        floor=floors[:, None],
        noise=np.array(noise),
        windows=windows,
        covariances=counts.observed(trace, windows),
    )


def _loads(trace_load: float) -> Floats:
    if not _USABLE_LOADS[0] < trace_load < _USABLE_LOADS[1]:
        return np.array(_LOADS)
    return np.sort([trace_load, *(load for load in _LOADS if abs(load - trace_load) > _SAME_LOAD)])
