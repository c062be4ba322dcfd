"""The small sweeps that put one answer on a curve against load, or against servers."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jointq.v1.model_pb2 import (
    DISPATCH_RANDOM,
    DISPATCH_ROUND_ROBIN,
    Model,
)
from jointq.v1.size_pb2 import ObjectiveResult, Parameter, SizeRequest, Sizing
from jointq.v1.solve_pb2 import Accuracy, ClassSummary, Method, SolveRequest, Summary
from jointq.v1.sweep_pb2 import GridAxis, RowStatus, Sweep, SweepRequest, SweepRow
from jointq_client._report.words import load
from jointq_client._results import Solution, station, sweeps
from jointq_client._wording import plural

#: Evenly spread on a log scale of the tail, so that the solve's own point draws the wait's tail.
LEVELS = (0.25, 0.5, 0.7, 0.82, 0.9, 0.95, 0.975, 0.99, 0.997, 0.999)
#: Finer than a picture can show.
EPSILON = 1e-5
MOST_OBJECTIVES = 5

#: A sampled point of a curve stops at this width, which its bar shows, or after this long.
_RELATIVE_HALF_WIDTH, _SECONDS_A_POINT = 0.05, 1.0
_LOADS = np.array([0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.82, 0.88, 0.92, 0.95])
#: Of the model's own load, where a sizing has no value to centre on.
_BLIND_FACTORS = np.array([0.001, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1, 1.4, 2, 4])


def for_a_picture(request: SolveRequest, is_sampled: bool) -> SolveRequest:
    """The same model, with any sampling kept short."""
    accuracy = Accuracy()
    accuracy.CopyFrom(request.accuracy)
    accuracy.relative_half_width = max(accuracy.relative_half_width, _RELATIVE_HALF_WIDTH)
    accuracy.simulation_seconds = min(accuracy.simulation_seconds or math.inf, _SECONDS_A_POINT)
    brief = SolveRequest(model=request.model, accuracy=accuracy, quantiles=[0.5])
    if is_sampled:
        brief.method = Method.METHOD_SIMULATION
    return brief


def solve_curve_request(
    request: SolveRequest, solution: Solution, summary_seconds: float = 0
) -> SweepRequest:
    """Less and more traffic, and the traffic as given."""
    given, is_sampled = solution.summary.utilization, solution.half_widths is not None
    factors = [1.0]
    if given > 1e-9:
        loads = _loads_around(request.model, given, is_sampled)
        if is_sampled or summary_seconds > _SECONDS_A_POINT:
            loads = loads[1::2]
        factors += (np.delete(loads, np.abs(loads - given).argmin()) / given).tolist()
    solve = for_a_picture(request, is_sampled)
    solve.accuracy.epsilon = EPSILON
    for field in ("epsilon_f", "epsilon_g", "max_total"):
        solve.accuracy.ClearField(field)
    solve.quantiles[:] = LEVELS
    axis = GridAxis(parameter=Parameter.PARAMETER_ARRIVALS, values=sorted(factors))
    return SweepRequest(solve=solve, grid=[axis])


def _loads_around(model: Model, given: float, is_sampled: bool) -> NDArray[np.float64]:
    """Where the station goes from idle to full, or to overloaded if it can bear that."""
    # Waits at c pooled servers begin a few times 1/√c below full load (Halfin and Whitt, 1981).
    is_pooled = model.dispatch not in (DISPATCH_RANDOM, DISPATCH_ROUND_ROBIN)
    span = 3 / math.sqrt(station.top_speed(model) * ((model.servers or 1) if is_pooled else 1))
    span = min(max(span, 1.5 * (1 - given)), 1)
    if station.is_always_stable(model):
        return np.linspace(1 - 0.9 * span, max(1 + span / 2, 1.2 * given), len(_LOADS))
    loads = _LOADS if span == 1 else 1 - span * (1 - _LOADS)
    # A short run says little at the heaviest loads.
    return loads - span * 0.05 * _LOADS if is_sampled else loads


def size_curve_request(request: SizeRequest, sizing: Sizing) -> SweepRequest:
    """The measure of each objective, at speeds or traffic on both sides of the answer."""
    model = request.solve.model
    is_speed = sizing.vary != Parameter.PARAMETER_ARRIVALS
    if sizing.HasField("value"):
        centre, heaviest = sizing.value, 1.5
        if sizing.utilization < 1 and not station.is_always_stable(model):
            heaviest = min(heaviest, (1 + 1 / sizing.utilization) / 2)
        lightest = max(0.3, 1 - 3 / math.sqrt((model.servers or 1) * station.top_speed(model)))
        below, above = (4, 3) if sizing.sampled else (8, 5)
        factors = np.r_[np.linspace(lightest, 1, below), np.linspace(1, heaviest, above)[1:]]
    else:
        centre = model.speed if is_speed and model.HasField("speed") else 1.0
        factors = _BLIND_FACTORS[:: 2 if sizing.sampled else 1]
    parameter = Parameter.PARAMETER_SPEED if is_speed else Parameter.PARAMETER_ARRIVALS
    values = centre / factors if is_speed else centre * factors
    return _measuring(request, sizing, GridAxis(parameter=parameter, values=values.tolist()))


def servers_curve_request(request: SizeRequest, sizing: Sizing) -> SweepRequest:
    """The same at numbers of servers, around both the answer and Erlang C's."""
    answers = [int(sizing.value)]
    busy = (sizing.value - sizing.spare) * sizing.utilization
    reach = max(math.sqrt(busy / station.top_speed(request.solve.model)), 2)
    fewest = 1 if station.losses(request.solve.model) else math.floor(busy) + 1
    fewest += sizing.spare
    answers += [sizing.erlang_c.servers] * (sizing.erlang_c.servers >= fewest)
    low, high = max(min(answers) - reach, fewest), max(answers) + reach
    spread = np.linspace(low, high, 6 if sizing.sampled else 12).round().tolist()
    counts = sorted({*spread, *answers, max(answers[0] - 1, min(fewest, answers[0]))})
    axis = GridAxis(parameter=Parameter.PARAMETER_SERVERS, values=counts)
    return _measuring(request, sizing, axis)


def _measuring(request: SizeRequest, sizing: Sizing, axis: GridAxis) -> SweepRequest:
    solve = for_a_picture(request.solve, sizing.sampled)
    measures = dict.fromkeys(map(measure_of, drawn_objectives(sizing)))
    grid = [axis]
    if sizing.vary == Parameter.PARAMETER_SERVERS:
        axis.values[:] = [servers - sizing.spare for servers in axis.values]
    elif sizing.spare:
        solve.model.servers -= sizing.spare
    if request.HasField("growth") and axis.parameter == Parameter.PARAMETER_ARRIVALS:
        axis.values[:] = [factor * request.growth for factor in axis.values]
    elif request.HasField("growth"):
        grid.append(GridAxis(parameter=Parameter.PARAMETER_ARRIVALS, values=[request.growth]))
    return SweepRequest(solve=solve, grid=grid, measures=measures)


def without_margins(curve: Sweep | None, request: SizeRequest) -> Sweep | None:
    """Returns a sizing's curve, with each row's value changed back to the one that was meant."""
    for row in curve.rows if curve else ():
        change = row.what_if.changes[0]
        if change.parameter == Parameter.PARAMETER_SERVERS:
            change.value += request.spare
        elif change.parameter == Parameter.PARAMETER_ARRIVALS:
            change.value /= request.growth or 1
    return curve


def drawn_objectives(sizing: Sizing) -> list[ObjectiveResult]:
    binding_first = sorted(sizing.objectives, key=lambda o: o.objective != sizing.binding)
    return binding_first[:MOST_OBJECTIVES]


def measure_of(result: ObjectiveResult) -> str:
    """From the right, because a class's name may hold a "<" too."""
    text = result.objective
    return text[: max(text.rfind("<"), text.rfind("≤"))].rstrip()


def telling_time(model: Model) -> Literal["wait", "sojourn"]:
    """The time to draw. With no room no one waits, and with contention few may need to."""
    has_no_room = model.HasField("room") and model.room == 0
    return "sojourn" if has_no_room or station.has_contention(model) else "wait"


def part_of(summary: Summary, owner: int | None) -> Summary | ClassSummary:
    return summary if owner is None else summary.classes[owner]


def is_as_given(row: SweepRow) -> bool:
    return row.what_if.changes[0].value == 1


def solved_rows(curve: Sweep | None) -> list[SweepRow]:
    rows = [row for row in curve.rows if row.status == RowStatus.ROW_STATUS_SOLVED] if curve else []
    return sorted(rows, key=lambda row: row.utilization)


def curve_warnings(curve: Sweep | None, said: list[str]) -> list[str]:
    """What is wrong with the curve's points, beyond what was `said` of the answer itself."""
    rows = curve.rows if curve else ()
    refused = [row for row in rows if row.status == RowStatus.ROW_STATUS_REFUSED]
    lines = []
    if refused:
        lines.append(f"The curve lacks {plural(len(refused), 'point')}. {refused[0].reason}")
    # A sampled point's doubts are in its bar.
    exact = [row for row in rows if not sweeps.is_sampled(row)]
    doubts = [(row, text) for row in exact for text in row.summary.warnings if text not in said]
    if doubts:
        row, text = doubts[0]
        more = f" ({len(doubts) - 1} more on the curve.)" if len(doubts) > 1 else ""
        lines.append(f"On the curve, at load {load(row.utilization)}: {text}{more}")
    return lines
