"""Judges objectives on the safe side of a solve's error, sampling no longer than it takes."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointq_solver._analyses.simulation import warm_up
from jointq_solver._api.events import Solution, Summary
from jointq_solver._api.faults import quote
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits, Options
from jointq_solver._checking.options import CheckedOptions
from jointq_solver._driver.solve import estimate

from .control import Narrowed, narrowed
from .measuring import Chance, Measured
from .objectives import Measure, Objective
from .results import ObjectiveResult

#: A time just below a strict limit.
_JUST_BELOW = 1 - 1e-7
#: Exact means and shares are so but for rounding.
_MEAN_MARGIN = 1e-9
#: Customers in the runs that come before a whole solve. Each is four times the last, so together
#: they cost a third more than the longest.
_RUNS = (1 << 18, 1 << 20, 1 << 22, 1 << 24)
#: By default a close case is judged from this run on, once its half-width is within the second as
#: a share of what the objective allows. Tails fall by about as much with 4% more capacity.
_ENOUGH, _FINE = 1 << 22, 0.25
#: Or from a shorter run whose half-width is within this share, as control variates can make it.
#: That is a few percent of the servers even where one burst decides, and tails fall only as 1/c.
_SHARP = 0.025
#: A short run must clear a limit by this many half-widths, nearly four standard errors, so that
#: looking early adds next to nothing to the chance of a wrong verdict.
_CLEAR = 2.0
#: Shares lost that are worth a warning: beside a quantile that they would spoil, and beside a mean.
_SOME_LOST, _MANY_LOST = 0.01, 0.05


@dataclass(frozen=True)
class Verdict:
    objective: Objective
    report: ObjectiveResult
    #: Roughly the logarithm of result over limit: smooth where it can be, and above 0 if not met.
    excess: float
    #: By how many errors the result is within its limit; below −1 it surely fails.
    clearance: float
    #: The error over the limit, or over the tail that a quantile allows.
    coarseness: float
    warnings: tuple[str, ...]


class Judgement(NamedTuple):
    verdicts: list[Verdict]
    summary: Summary
    #: Why it is sampled, and empty if it is exact.
    sampling: tuple[str, ...]


def judge(
    model: Model,
    objectives: Sequence[Objective],
    options: Options,
    checked: CheckedOptions,
    is_thorough: bool = False,
) -> Judgement:
    """A quantile is judged by the probability of staying within its limit.

    A solve samples until all its figures are precise, which takes very long for a fleet that seldom
    queues. So runs of fixed length come first, and end as soon as the objectives are settled.
    """
    caps: dict[Measure, int] = {}
    times = []
    for objective in objectives:
        measure = objective.measure
        if measure.is_count_quantile:
            caps[measure.mean] = max(caps.get(measure.mean, 0), int(_last(objective)))
        elif measure.level is not None:
            times.append(_last(objective))
    asked = options | {"epsilon": checked.epsilon, "quantiles": (), "times": times}
    measures = [objective.measure for objective in objectives]
    plan = estimate(model, **(asked | {"distributions": ()}))
    is_left_to_us = not {"relative_half_width", "simulation_seconds"} & set(options)
    runs = _RUNS[:2] if "relative_half_width" in options else _RUNS
    spent = 0.0
    longest: tuple[int, Judgement] | None = None
    for customers in runs if plan.method == "simulation" else ():
        # The next run takes three times as long as all before it.
        if 4 * spent > checked.simulation_seconds:
            break
        warm_up()  # Compiling is not counted against the time.
        measured = Measured(model, measures, asked, caps, customers)
        spent += measured.solution.statistics.seconds
        verdicts = [_verdict(objective, measured, measures) for objective in objectives]
        summary = measured.solution.summary
        # A run that the simulator doubts tends to miss the long queues, so it can only condemn.
        is_sound = set(summary.warnings) <= set(plan.warnings)
        if is_sound and abs(min(each.clearance for each in verdicts)) <= _CLEAR:
            started = time.monotonic()
            verdicts = _sharpened(model, verdicts, measured, customers, checked.limits)
            spent += time.monotonic() - started
        least = min(each.clearance for each in verdicts)
        widest = _FINE if customers >= _ENOUGH else _SHARP
        is_fine = (customers == _RUNS[-1] or not is_thorough) and all(
            each.coarseness <= widest or each.clearance > _CLEAR for each in verdicts
        )
        if least < -_CLEAR or (is_sound and (least > _CLEAR or (is_fine and is_left_to_us))):
            return Judgement(verdicts, summary, plan.warnings)
        if is_sound:
            longest = customers, Judgement(verdicts, summary, plan.warnings)
    measured = Measured(model, measures, asked, caps)
    solution = measured.solution
    assert isinstance(solution, Solution)
    sampling = () if solution.half_widths is None else solution.plan.warnings
    verdicts = [_verdict(objective, measured, measures) for objective in objectives]
    # An earlier run may know more: it had controls, or the share is so near 0 that a solve stops.
    if longest and (
        (solution.statistics.customers or math.inf) < longest[0]
        or _coarsest(longest[1].verdicts) < _coarsest(verdicts)
    ):
        return longest[1]
    return Judgement(verdicts, solution.summary, sampling)


def _coarsest(verdicts: Sequence[Verdict]) -> float:
    return max(verdict.coarseness for verdict in verdicts)


def _sharpened(
    model: Model, verdicts: list[Verdict], measured: Measured, customers: int, limits: Limits
) -> list[Verdict]:
    """The close ones are judged again with control variates, where those narrow the interval."""
    close = [verdict.objective for verdict in verdicts if verdict.clearance <= _CLEAR]
    measures = [verdict.objective.measure for verdict in verdicts]
    best = {verdict.objective: verdict for verdict in verdicts}
    for objective, controlled in narrowed(model, close, customers, limits).items():
        again = _verdict(objective, measured, measures, controlled)
        if again.coarseness < best[objective].coarseness and again.report.half_width != math.inf:
            best[objective] = again
    return [best[verdict.objective] for verdict in verdicts]


def _verdict(
    objective: Objective,
    measured: Measured,
    limited: Sequence[Measure],
    controlled: Narrowed | None = None,
) -> Verdict:
    measure, limit = objective.measure, objective.limit
    result, half_width = (
        controlled.figure(measure, limit) if controlled else measured.figure(measure)
    )
    chance = None
    allowed = limit if measure.level is None else min(measure.level, 1 - measure.level)
    if measure.level is None:
        assert result is not None
        error = result * _MEAN_MARGIN if half_width is None else half_width
        met = result + error < limit if objective.strict else result + error <= limit
        slack, excess = limit - result, _log_ratio(result + error, limit)
    else:
        last = _last(objective)
        chance = controlled.chance(last) if controlled else measured.chance(measure, last)
        slack, error = chance.probability - measure.level, chance.error
        met = slack >= error
        if result is None:
            coarse = math.inf
        elif measure.is_count_quantile:
            coarse = _log_ratio(result + 1, _last(objective) + 1)
        else:
            coarse = _log_ratio(result, limit)
        excess = _tail_excess(chance, measured.epsilon, measure.level, coarse)
    report = ObjectiveResult(
        objective=objective.text, limit=limit, result=result, met=bool(met), half_width=half_width
    )
    losses = measured.losses(measure.class_index)
    if measure.is_of_the_served:
        warnings = _lost_warning(objective, sum(losses.values()), chance)
    else:
        warnings = _unlimited_loss_warning(objective, losses, limited)
    return Verdict(
        objective=objective,
        report=report,
        excess=min(excess, 0) if met else max(excess, 1e-300),
        clearance=slack / error
        if error and math.isfinite(slack)
        else (math.inf if met else -math.inf),
        coarseness=error / allowed if allowed else math.inf,
        warnings=warnings if met else (),
    )


def _lost_warning(objective: Objective, lost: float, chance: Chance | None) -> tuple[str, ...]:
    measure = objective.measure
    if lost < (_MANY_LOST if chance is None else _SOME_LOST):
        return ()
    text = f"{quote(objective.text)} counts only the customers served, and {lost:.1%} are lost."
    if chance is not None and measure.level is not None:
        of_all = chance.probability * (1 - lost)
        if of_all >= measure.level:
            return ()
        text += f" It is met only so: of all who arrive, {of_all:.1%} are served within the limit."
    return (f"{text} To limit the loss, use an objective on blocked or abandoned.",)


def _unlimited_loss_warning(
    objective: Objective, losses: dict[str, float], limited: Sequence[Measure]
) -> tuple[str, ...]:
    """Few give up where most are blocked, and the reverse; and either loss keeps counts low."""
    class_indices = (None, objective.measure.class_index)
    watched = {measure.quantity for measure in limited if measure.class_index in class_indices}
    return tuple(
        f"{quote(objective.text)} is met while {share:.1%} of arrivals are lost as {way}. To limit "
        f"that, add an objective on {way}."
        for way, share in losses.items()
        if share >= _MANY_LOST and way not in watched
    )


def _last(objective: Objective) -> float:
    """The greatest count or time that is within a quantile's limit."""
    if objective.measure.is_count:
        return math.ceil(objective.limit) - 1 if objective.strict else math.floor(objective.limit)
    return objective.limit * (_JUST_BELOW if objective.strict else 1)


def _log_ratio(result: float, limit: float) -> float:
    if result <= 0:
        return -math.inf
    return math.log(result) - math.log(limit) if limit > 0 else math.inf


def _tail_excess(chance: Chance, epsilon: float, level: float, coarse: float) -> float:
    """For an exponential tail this is log(quantile / limit); unlike a count, it has no steps.

    Where the probability is lost in the error, the `coarse` ratio itself stands in.
    """
    within, error = chance
    if not max(10 * epsilon, error) < within < 1 - 10 * epsilon:
        return coarse
    return float(np.log(np.log1p(-level) / np.log1p(error - within)))
