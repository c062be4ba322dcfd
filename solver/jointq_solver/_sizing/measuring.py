"""Says what a solve must compute for some measures, and reads them off it with their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation import Simulation
from jointq_solver._analyses.simulation.results import HalfWidthsWithCdf
from jointq_solver._api.events import Solution, Summary, TimeSummary
from jointq_solver._api.model import Model
from jointq_solver._api.options import Axis, DistributionSpec, Options
from jointq_solver._arrays import Floats
from jointq_solver._checking.classes import class_names
from jointq_solver._checking.problem import prepare

from .objectives import SHARES, Measure

#: The share of a quantile's tail probability that the solver's error may take up. The sized value
#: is then safe by about as much, which is within the search's own tolerance.
_TAIL_SHARE = 1e-4


class Figure(NamedTuple):
    #: None for a quantile that was not asked for, or a count's that lies beyond the cells.
    value: float | None
    #: None unless it is sampled.
    half_width: float | None


class Chance(NamedTuple):
    """Of staying within a limit."""

    probability: float
    #: The bound for an exact count, an estimate for an exact time, and a half-width if sampled.
    error: float


class Question:
    """What one solve must compute for some measures, on top of the `options`' quantiles and times.

    `caps` bounds the counts that matter, each under its measure's `mean`.
    """

    def __init__(
        self,
        model: Model,
        measures: Sequence[Measure],
        options: Options,
        caps: dict[Measure, int] | None = None,
    ) -> None:
        self.model = model
        levels = [measure.level for measure in measures if measure.level is not None]
        tails = [_TAIL_SHARE * min(level, 1 - level) for level in levels]
        timed = {m.level for m in measures if m.level is not None and not m.is_count}
        counted = dict.fromkeys(m.mean for m in measures if m.is_count_quantile)
        #: The options for a solve. A sampled count needs its tail, so it has no cap.
        self.for_sampling: Options = options | {
            "epsilon": min([options["epsilon"], *tails]),
            "quantiles": [*options["quantiles"], *sorted(timed.difference(options["quantiles"]))],
            "distributions": _count_specs(model, counted),
            "max_total": None,
            "time_limit": None,
        }
        self.for_exact: Options = self.for_sampling | {
            "distributions": _count_specs(model, counted | (caps or {}))
        }


class Measured:
    """Reads measures off the `solution` that a solve of the model with these `options` gave."""

    def __init__(self, model: Model, options: Options, solution: Solution | Simulation) -> None:
        self.solution, self.epsilon = solution, options["epsilon"]
        self._model, self._options = model, options
        self._weights = [entry.weight for entry in model.classes]
        self._levels, self._times = list(options["quantiles"]), list(options["times"])

    def figure(self, measure: Measure) -> Figure:
        if measure.is_count_quantile:
            return self._count_quantile(measure)
        if measure.quantity == "utilization":
            return Figure(self._utilization(measure.class_index), None)
        if measure.level is not None and measure.level not in self._levels:
            return Figure(None, None)
        widths = self.solution.half_widths
        value = self._read(measure, self.solution.summary)
        return Figure(value, None if widths is None else self._read(measure, widths))

    def chance(self, measure: Measure, limit: float) -> Chance:
        """Pr[quantity <= limit]. A time's limit must be among the options' `times`."""
        if measure.is_count:
            counts, cdf, errors = self._count_cdf(measure)
            at = int(counts.searchsorted(limit, side="right"))
            return Chance(float(cdf[at]), float(errors[at]))
        time, at = _time(measure, self.solution.summary), self._times.index(limit)
        if (widths := self.solution.half_widths) is not None:
            return Chance(float(time.cdf[at]), float(_time(measure, widths).cdf[at]))
        # Twice, since the error of a time's CDF is only estimated.
        return Chance(float(time.cdf[at]), max(self.epsilon, 2 * float(time.cdf_errors[at])))

    def losses(self, class_index: int | None) -> dict[str, float]:
        summary = self.solution.summary
        subject = summary if class_index is None else summary.classes[class_index]
        return {"blocked": subject.blocked, "abandoned": subject.abandoned}

    def _utilization(self, class_index: int | None) -> float:
        """It follows from the model, so it is exact even where the solve is sampled."""
        problem = prepare(self._model, self._options)
        if class_index is None or not problem.utilization:
            return problem.utilization
        return problem.utilization * float(problem.loads[class_index] / problem.loads.sum())

    def _read(self, measure: Measure, summary: Summary) -> float:
        subject = summary if measure.class_index is None else summary.classes[measure.class_index]
        if measure.quantity in SHARES:
            return float(getattr(subject, measure.quantity))
        if measure.quantity == "count":
            return subject.mean_number
        if measure.quantity == "held":
            # Of half-widths too: that of a sum is at most the sum of its terms'.
            weights = _counted_weights(measure, self._weights).items()
            return math.fsum(w * summary.classes[k].mean_number for k, w in weights if w)
        time = _time(measure, summary)
        if measure.level is None:
            return time.mean
        return float(time.quantiles[self._levels.index(measure.level)])

    def _count_cdf(self, measure: Measure) -> tuple[np.ndarray, Floats, Floats]:
        """The counts that occur; and the CDF and its error before the first and after each."""
        name = _distribution_name(measure)
        counts = self.solution.distributions[name]
        cdf = np.append(0, counts.values.cumsum())
        if self.solution.half_widths is None:
            return counts.indices, cdf, np.full(len(cdf), counts.error_bound)
        half_widths = self.solution.distribution_half_widths[name]
        widths = half_widths.values
        if isinstance(half_widths, HalfWidthsWithCdf):
            errors = np.append(0, half_widths.of_cdf)
        else:
            # A sum's half-width is at most the sum of its terms', whichever side is summed.
            head, tail = np.append(0, widths.cumsum()), np.append(widths[::-1].cumsum()[::-1], 0)
            errors = np.minimum(head, tail)
        return counts.indices, cdf, np.maximum(errors, widths.min(initial=1))

    def _count_quantile(self, measure: Measure) -> Figure:
        assert measure.level is not None
        counts, cdf, errors = self._count_cdf(measure)
        if not len(counts) and self.solution.half_widths is not None:
            # No time passed in the run, as when nearly all gaps are 0.
            return Figure(0.0, math.inf)
        low, middle, high = (
            float(counts[max(int(reached.argmax()) - 1, 0)]) if reached.any() else math.inf
            for reached in (bound >= measure.level for bound in (cdf + errors, cdf, cdf - errors))
        )
        if self.solution.half_widths is None:
            # The least count that is sure to reach the level.
            return Figure(high if high < math.inf else None, None)
        return Figure(middle, max(middle - low, high - middle))


def _count_specs(model: Model, caps: dict[Measure, int | None]) -> list[DistributionSpec]:
    names, specs = class_names(model), []
    for measure, cap in caps.items():
        weights = _counted_weights(measure, [entry.weight for entry in model.classes])
        axis = Axis([names[index] for index in weights], cap, list(weights.values()))
        specs.append(DistributionSpec(_distribution_name(measure), [axis]))
    return specs


def _counted_weights(measure: Measure, class_weights: Sequence[int]) -> dict[int, int]:
    """Returns what one customer adds to a count or to what is held, by its class's index."""
    return {
        index: weight if measure.quantity == "held" else 1
        for index, weight in enumerate(class_weights)
        if measure.class_index in (None, index)
    }


def _distribution_name(measure: Measure) -> str:
    """Returns the name by which a refusal will call it."""
    suffix = "" if measure.class_index is None else f" of class {measure.class_index + 1}"
    return measure.quantity + suffix


def _time(measure: Measure, summary: Summary) -> TimeSummary:
    subject = summary if measure.class_index is None else summary.classes[measure.class_index]
    time: TimeSummary = getattr(subject, measure.quantity)
    return time
