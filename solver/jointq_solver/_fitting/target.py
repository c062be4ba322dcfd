"""What a chain is calibrated towards: figures of the trace's replay, and how much each counts.

A chain's figures f come from the solver or a simulation, and the replay's are r. Its misfit is

    ‖ w · log((f + floor) / (r + floor)), errors in the counts ‖,   with ‖w‖ = 1.

The constants shape the fit alone. No bound depends on them, and the report shows what they left.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._traffic.trace import Trace

from . import counts
from .chain import Chain, as_model, rate_matrices
from .marks import Marks
from .waits import approximated, figures, replayed, solved

#: From where only the worst bursts queue to where most customers do.
_LOADS = (0.2, 0.35, 0.5, 0.65, 0.8)
#: The trace's own load joins the ladder when it lies between these, in place of any this near.
_OWN_LOAD, _SAME_LOAD = (0.01, 0.95), 0.03
#: Batch means for a standard error: few enough that each outlasts a busy period.
_BLOCKS = 20
#: A wait below this share of a service time does not matter.
_FLOOR = 0.02
#: The quantile, and the classes together, beside the mean: both rest on fewer customers.
_QUANTILE_WEIGHT, _CLASS_WEIGHT = 0.7, 0.5
#: With less of the server to spare, a replay tells more of the trace's length than of its traffic.
_SPARE = 0.3
#: A replay with this relative standard error is doubted in full, and none by less than the second.
_NOISY, _LEAST_DOUBT = 0.1, 0.1
#: An error in a variance of counts weighs at most the first, and levels off at a log-ratio near
#: the second, as arrivals must be burstier than the trace's to stand in for bursts of service.
_VARIANCE_WEIGHT, _VARIANCE_RANGE = 0.06, 0.4
#: Keeps a ratio of dispersions finite where counts hardly vary.
_LEAST_DISPERSION = 0.1
#: Waits do not show how classes go together, yet joint counts depend on it.
_CORRELATION_WEIGHT = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Target(ABC):
    """`figures` has a row for each capacity."""

    #: A chain with a greater misfit gets rivals.
    poor: ClassVar[float] = 0.1
    is_sampled: ClassVar[bool] = False

    figures: Floats
    weights: Floats
    #: Added to each figure before ratios are taken.
    floor: Floats
    #: The standard error of each row's mean wait, on the scale of `errors`.
    noise: Floats
    #: Some window lengths, and the trace's covariances of counts in them.
    windows: Floats
    covariances: Floats

    @abstractmethod
    def measured(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, "Target"]:
        """The chain's figures, and this target with what they teach about chains near it."""

    @abstractmethod
    def rough(self, chain: Chain, marks: Marks) -> Floats:
        """Nearly those, smoothly and in about a millisecond."""

    @property
    def doubt(self) -> float:
        """From 0.1 for a replay that chance hardly moves, to 1 for one that rests on few bursts."""
        return float(np.clip(np.median(self.noise) / _NOISY, _LEAST_DOUBT, 1))

    def errors(self, figures: Floats) -> Floats:
        return np.log((np.maximum(figures, 0) + self.floor) / (self.figures + self.floor))

    def count_errors(self, chain: Chain, marks: Marks) -> Floats:
        """Weighted errors in each group's variance, and in their correlation."""
        predicted = counts.predicted(*rate_matrices(chain), marks, self.windows)
        model, trace = (
            each.diagonal(0, 1, 2) + _LEAST_DISPERSION for each in (predicted, self.covariances)
        )
        correlation = counts.correlations(predicted) - counts.correlations(self.covariances)
        ratio = np.log(np.maximum(model, _LEAST_DISPERSION) / trace)
        variance = _VARIANCE_WEIGHT * np.tanh(1 / _VARIANCE_RANGE * ratio)
        errors = np.append(variance, _CORRELATION_WEIGHT * correlation)
        return errors / np.sqrt(max(len(self.windows), 1))

    def misfit(self, chain: Chain, marks: Marks, figures: Floats) -> float:
        errors = np.append(self.weights * self.errors(figures), self.count_errors(chain, marks))
        return float(np.linalg.norm(errors))


@dataclass(frozen=True, kw_only=True, eq=False)
class ServerTarget(Target):
    """One server at several speeds, with the figures of `waits`."""

    speeds: Floats

    def measured(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, Target]:
        model = as_model(chain, marks)
        return np.array([solved(model, float(speed), limits) for speed in self.speeds]), self

    def rough(self, chain: Chain, marks: Marks) -> Floats:
        return approximated(chain, marks, self.speeds)


def server_target(trace: Trace) -> ServerTarget:
    loads = _loads(trace.erlangs)
    speeds = trace.erlangs / loads
    floor = _FLOOR * trace.services.mean() / speeds
    rows, noise = [], []
    for speed, least in zip(speeds, floor, strict=True):
        waits = replayed(trace.times, trace.services, speed)
        rows.append(figures(trace, waits))
        noise.append(standard_error(np.mean, waits) / (waits.mean() + least))
    classes = _CLASS_WEIGHT * np.sqrt(trace.customers / len(trace.times))
    weights = np.outer(np.minimum(1, (1 - loads) / _SPARE), [1, _QUANTILE_WEIGHT, *classes])
    windows = count_windows(trace)
    return ServerTarget(
        speeds=speeds,
        figures=np.array(rows),
        weights=weights / np.linalg.norm(weights),
        floor=floor[:, None],
        noise=np.array(noise),
        windows=windows,
        covariances=counts.observed(trace, windows),
    )


def _loads(own: float) -> Floats:
    if not _OWN_LOAD[0] < own < _OWN_LOAD[1]:
        return np.array(_LOADS)
    return np.sort([own, *(other for other in _LOADS if abs(other - own) > _SAME_LOAD)])


def standard_error(statistic: Callable[..., Any], *columns: Floats | Ints) -> Floats:
    """Of a statistic of these columns, from its values on blocks of their rows."""
    count = min(_BLOCKS, len(columns[0]))
    blocks = list(map(statistic, *(np.array_split(column, count) for column in columns)))
    return np.asarray(np.std(blocks, axis=0, ddof=1) / np.sqrt(count))


def count_windows(trace: Trace) -> Floats:
    """The three longest, a factor of ten apart, whose variance the trace gives to about 15%."""
    return counts.windows(trace, shortest=3, repeats=100)[::-2][:3]
