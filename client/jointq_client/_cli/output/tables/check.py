"""`solve --check`: the analysis beside a simulation, and whether chance explains the gaps."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jointq.v1.solve_pb2 import ClassSummary, SolveRequest, Summary, TimeSummary
from jointq_client._cli.output.json_output import answer_form
from jointq_client._cli.output.tables.summary import MOST_CLASSES_ACROSS
from jointq_client._cli.output.terminal import table
from jointq_client._defaults import EPSILON, QUANTILES
from jointq_client._results import Simulation, Solution, cell_of
from jointq_client._results.station import class_names, losses, times
from jointq_client._wording import estimate, interval, percentile, plural

#: The chance, over all figures together, of marking one that is right.
_FALSE_ALARM = 0.001
#: The simulator's intervals come from 32 stretches.
_DEGREES_OF_FREEDOM = 31
_CELLS_COMPARED = 3
#: Rare events come in clumps, so a run may well miss one that is expected this many times.
_RARE = 1000
_MARKS = {"agrees": "", "differs": "DIFFERS", "undecided": "undecided"}
_PROVES_LITTLE = (
    "The answer is itself sampled, by the same simulator, so this check proves little: a fault "
    "in the simulator would show in both."
)


@dataclass(frozen=True)
class _Figure:
    name: str
    analysis: float
    simulation: float
    half_width: float
    #: What the analysis itself may be off by.
    tolerance: float
    is_probability: bool = False
    #: Left out of the table unless it differs.
    is_detail: bool = False
    #: Of the solve's own figure, if that is sampled too.
    analysis_half_width: float = 0.0

    def outcome(self, widening: float, customers: int) -> str:
        analysis, simulation = self.analysis, self.simulation
        half_width = math.hypot(self.half_width, self.analysis_half_width)
        if not math.isfinite(half_width):
            return "undecided"
        if not math.isfinite(analysis):
            return "differs"
        if self.is_probability and analysis > 0.5:
            analysis, simulation = 1 - analysis, 1 - simulation
        gap = abs(analysis - simulation) - self.tolerance
        if gap <= widening * half_width:
            return "agrees"
        # A run that misses the worst bursts is too low, and its interval too narrow in proportion.
        skew = analysis / simulation if simulation > 1e-12 * abs(analysis) else 1
        is_rare = self.is_probability and simulation < analysis < min(_RARE / customers, 0.01)
        return "undecided" if is_rare or gap <= widening * skew * half_width else "differs"


class Check:
    def __init__(self, request: SolveRequest, solution: Solution, simulation: Simulation) -> None:
        self._simulation = simulation
        self._is_sampled = solution.half_widths is not None
        self._sides = "The two simulations" if self._is_sampled else "Analysis and simulation"
        statistics = simulation.statistics
        figures = [
            *_summary_figures(request, solution, simulation),
            *_cell_figures(solution, simulation),
        ]
        self._widening = _widening(len(figures), statistics.confidence)
        self._outcomes = [(f, f.outcome(self._widening, statistics.customers)) for f in figures]
        self.disagreements = [f.name for f, outcome in self._outcomes if outcome == "differs"]

    def verdict(self) -> str:
        judged = sum(outcome != "undecided" for _, outcome in self._outcomes)
        if not judged:
            return "The simulation is too short to check the analysis. Raise --customers."
        if not self.disagreements:
            if others := len(self._outcomes) - judged:
                return (
                    f"{self._sides} agree on {plural(judged, 'figure')}. This run cannot "
                    f"judge the other {others:,}; more --customers may."
                )
            return f"{self._sides} agree on all {judged:,} figures."
        names = ", ".join(self.disagreements[:3]) + ", ..." * (len(self.disagreements) > 3)
        return (
            f"{self._sides} differ on {len(self.disagreements):,} of {judged:,} figures "
            f"({names}). Rule out too short a run with more --customers."
        )

    def text(self) -> str:
        statistics = self._simulation.statistics
        rows = [
            [
                f.name,
                estimate(f.analysis, f.analysis_half_width),
                interval(f.simulation, f.half_width),
                _MARKS[outcome],
            ]
            for f, outcome in self._outcomes
            if outcome == "differs" or not f.is_detail
        ]
        lines = [
            table(
                ["Check", "solve (sampled)" if self._is_sampled else "analysis", "simulation", ""],
                rows,
            ),
            "",
            f"Simulated {plural(statistics.customers, 'customer')} with seed {statistics.seed}. "
            f"± gives a {statistics.confidence:.0%} interval for one figure.",
            f"Among {len(self._outcomes):,} some miss by chance, so a gap counts only beyond "
            f"{self._widening:.1f} times that.",
            *[_PROVES_LITTLE] * self._is_sampled,
            self.verdict(),
        ]
        return "\n".join(lines[:-1] if self.disagreements else lines)

    def json_fields(self) -> dict[str, Any]:
        figures = [
            {
                "name": figure.name,
                "analysis": _json_number(figure.analysis),
                "simulation": _json_number(figure.simulation),
                "half_width": _json_number(figure.half_width),
                "outcome": outcome,
            }
            for figure, outcome in self._outcomes
        ]
        check: dict[str, Any] = {"disagreements": self.disagreements, "figures": figures}
        if self._is_sampled:
            check["warning"] = _PROVES_LITTLE
        return {"simulation": answer_form(self._simulation), "check": check}


def _json_number(value: float) -> float | str:
    """As in protobuf's JSON."""
    return value if math.isfinite(value) else "NaN" if math.isnan(value) else "Infinity"


def _widening(figures: int, confidence: float) -> float:
    """Bonferroni's factor, from an interval for one figure to one for all of them."""
    from scipy.special import stdtrit

    for_all = stdtrit(_DEGREES_OF_FREEDOM, 1 - _FALSE_ALARM / (2 * figures))
    return float(for_all / stdtrit(_DEGREES_OF_FREEDOM, (1 + confidence) / 2))


def _summary_figures(
    request: SolveRequest, solution: Solution, simulation: Simulation
) -> Iterator[_Figure]:
    epsilon = request.accuracy.epsilon or EPSILON
    summaries = (solution.summary, simulation.summary, simulation.half_widths)
    named = (_named_figures(summary, request) for summary in summaries)
    analysis, estimates, half_widths = map(dict, named)
    own_widths = dict(_named_figures(solution.half_widths, request)) if solution.half_widths else {}
    for key, value in analysis.items():
        if key in half_widths and not math.isnan(value + estimates.get(key, math.nan)):
            _, name, is_probability, is_detail = key
            tolerance = epsilon * (1 if is_probability else abs(value))
            figures = value, estimates[key], half_widths[key]
            yield _Figure(
                name, *figures, tolerance, is_probability, is_detail, own_widths.get(key, 0.0)
            )


#: A class's position, the figure's name, whether it is a probability, whether it is a detail.
_Key = tuple[int | None, str, bool, bool]


def _named_figures(summary: Summary, request: SolveRequest) -> Iterator[tuple[_Key, float]]:
    names = class_names(request.model)
    yield (None, "load", False, False), summary.utilization
    yield (None, "count.mean", False, False), summary.mean_number
    for name, value in _shares(summary, request):
        yield (None, name, True, False), value
    for kind in times(summary) + ["workload"] * summary.HasField("workload"):
        for name, value, is_probability in _time_figures(getattr(summary, kind), request):
            is_detail = kind == "workload" and name != "mean"
            yield (None, f"{kind}.{name}", is_probability, is_detail), value
    for k, own in enumerate(summary.classes if len(names) > 1 else ()):
        yield (k, f"{names[k]}.arrival_rate", False, True), own.arrival_rate
        yield (k, f"{names[k]}.count.mean", False, False), own.mean_number
        for name, value in _shares(own, request):
            yield (k, f"{names[k]}.{name}", True, name == "wait_probability"), value
        for kind in times(own):
            for name, value, is_probability in _time_figures(getattr(own, kind), request):
                yield (k, f"{names[k]}.{kind}.{name}", is_probability, name != "mean"), value
    for (i, j), value in zip(
        itertools.product(range(len(names)), repeat=2), summary.covariance, strict=False
    ):
        if i == j or (i < j and len(names) <= MOST_CLASSES_ACROSS):
            yield (i, f"covariance({names[i]}, {names[j]})", False, i == j), value


def _shares(owner: Summary | ClassSummary, request: SolveRequest) -> list[tuple[str, float]]:
    names = ["wait_probability"] * owner.HasField("wait_probability") + losses(request.model)
    return [(name, getattr(owner, name)) for name in names]


def _time_figures(time: TimeSummary, request: SolveRequest) -> Iterator[tuple[str, float, bool]]:
    yield "mean", time.mean, False
    yield "variance", time.variance, False
    for level, value in zip(request.quantiles or QUANTILES, time.quantiles, strict=False):
        yield percentile(level), value, False
    for point, value in zip(request.times, time.cdf, strict=False):
        yield f"cdf({point:.10g})", value, True


def _cell_figures(solution: Solution, simulation: Simulation) -> Iterator[_Figure]:
    """The likeliest cells of each distribution."""
    for position, (name, exact) in enumerate(solution.distributions.items()):
        if name not in simulation.distributions:
            continue
        own_widths = solution.distribution_half_widths.get(name)
        for at in np.sort(np.argsort(-exact.values, kind="stable")[:_CELLS_COMPARED]):
            counts = [int(count) for count in np.unravel_index(exact.indices[at], exact.shape)]
            yield _Figure(
                f"{name}{counts}",
                float(exact.values[at]),
                cell_of(simulation.distributions[name], counts),
                cell_of(simulation.distribution_half_widths[name], counts),
                tolerance=(0 if own_widths else exact.error_bound) + 1e-12,
                is_probability=True,
                is_detail=position > 0 and len(counts) == 1,
                analysis_half_width=cell_of(own_widths, counts) if own_widths else 0.0,
            )
