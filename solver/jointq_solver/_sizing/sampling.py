"""Judges objectives by one simulation, which is extended only until they are settled.

A solve samples until all its figures are precise, which takes very long for a fleet that seldom
queues. An objective is settled much sooner, unless it is close to its limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from jointq_solver._analyses.simulation import warm_up
from jointq_solver._analyses.simulation.regimes.choice import best_scales, notes_on
from jointq_solver._analyses.simulation.scope import require_support
from jointq_solver._api.notices import from_warnings
from jointq_solver._api.options import Limits
from jointq_solver._checking.problem import prepare

from .budget import Budget
from .control import narrowed
from .measuring import Measured, Question
from .objectives import Objective
from .verdicts import Judgement, Verdict, verdict_on

#: The customers in the first run. They take a few hundredths of a second.
_FIRST_RUN = 1 << 18
#: Each extension makes the run this many times longer, which halves its intervals.
_GROWTH = 4
#: By default, a run this long is the last. It takes a few seconds. Customers who cost more to
#: simulate count for more towards this and the next.
_LONG_RUN = 1 << 24
#: From this length on, `_ROUGH_ERROR` is enough by default.
_MEDIUM_RUN = 1 << 22
#: An error, as a share of what an objective allows. Tails fall by about this much with 4% more
#: capacity.
_ROUGH_ERROR = 0.25
#: This error is enough in a run of any length. It is a few percent of the servers even where one
#: burst decides, and tails fall only as one over their number.
_SMALL_ERROR = 0.025
#: A short run must clear a limit by this many half-widths, which is nearly four standard errors.
#: Looking early then adds next to nothing to the chance of a wrong verdict.
_CLEAR = 2.0
#: One value may have this share of the sampling time that is left. Only about two values of a
#: search are close enough to need it.
_SHARE_FOR_A_VALUE = 0.4
#: A queue that is still growing after this many runs may be refused as unstable.
_GROWING_RUNS = 2
#: The notices of a run that had not settled when its measuring began.
_UNSETTLED = {"still_growing", "warm_up_too_short"}
#: The notices of a run that is too short. Such a run underestimates waits. It can show that an
#: objective fails, but not that it holds.
_TOO_SHORT = _UNSETTLED | {"run_too_short", "few_customers"}


@dataclass(frozen=True)
class Precision:
    """How narrow the interval of a close objective must get."""

    #: The relative half-width that the caller asked for, if any.
    half_width: float | None
    #: Without one: whether a close objective is worth the `_LONG_RUN`.
    is_thorough: bool

    def is_reached(self, verdict: Verdict, customers: int) -> bool:
        if self.half_width is not None:
            report = verdict.report
            is_narrow = (report.half_width or 0) < self.half_width * report.limit
            return is_narrow or verdict.relative_error <= self.half_width
        if customers >= _LONG_RUN:
            return math.isfinite(verdict.relative_error) or not verdict.objective.limit
        enough = _ROUGH_ERROR if customers >= _MEDIUM_RUN else _SMALL_ERROR
        return verdict.relative_error <= enough and not self.is_thorough


def judge_by_sampling(
    question: Question, objectives: Sequence[Objective], precision: Precision, budget: Budget
) -> Judgement:
    """Raises `OutOfTimeError` if even the first run does not fit, or `UnstableError`."""
    from jointq_solver._analyses.simulation.cautions import FEWEST_MEMORIES
    from jointq_solver._analyses.simulation.fixed_length import FixedLengthSimulation
    from jointq_solver._analyses.simulation.forecast import relative_cost

    model, options = question.model, question.for_sampling
    problem = prepare(model, options)
    require_support(problem)
    scales, measures = best_scales(problem), [objective.measure for objective in objectives]
    with budget.paused():
        warm_up(problem.station)
    start, allowed = budget.spent, _SHARE_FOR_A_VALUE * budget.left_for_sampling
    simulation, customers = FixedLengthSimulation(problem, scales, seed=0), _FIRST_RUN
    with simulation.run as run:
        while True:
            for _ in budget.watched(simulation.extend_to(customers)):
                pass
            result = simulation.result()
            measured = Measured(model, options, result)
            verdicts = [verdict_on(objective, measured, measures) for objective in objectives]
            codes = {notice.code for notice in from_warnings(result.summary.warnings)}
            can_confirm = not codes & _TOO_SHORT or customers >= _LONG_RUN
            if can_confirm and _is_close(verdicts) and not scales.approximation_error:
                verdicts = _with_controls(question, verdicts, measured, customers)
            effort = customers * relative_cost(problem)
            is_settled = _is_settled(verdicts, can_confirm, precision, effort)
            # A mean that is infinite gets no interval however long the run is.
            is_settled |= "heavy_tail" in codes and customers >= _LONG_RUN
            # A run has no intervals until it is several times as long as the model's memory.
            needed = max(_GROWTH * customers, FEWEST_MEMORIES * max(scales.memories.values()))
            if is_settled or (budget.spent - start) * needed / customers > allowed:
                break
            if customers >= _FIRST_RUN * _GROWTH**_GROWING_RUNS:
                simulation.refuse_runaway()
            if codes & _UNSETTLED:
                run.start_measuring()
            customers *= _GROWTH
    return Judgement(
        verdicts,
        result.summary,
        sampling=tuple(notes_on(scales)),
        is_cut_short=not is_settled,
        has_overloaded_peak=scales.peak_load >= 1,
    )


def _is_close(verdicts: Sequence[Verdict]) -> bool:
    return abs(min(verdict.clearance for verdict in verdicts)) <= _CLEAR


def _is_settled(
    verdicts: Sequence[Verdict], can_confirm: bool, precision: Precision, customers: int
) -> bool:
    """Whether one objective clearly fails, or each clearly holds or is as precise as need be."""
    if any(verdict.clearance < -_CLEAR for verdict in verdicts):
        return True
    return all(
        verdict.objective.measure.quantity == "utilization"
        or (
            can_confirm and (verdict.clearance > _CLEAR or precision.is_reached(verdict, customers))
        )
        for verdict in verdicts
    )


def _with_controls(
    question: Question, verdicts: list[Verdict], measured: Measured, customers: int
) -> list[Verdict]:
    """Judges the close objectives again with control variates, where those narrow the interval."""
    close = [verdict.objective for verdict in verdicts if verdict.clearance <= _CLEAR]
    measures = [verdict.objective.measure for verdict in verdicts]
    best = {verdict.objective: verdict for verdict in verdicts}
    limits = question.for_sampling.get("limits", Limits())
    for objective, controlled in narrowed(question.model, close, customers, limits).items():
        again = verdict_on(objective, measured, measures, controlled)
        is_narrower = again.relative_error < best[objective].relative_error
        if is_narrower and again.report.half_width != math.inf:
            best[objective] = again
    return [best[verdict.objective] for verdict in verdicts]
