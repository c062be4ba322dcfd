"""Turns the trials of a search into its `Sizing`."""

import math
from collections.abc import Sequence

from jointq_solver._api import notices
from jointq_solver._api.errors import AccuracyError
from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice

from .results import SizeStatus, Sizing
from .trials import Trial, Trials

#: What is sought, and the word for more capacity and for less, by the parameter that varies.
_WORDS = {
    "servers": ("number of servers", "at most", "more than"),
    "speed": ("speed", "at most", "more than"),
    "arrivals": ("factor on arrivals", "at least", "less than"),
}


def load_text(trial: Trial) -> str:
    """Returns a trial's load to three digits, or to enough that it never reads as 1."""
    distance = abs(1 - trial.utilization)
    digits = 1 - math.floor(math.log10(distance)) if 0 < distance < 0.005 else 3
    return f"{trial.utilization:.{min(digits, 15)}g}"


def conclude(
    trials: Trials,
    status: SizeStatus,
    message: str,
    shown: Trial | None,
    beyond: Trial | None = None,
    doubts: Sequence[Notice] = (),
) -> Sizing:
    """Returns a sizing with the figures of the trial `shown`.

    `beyond` is the nearest trial that does not pass, if there is one.
    """
    is_next = status == "found" and trials.vary == "servers"
    shown = shown and trials.with_quantiles(shown)
    beyond = beyond and (trials.with_quantiles(beyond) if is_next else beyond)
    sampling = next((t.judgement.sampling for t in (shown, beyond) if t and t.is_sampled), ())
    warnings: list[str] = [*trials.problem.warnings, *sampling]
    if shown and shown.judgement.summary:
        # A quantile that matters here shows its own half-width.
        warnings += [
            notice
            for notice in shown.judgement.summary.notices
            if notice.code != "quantiles_too_far"
        ]
        warnings += [warning for verdict in shown.verdicts for warning in verdict.warnings]
    can_lose = trials.problem.station.room is not None or not all(trials.problem.classes.is_patient)
    if can_lose and any(objective.measure.is_of_the_served for objective in trials.objectives):
        message += " Waits and sojourns are those of the customers served."
    has_value = shown is not None and shown.passes and status in ("found", "unfinished")
    failing = _nearest_failing(trials, shown if has_value else None)
    return Sizing(
        status=status,
        vary=trials.vary,
        value=shown.value if shown and has_value else None,
        utilization=shown.utilization if shown else trials.problem.utilization,
        objectives=shown.reports if shown else (),
        binding=beyond.worst.report.objective if beyond and beyond.verdicts else "",
        solves=len(trials.tried),
        message=message,
        warnings=tuple(dict.fromkeys([*warnings, *doubts])),
        one_fewer=beyond.reports if beyond and is_next else (),
        sampled=bool(sampling),
        failing_value=failing.value if failing else None,
        spare=trials.margins.spare,
        growth=trials.margins.growth,
    )


def give_up(trials: Trials, best: Trial, at: str, cause: str = "") -> Sizing:
    """Concludes that no value passes. `best`, which `at` describes, has the most capacity."""
    if best.refusal is not None:
        raise best.refusal
    if not best.verdicts:
        raise AccuracyError(f"The simulated queue kept growing even {at}.")
    if best.is_undecided and best.judgement.is_cut_short:
        return unfinished(trials, is_out_of_time=False)
    best = trials.with_quantiles(best)
    worst = best.worst.report
    found = "above the limit" if worst.result is None else f"{worst.result:.9g}"
    if worst.half_width is not None:
        found = f"{worst.result:.4g} ± {worst.half_width:.2g}"
    if best.is_undecided:
        raise AccuracyError(
            f"Sampling cannot confirm {quote(worst.objective)}: even {at} it is {found}. "
            "Loosen the objective, or lower relative_half_width and raise simulation_seconds."
        )
    if best.is_hopeless:
        cause = "a service time has infinite variance, so this mean is infinite at every load"
    cause = cause or f"even {at} it is {found}" + ", by sampling" * best.is_sampled
    message = f"No {_WORDS[trials.vary][0]} can meet {quote(worst.objective)}: {cause}."
    return conclude(trials, "impossible", message, best, best)


def unfinished(trials: Trials, *, is_out_of_time: bool) -> Sizing:
    """Concludes with the range that is known so far.

    Unless the search `is_out_of_time`, it stopped because its samples said nothing.
    """
    passed = [trial for trial in trials.tried if trial.passes]
    passing = max(passed, key=lambda trial: trial.utilization, default=None)
    failing = _nearest_failing(trials, passing)
    what, safe_side, other_side = _WORDS[trials.vary]
    bounds = [
        f"{side} {trial.value:.6g}"
        for side, trial in ((other_side, failing), (safe_side, passing))
        if trial
    ]
    known = f"is {' and '.join(bounds)}" if bounds else "is not known"
    message = (
        f"The search did not finish. The {what} that just meets every objective"
        f"{trials.margins.words} {known}."
    )
    why = out_of_time(trials) if is_out_of_time else _blind(trials)
    last = trials.tried[-1] if trials.tried else None
    return conclude(trials, "unfinished", message, passing or last, failing, [why])


def out_of_time(trials: Trials) -> Notice:
    """Returns the warning that the budget is why the answer is no more precise."""
    budget = trials.budget
    if budget.is_set_by_time_limit and budget.seconds <= budget.sampling_seconds:
        limit, seconds, remedy = "time_limit", budget.seconds, "it, or the call's timeout,"
    else:
        limit, remedy = "simulation_seconds", "simulation_seconds"
        seconds = budget.sampling_seconds if budget.left > 0 else budget.seconds
    text = (
        f"The sizing's budget of {seconds:.3g} s was not enough. Raise {remedy} to give it longer."
    )
    return notices.warning("sizing_out_of_time", text, limit=limit, seconds=seconds)


def _blind(trials: Trials) -> Notice:
    blank = next(trial for trial in reversed(trials.tried) if trial.is_undecided)
    objective, summary = blank.worst.report.objective, blank.judgement.summary
    causes = summary.warnings if summary else ()
    text = (
        f"A simulation that fits the budget of {trials.budget.sampling_seconds:.3g} s says nothing "
        f"about {quote(objective)}. Raise simulation_seconds, or size a model that has an exact "
        "answer."
    )
    return notices.warning("samples_say_nothing", " ".join([text, *causes]), objective=objective)


def _nearest_failing(trials: Trials, passing: Trial | None) -> Trial | None:
    """Returns the trial with the most capacity that is known to fail, but less than `passing`."""
    least = passing.utilization if passing else 0
    failed = [trial for trial in trials.tried if trial.fails and trial.utilization > least]
    return min(failed, key=lambda trial: trial.utilization, default=None)
