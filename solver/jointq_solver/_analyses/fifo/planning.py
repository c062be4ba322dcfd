"""Chooses a method, forecasts its cost, and refuses what would pass the limits.

The methods forecast in reference seconds, and only this module scales them to the machine in hand.
"""

import math
from dataclasses import dataclass
from functools import reduce

from jointq_solver import _timing
from jointq_solver._analyses.partial import too_large
from jointq_solver._api import notices
from jointq_solver._api.errors import LimitError, singular_as_inaccurate
from jointq_solver._api.events import Plan
from jointq_solver._api.faults import quote
from jointq_solver._api.options import Method
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._numerics.kernels import COMPILING
from jointq_solver._numerics.machine import slowness

from .method import Cost, Solver
from .recursion import RecursionSolver
from .scales import Scales
from .summary import summary_cost
from .transform import TransformSolver
from .workload import idle_seconds

#: The plain path may be forecast to take this share of the memory limit, so that an error in the
#: forecast does not fail a solve that the kernels could have made.
_PLAIN_MEMORY_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Planned:
    plan: Plan
    solver: Solver
    targets: tuple[Target, ...]
    #: What the choice of method compares: the distributions' time on this machine. It counts the
    #: lack of compiled kernels, but not loading them, so a first solve and a second agree.
    seconds: float
    #: What the kernels would save, in reference seconds.
    saving: float


@singular_as_inaccurate()
def make_plans(problem: Problem) -> list[Planned]:
    """The plan to follow, and perhaps a second in case the first proves inaccurate."""
    scales = Scales(problem.traffic, problem.options.epsilon)
    if problem.options.method is not None:
        return [_plan_with(problem.options.method, problem, scales)]
    try:
        recursion = _plan_with("recursion", problem, scales)
    except LimitError:
        return [_plan_with("transform", problem, scales)]
    is_whole = len(recursion.targets) == len(problem.options.targets)
    if is_whole and recursion.seconds <= _timing.RECURSION_PREFERRED:
        return [recursion]
    try:
        transform = _plan_with("transform", problem, scales)
    except LimitError:
        return [recursion]
    gained = len(transform.targets) - len(recursion.targets)
    if gained < 0 or (gained == 0 and recursion.seconds <= transform.seconds):
        return [recursion]
    is_standby = recursion.seconds <= _timing.RECURSION_STANDBY
    return [transform, recursion] if is_standby else [transform]


def can_give(method: Method | None, target: Target) -> bool:
    """Whether the method takes the target's weights. The published procedure has none."""
    return method != "published" or not target.weights


def _solver(method: Method) -> type[Solver]:
    if method == "published":
        from .published import PublishedSolver

        return PublishedSolver
    return RecursionSolver if method == "recursion" else TransformSolver


def _plan_with(method: Method, problem: Problem, scales: Scales) -> Planned:
    traffic, options = problem.traffic, problem.options
    solver, warnings = _solver(method)(problem, scales), list(problem.warnings)
    summary = summary_cost(problem, 1 / scales.decay)
    before = summary.seconds + idle_seconds(traffic)
    targets, compiled = [], Cost(0, summary.memory_bytes)
    for target in options.targets:
        if not can_give(method, target):
            text = f"{quote(target.name)} is left out: the {method} method takes no weights."
            names = (target.name,)
            warnings.append(notices.warning("distributions_not_exact", text, distributions=names))
            continue
        try:
            cost = solver.cost(target)
            _admit(problem, scales, target, cost, before + compiled.seconds)
        except LimitError as error:
            if not target.optional:
                raise
            warnings.append(too_large(target, f"is left out. {error}"))
            continue
        targets.append(target)
        compiled = _in_turn(compiled, cost)

    cost, compared, saving = compiled, compiled.seconds, 0.0
    if (kernels := solver.kernels) and targets:
        plain = reduce(_in_turn, map(solver.plain_cost, targets), Cost(0, summary.memory_bytes))
        fits = plain.memory_bytes <= _PLAIN_MEMORY_SHARE * options.limits.max_memory_bytes
        saving = plain.seconds - compiled.seconds if fits else math.inf
        solver.uses_kernels = kernels.pay(saving, options.time_limit)
        cost = _in_turn(compiled, Cost(kernels.start_seconds, 0)) if solver.uses_kernels else plain
        if not kernels.is_compiled:
            compared = cost.seconds
            warnings += [COMPILING] if solver.uses_kernels else []
    plan = Plan(
        utilization=traffic.load,
        phases=traffic.declared_phases,
        method=method,
        estimated_seconds=float((before + cost.seconds) * slowness()),
        estimated_memory_bytes=int(cost.memory_bytes),
        warnings=tuple(warnings),
    )
    return Planned(plan, solver, tuple(targets), compared * slowness(), saving)


def _in_turn(first: Cost, second: Cost) -> Cost:
    return Cost(first.seconds + second.seconds, max(first.memory_bytes, second.memory_bytes))


def _admit(problem: Problem, scales: Scales, target: Target, cost: Cost, before: float) -> None:
    """`before` is the time forecast for the summary and the earlier distributions."""
    limits = problem.options.limits
    target.shape(problem.traffic, [int(length) for length in scales.lengths(target)], limits)
    advice = "Cap its counts with max_count, use fewer axes, raise epsilon or try another method."
    advice += target.weights_advice
    if cost.memory_bytes > limits.max_memory_bytes:
        raise LimitError(
            f"{quote(target.name)} would need about {cost.memory_bytes / 2**20:,.0f} MiB, and the "
            f"limit is {limits.max_memory_bytes / 2**20:,.0f} MiB (max_memory_bytes). {advice}"
        )
    if problem.options.time_limit is not None:
        return
    bounds = [("max_seconds", limits.max_seconds, slowness())]
    if target.optional:
        # In reference seconds, so that every machine gives the same distributions.
        bounds.append(("unless asked for by name", _timing.OPTIONAL_DISTRIBUTION, 1.0))
    for setting, allowed, scale in sorted(bounds, key=lambda bound: bound[1]):
        if (seconds := scale * (before + cost.seconds)) > allowed:
            earlier = " and the work before it" if scale * cost.seconds <= allowed else ""
            raise LimitError(
                f"{quote(target.name)}{earlier} would take about {seconds:,.0f} s, and the limit "
                f"is {allowed:,g} s ({setting}). {advice}"
            )
