"""Audits one case, and judges many."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jointq_solver as jq
from jointq_solver._numerics.kernels import forced

from . import reference
from .cases import draw
from .claims import Claim, claims

#: The audit fails if more of a kind's models, or of its figures, go unchecked.
_MOST_UNCHECKED, _MOST_UNCHECKED_FIGURES = 0.15, 0.02
#: A warning excuses a figure, so it also fails if more of them carry one. Slow chains are drawn to.
_MOST_WARNED, _MOST_WARNED_SLOW = 0.2, 0.9


class Outcome(NamedTuple):
    kind: str
    seed: int
    #: "checked", "refused", "sampled", "unsolved" (by the reference) or "crashed".
    status: str
    #: The solver's warnings of lost accuracy, or why nothing was checked.
    notes: Sequence[str] = ()
    claims: Sequence[Claim] = ()
    seconds: float = 0


def audit(kind: str, seed: int, solve: Callable[..., jq.Solution] = jq.solve) -> Outcome:
    case, start = draw(kind, seed), time.process_time()

    def outcome(status: str, notes: Sequence[str], found: Sequence[Claim] = ()) -> Outcome:
        return Outcome(kind, seed, status, notes, found, time.process_time() - start)

    try:
        with forced(uses_kernels=case.is_compiled):
            if (plan := jq.estimate(case.model, **case.options)).method == "simulation":
                return outcome("sampled", plan.warnings)
            solution = solve(case.model, **case.options)
    except (jq.AccuracyError, jq.LimitError) as error:
        return outcome("refused", [str(error)])
    except Exception as error:
        return outcome("crashed", [repr(error)])
    try:
        found = claims(case, solution, reference.solve(case.model))
    except reference.UnsolvedError as error:
        return outcome("unsolved", [str(error)])
    doubts = [notice for notice in solution.summary.notices if notice.code != "infinite_moment"]
    return outcome("checked", doubts, found)


def tally(outcomes: Sequence[Outcome]) -> Counter[str]:
    counts = Counter(outcome.status for outcome in outcomes)
    for outcome in outcomes:
        counts["models"] += 1
        counts["warned"] += outcome.status == "checked" and bool(outcome.notes)
        for claim in outcome.claims:
            counts["figures"] += 1
            counts["unsure"] += not claim.is_checked
            counts["false"] += claim.is_false
    return counts


def faults(kind: str, outcomes: Sequence[Outcome]) -> list[str]:
    """Why the audit of one kind fails, if it does."""
    found = [
        f"{kind} {outcome.seed}: {claim.kind}, {claim.what}: off by {claim.error:.3g} "
        f"± {claim.doubt:.1g}, where {claim.allowed:.3g} is allowed"
        for outcome in outcomes
        for claim in outcome.claims
        if claim.is_false
    ]
    found += [f"{kind} {o.seed}: {o.notes[0]}" for o in outcomes if o.status == "crashed"]
    counts, most_warned = tally(outcomes), _MOST_WARNED_SLOW if kind == "slow" else _MOST_WARNED
    for count, whole, most, what in (
        (counts["models"] - counts["checked"], "models", _MOST_UNCHECKED, "went unchecked"),
        (counts["unsure"], "figures", _MOST_UNCHECKED_FIGURES, "were beyond the reference"),
        (counts["warned"], "models", most_warned, "carry a warning"),
    ):
        if count > most * counts[whole]:
            found.append(f"{kind}: {count} of {counts[whole]} {whole} {what}")
    return found if outcomes else [f"{kind}: no model was drawn"]
