"""Finds the reasons not to trust a run's confidence intervals, and says so in notices."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.events import TIMES, ClassSummary, Summary, TimeSummary
from jointq_solver._api.faults import list_names, quote
from jointq_solver._api.notices import Notice
from jointq_solver._checking.problem import Problem
from jointq_solver._traffic.service import tail_index

from .figures import Figures
from .regimes.widening import widened
from .scales import MEMORIES_A_RUN, Scales

_Widths = TypeVar("_Widths", Summary, ClassSummary)

#: A model's memory is the number of customers over which its state stays correlated. A run must be
#: this many times longer, or its batch means are too alike to give any interval.
FEWEST_MEMORIES = 10
#: The advised length of a run is this much above the least, so that rounding cannot take it below.
_ADVICE_MARGIN = 1.1

# A Pareto law has finite moments only of orders below its shape, and at one server the wait has one
# finite moment fewer than the service time. So each figure needs a shape above its limit here.

#: The mean wait needs the second moment of the service time.
_SHAPE_FOR_MEAN = 2
#: The variance of the wait needs the third.
_SHAPE_FOR_VARIANCE = 3
#: An interval is trusted only with twice as many moments as its figure needs.
_SHAPE_FOR_INTERVAL_OF_MEAN = 2 * _SHAPE_FOR_MEAN
#: The same rule, for the variance.
_SHAPE_FOR_INTERVAL_OF_VARIANCE = 2 * _SHAPE_FOR_VARIANCE


def cautioned(
    figures: Figures, problem: Problem, scales: Scales, *, is_warm: bool
) -> tuple[Summary, list[Notice]]:
    """Returns the half-widths, made infinite where they would mislead, and the warnings."""
    warnings = [
        *_not_in_steady_state(figures, problem, is_warm),
        *_short_run(figures),
        *_few_observations(figures),
    ]
    widths = widened(figures.summary, figures.half_widths, scales.approximation_error)
    is_too_short = figures.arrived.sum() < FEWEST_MEMORIES * max(figures.memories.values())
    if figures.is_growing.any() or not is_warm or is_too_short:
        widths = _without_intervals(widths, of_means=True, of_probabilities=True)
    widths, tail_warnings = _heavy_tail(problem, widths)
    return widths, warnings + tail_warnings


def _not_in_steady_state(figures: Figures, problem: Problem, is_warm: bool) -> list[Notice]:
    """The strongest sign, if there is one, that the run measured a station that had not settled."""
    if figures.is_growing.any():
        names = tuple(np.compress(figures.is_growing, problem.classes.names).tolist())
        text = (
            f"The number of {list_names(names)} present was still growing when the run ended, so "
            "the figures describe no steady state and have no intervals. Either the queue grows "
            "without end, or it needs a far longer run to settle."
        )
        return [notices.warning("still_growing", text, classes=names)]
    if not is_warm:
        text = "The run ended during its warm-up, so the figures have no intervals."
        return [notices.warning("ended_in_warm_up", text)]
    if figures.started_low.any():
        text = (
            "The station was still filling when the measuring began, so the estimates may be "
            "too low. Simulate for longer."
        )
        return [notices.warning("warm_up_too_short", text)]
    return []


def _short_run(figures: Figures) -> list[Notice]:
    """A warning if the run is too short for its batch means to be independent."""
    customers = figures.arrived.sum()
    too_long = {
        name: span for name, span in figures.memories.items() if MEMORIES_A_RUN * span > customers
    }
    if not too_long:
        return []
    needed = float(f"{_ADVICE_MARGIN * MEMORIES_A_RUN * max(too_long.values()):.2g}")
    spans = " and ".join(f"its {name} span about {span:,.0f}" for name, span in too_long.items())
    text = (
        f"The run is too short for the model's memory: {spans} customers, so the estimates may be "
        f"biased and the intervals too narrow. Simulate at least {needed:,.0f} customers."
    )
    return [notices.warning("run_too_short", text, customers_needed=needed)]


def _few_observations(figures: Figures) -> list[Notice]:
    """Warnings for the classes, and the quantiles, that the run saw too little of."""
    widths, warnings = figures.half_widths, []
    times = [widths.wait, widths.sojourn, widths.workload]
    for index, class_widths in enumerate(widths.classes):
        name, served = class_widths.name, figures.served[index]
        if not figures.is_active[index]:
            if math.isinf(class_widths.wait.mean):
                text = f"The class {quote(name)} has no customers, so its times are unknown."
                warnings.append(notices.warning("no_customers", text, class_name=name))
        elif served < MEMORIES_A_RUN:
            text = (
                f"The class {quote(name)} had {served:.0f} customers served, too few to trust its "
                "figures."
            )
            warnings.append(notices.warning("few_customers", text, class_name=name, served=served))
        else:
            times += [class_widths.wait, class_widths.sojourn]
    if any(np.isinf(time.quantiles).any() for time in times if time):
        text = (
            "Some quantiles lie too far out for a run of this length; their half-widths are "
            "infinite. If you need them, ask for a longer run."
        )
        warnings.append(notices.warning("quantiles_too_far", text))
    return warnings


def _heavy_tail(problem: Problem, widths: Summary) -> tuple[Summary, list[Notice]]:
    """Returns the half-widths, infinite for each infinite figure, and a warning if one is due.

    A sample's mean is always finite, so only the laws of service can show that the true one is not.
    """
    classes = problem.classes
    shapes = np.where(classes.arrival_rates > 0, list(map(tail_index, classes.services)), math.inf)
    shape, name = float(shapes.min()), classes.names[int(shapes.argmin())]
    if _one_service_blocks_a_line(problem):
        effect = _effect_on_a_blocked_line(shape)
        if shape <= _SHAPE_FOR_VARIANCE:
            widths = _without_intervals(widths, of_means=shape <= _SHAPE_FOR_MEAN)
    elif shape <= _SHAPE_FOR_INTERVAL_OF_VARIANCE:
        widths, effect = _effect_elsewhere(problem, widths, shape)
    else:
        effect = None
    if effect is None:
        return widths, []
    text = f"The service time of {quote(name)} has a Pareto tail of shape {shape:g}, so {effect}."
    return widths, [notices.warning("heavy_tail", text, class_name=name, shape=shape)]


def _effect_on_a_blocked_line(shape: float) -> str | None:
    if shape <= _SHAPE_FOR_MEAN:
        return (
            "its variance, the mean waits and the mean counts are infinite, and no interval can be "
            "trusted"
        )
    if shape <= _SHAPE_FOR_VARIANCE:
        return (
            "the variances of waits and counts are infinite, and the intervals of their means are "
            "too narrow"
        )
    if shape <= _SHAPE_FOR_INTERVAL_OF_MEAN:
        return "the intervals of means and variances are too narrow"
    if shape <= _SHAPE_FOR_INTERVAL_OF_VARIANCE:
        return "the intervals of variances are too narrow"
    return None


def _effect_elsewhere(
    problem: Problem, widths: Summary, shape: float
) -> tuple[Summary, str | None]:
    """The half-widths and the effect where customers can pass a long service, or are lost."""
    effect = "the intervals may be too narrow, and some means or variances infinite"
    if shape <= _SHAPE_FOR_MEAN and widths.workload:
        widths = replace(widths, workload=replace(widths.workload, mean=math.inf))
        widths = _without_intervals(widths, of_means=False)
    if _has_infinite_waits(problem, shape):
        effect = "with so few spare servers the mean waits and counts are infinite"
        widths = _without_intervals(widths, of_means=True)
    return widths, effect if shape <= _SHAPE_FOR_INTERVAL_OF_MEAN else None


def _has_infinite_waits(problem: Problem, shape: float) -> bool:
    """Whether the mean wait in a shared line is infinite.

    The line grows while long services hold all its spare servers at once. With s spare servers,
    the mean wait is finite only if E[S^(1 + 1/s)] is (Scheller-Wolf and Vesilo).
    """
    station = problem.station
    is_one_line = station.dispatch == "shared" and station.discipline == "fifo"
    slots_in_use = math.fsum(problem.loads) * station.slots / station.full_speed
    spare = station.servers * station.slots - math.ceil(slots_in_use) + 1
    return _loses_no_one(problem) and is_one_line and (shape - 1) * spare <= 1


def _one_service_blocks_a_line(problem: Problem) -> bool:
    """Whether all who come to a line during a long service must wait for its end."""
    station = problem.station
    has_one_server = station.servers == 1 or station.dispatch in ("random", "round_robin")
    is_blocking = station.slots == 1 and station.discipline in ("fifo", "priority")
    return has_one_server and is_blocking and _loses_no_one(problem)


def _loses_no_one(problem: Problem) -> bool:
    return problem.station.room is None and all(problem.classes.is_patient)


def _without_intervals(
    widths: Summary, *, of_means: bool, of_probabilities: bool = False
) -> Summary:
    """Returns the half-widths with those of variances infinite, and those of the kinds named.

    `of_probabilities` covers quantiles, CDFs, and the shares that wait or are lost.
    """

    def of_time(time: TimeSummary) -> TimeSummary:
        return TimeSummary(
            mean=math.inf if of_means else time.mean,
            variance=math.inf,
            quantiles=time.quantiles + (math.inf if of_probabilities else 0),
            cdf=time.cdf + (math.inf if of_probabilities else 0),
        )

    def of_customers(group: _Widths) -> _Widths:
        changes: dict[str, Any] = {
            name: of_time(time) for name in TIMES if (time := getattr(group, name))
        }
        if of_probabilities:
            changes |= dict.fromkeys(("wait_probability", "blocked", "abandoned"), math.inf)
        return replace(group, mean_number=math.inf if of_means else group.mean_number, **changes)

    return replace(
        of_customers(widths),
        classes=tuple(map(of_customers, widths.classes)),
        covariance=np.full_like(widths.covariance, np.inf),
        workload=widths.workload and of_time(widths.workload),
    )
