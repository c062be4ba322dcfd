"""Says how one objective fares in one solve, on the safe side of that solve's error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.events import Summary
from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice

from .control import Narrowed
from .measuring import Chance, Measured
from .objectives import Measure, Objective
from .results import ObjectiveResult

#: Exact means and shares are exact but for rounding, which is less than this share of them.
_ROUNDING = 1e-9
#: Beside a quantile that they would spoil, this share of lost customers is worth a warning.
_SOME_LOST = 0.01
#: Beside any other measure, this share is.
_MANY_LOST = 0.05


@dataclass(frozen=True)
class Verdict:
    objective: Objective
    report: ObjectiveResult
    #: Roughly the logarithm of result over limit: smooth where it can be, and above 0 if not met.
    excess: float
    #: By how many times its error the result is within its limit. Below −1, it surely fails.
    clearance: float
    #: The error as a share of the limit, or of the tail that a quantile allows.
    relative_error: float
    warnings: tuple[Notice, ...]

    @property
    def fails(self) -> bool:
        """Whether it is not met even if the error is counted in its favour."""
        return not (self.report.met or self.report.too_close)


@dataclass(frozen=True)
class Judgement:
    """How all the objectives fare at one value."""

    verdicts: Sequence[Verdict] = ()
    summary: Summary | None = None
    #: Why and how it is sampled, and empty if it is exact.
    sampling: tuple[Notice, ...] = ()
    #: Whether its quantiles were judged by their tails alone, and have no `result`.
    lacks_quantiles: bool = False
    #: Whether the sampling would have gone on if there had been time.
    is_cut_short: bool = False
    #: Whether some phase of the traffic brings more work than the servers can do. Only a sampled
    #: judgement says so.
    has_overloaded_peak: bool = False


def verdict_on(
    objective: Objective,
    measured: Measured,
    limited: Sequence[Measure],
    controlled: Narrowed | None = None,
) -> Verdict:
    """A quantile is judged by the probability of staying within its limit.

    `limited` are the measures of all the objectives. `controlled` replaces the solve's figure.
    """
    measure, limit = objective.measure, objective.limit
    result, half_width = (
        controlled.figure(measure, limit) if controlled else measured.figure(measure)
    )
    chance = None
    if measure.level is None:
        assert result is not None
        error = result * _ROUNDING if half_width is None else half_width
        if measure.quantity == "utilization":
            # A load often lands on its limit, as 7 erlangs do on 10 servers, and that meets it.
            result, error = limit if abs(result - limit) <= error else result, 0.0
        met = result + error < limit if objective.strict else result + error <= limit
        allowed, slack, excess = limit, limit - result, _log_ratio(result + error, limit)
    else:
        last = objective.last_within
        chance = controlled.chance(last) if controlled else measured.chance(measure, last)
        allowed = min(measure.level, 1 - measure.level)
        slack, error = chance.probability - measure.level, chance.error
        met = slack >= error
        if result is None:
            rough_excess = -math.inf if met else math.inf
        elif measure.is_count:
            rough_excess = _log_ratio(result + 1, last + 1)
        else:
            rough_excess = _log_ratio(result, limit)
        excess = _tail_excess(chance, measured.epsilon, measure.level, rough_excess)
    clearance = math.inf if met else -math.inf
    if error and math.isfinite(slack):
        clearance = slack / error
    losses = measured.losses(measure.class_index)
    if measure.is_of_the_served:
        warnings = _lost_warning(objective, sum(losses.values()), chance)
    else:
        warnings = _unlimited_loss_warning(objective, losses, limited)
    return Verdict(
        objective=objective,
        report=ObjectiveResult(
            objective=objective.text,
            limit=limit,
            result=result,
            met=bool(met),
            half_width=half_width,
            too_close=bool(not met and clearance >= -1),
        ),
        excess=min(excess, 0) if met else max(excess, 1e-300),
        clearance=clearance,
        relative_error=error / allowed if allowed else math.inf,
        warnings=warnings if met else (),
    )


def _lost_warning(objective: Objective, lost: float, chance: Chance | None) -> tuple[Notice, ...]:
    measure = objective.measure
    if lost < (_MANY_LOST if chance is None else _SOME_LOST):
        return ()
    text = f"{quote(objective.text)} counts only the customers served, and {lost:.1%} are lost."
    if chance is not None and measure.level is not None:
        of_all = chance.probability * (1 - lost)
        if of_all >= measure.level:
            return ()
        text += f" It is met only so: of all who arrive, {of_all:.1%} are served within the limit."
    text += " To limit the loss, use an objective on blocked or abandoned."
    return (notices.warning("lost_not_counted", text, objective=objective.text, lost=lost),)


def _unlimited_loss_warning(
    objective: Objective, losses: dict[str, float], limited: Sequence[Measure]
) -> tuple[Notice, ...]:
    """An objective can be met just by losing customers in a way that no objective limits."""
    class_indices = (None, objective.measure.class_index)
    watched = {measure.quantity for measure in limited if measure.class_index in class_indices}
    return tuple(
        notices.warning(
            "loss_not_limited",
            f"{quote(objective.text)} is met while {share:.1%} of arrivals are lost as {way}. To "
            f"limit that, add an objective on {way}.",
            objective=objective.text,
            way=way,
            lost=share,
        )
        for way, share in losses.items()
        if share >= _MANY_LOST and way not in watched
    )


def _log_ratio(result: float, limit: float) -> float:
    if result <= 0:
        return -math.inf
    return math.log(result) - math.log(limit) if limit > 0 else math.inf


def _tail_excess(chance: Chance, epsilon: float, level: float, rough_excess: float) -> float:
    """Returns a quantile's excess, which for an exponential tail is log(quantile / limit).

    It is found from the tail, so it has no steps even for a count. Where the tail is smaller than
    its error, `rough_excess` is used.
    """
    within, error = chance
    if not max(10 * epsilon, error) < within < 1 - 10 * epsilon:
        return rough_excess
    return float(np.log(np.log1p(-level) / np.log1p(error - within)))
