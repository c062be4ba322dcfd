"""The target of calibration: figures of the trace's replays, and the weight of each.

With f for a chain's figures, from the solver or a sample, and r for the replays', the misfit is

    ‖ w · log((f + floor) / (r + floor)), errors in the counts ‖,   with ‖w‖ = 1.

`one_server.py` and `fleet.py` choose the figures. The constants shape the fit alone: no bound
depends on them, and the report shows the errors that remain. They were chosen on the Azure trace,
and the manual's page on fitting gives their worth on other traffic.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats, Ints
from jointq_solver._numerics.quantile import quantile
from jointq_solver._traffic.trace import Trace

from . import counts
from .chain import Chain, rate_matrices
from .marks import Marks

#: Blocks for a standard error by batch means: few enough that each outlasts a busy period.
_BLOCKS = 20
#: A replay with this relative standard error has an `uncertainty` of 1.
_NOISY = 0.1
#: No replay has a lower `uncertainty`.
_LEAST_UNCERTAINTY = 0.1
#: The most that an error in a variance of counts adds to the misfit.
_VARIANCE_WEIGHT = 0.06
#: That error levels off near this log-ratio, because arrivals must be burstier than the trace's
#: where they stand in for runs of long services.
_VARIANCE_RANGE = 0.4
#: Added to dispersions, to keep their ratio finite where counts hardly vary.
_LEAST_DISPERSION = 0.1
#: The weight of an error in the classes' correlation. Waits hardly show it, but joint counts do.
_CORRELATION_WEIGHT = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Target(ABC):
    """The figures that a chain should reproduce, with a row for each capacity."""

    #: If calibration leaves a greater misfit, other chains are tried.
    poor_misfit: ClassVar[float] = 0.1
    #: Whether `measure` draws a sample, which is slow.
    is_sampled: ClassVar[bool] = False

    #: The first column is the mean wait.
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
    def measure(self, chain: Chain, marks: Marks, limits: Limits) -> tuple[Floats, "Target"]:
        """Return the chain's figures, and this target with `approximate` tuned to that chain."""

    @abstractmethod
    def approximate(self, chain: Chain, marks: Marks) -> Floats:
        """Return the chain's figures roughly, but fast and as a smooth function of its rates."""

    @property
    def uncertainty(self) -> float:
        """How much the replay owes to chance: 0.1 if it is precise, 1 if it rests on few bursts."""
        return float(np.clip(quantile(self.noise, 0.5) / _NOISY, _LEAST_UNCERTAINTY, 1))

    def errors(self, figures: Floats) -> Floats:
        """Return the log-ratios of a chain's figures to the replays'."""
        return np.log((np.maximum(figures, 0) + self.floor) / (self.figures + self.floor))

    def count_errors(self, chain: Chain, marks: Marks) -> Floats:
        """Return weighted errors in the variances of counts and in their correlation."""
        predicted = counts.predicted(*rate_matrices(chain), marks, self.windows)
        model, trace = (
            matrices.diagonal(0, 1, 2) + _LEAST_DISPERSION
            for matrices in (predicted, self.covariances)
        )
        correlation = counts.correlations(predicted) - counts.correlations(self.covariances)
        ratio = np.log(np.maximum(model, _LEAST_DISPERSION) / trace)
        variance = _VARIANCE_WEIGHT * np.tanh(1 / _VARIANCE_RANGE * ratio)
        errors = np.append(variance, _CORRELATION_WEIGHT * correlation)
        return errors / np.sqrt(max(len(self.windows), 1))

    def misfit(self, chain: Chain, marks: Marks, figures: Floats) -> float:
        """Return the distance from this target of a chain with these figures."""
        errors = np.append(self.weights * self.errors(figures), self.count_errors(chain, marks))
        return float(np.linalg.norm(errors))


def standard_error(statistic: Callable[..., Any], *columns: Floats | Ints) -> Floats:
    """Return the standard error of a statistic of these columns, by the method of batch means."""
    count = min(_BLOCKS, len(columns[0]))
    blocks = list(map(statistic, *(np.array_split(column, count) for column in columns)))
    return np.asarray(np.std(blocks, axis=0, ddof=1) / np.sqrt(count))


def count_windows(trace: Trace) -> Floats:
    """Return the longest three windows, a factor of ten apart, with variances known to 15%."""
    return counts.windows(trace, shortest=3, repeats=100)[::-2][:3]
