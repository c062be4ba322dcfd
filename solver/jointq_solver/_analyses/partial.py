"""What the exact analyses that give only some distributions have in common."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jointq_solver import _timing
from jointq_solver._api import notices
from jointq_solver._api.errors import AccuracyError, LimitError, OutOfReachError
from jointq_solver._api.events import Distribution, Plan, Progress
from jointq_solver._api.faults import list_names, quote
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Method
from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import Problem
from jointq_solver._checking.target import Target
from jointq_solver._numerics.machine import slowness

from .meter import Meter


class Forecast(NamedTuple):
    seconds: float
    memory_bytes: float


class Agenda(NamedTuple):
    plan: Plan
    targets: tuple[Target, ...]


def gives_named(problem: Problem, is_exact: Callable[[Target], bool]) -> bool:
    """Whether every distribution that was asked for by name is exact."""
    return all(target.is_default or is_exact(target) for target in problem.options.targets)


def admit_summary(problem: Problem, cost: Forecast, advice: str) -> None:
    """Raises `OutOfReachError` if the summary, which cannot be cut short, costs too much."""
    options = problem.options
    allowed = options.limits.max_seconds
    if options.method is None:
        allowed = min(allowed, _timing.EXACT_STATION)
    if options.time_limit is not None:
        allowed = min(allowed, max(options.time_limit, _timing.QUICK_SUMMARY))
    if excess := _excess(problem, cost, allowed):
        raise OutOfReachError(f"The exact answer would {excess}. {advice}")


def make_agenda(
    problem: Problem,
    method: Method,
    summary: Forecast,
    is_exact: Callable[[Target], bool],
    cost_of: Callable[[Target], Forecast],
) -> Agenda:
    """Leaves out the default distributions that are not exact, or cost too much, and says so."""
    options, warnings = problem.options, list(problem.warnings)
    if inexact := [target.name for target in options.targets if not is_exact(target)]:
        text = (
            f"Distributions with no exact method at this station are left out: "
            f"{list_names(inexact)}. To have them sampled, ask for them by name, or set the method "
            "to simulation."
        )
        warnings.append(
            notices.warning("distributions_not_exact", text, distributions=tuple(inexact))
        )
    (seconds, memory), targets = summary, []
    for target in filter(is_exact, options.targets):
        try:
            cost, allowed = cost_of(target), options.limits.max_seconds - seconds
        except LimitError as error:
            # Sampling helps where the model is too large, but not where the answer is.
            is_hopeless = target.is_implied and not isinstance(error, OutOfReachError)
            if not (target.is_default or is_hopeless):
                raise
            warnings.append(too_large(target, f"is left out. {error}"))
            continue
        if target.is_default:
            # The defaults share one allowance, since there may be hundreds.
            allowed = min(allowed, _timing.EXACT_STATION - (seconds - summary.seconds))
        elif target.is_implied:
            allowed = min(allowed, _timing.EXACT_STATION)
        if excess := _excess(problem, cost, allowed if options.time_limit is None else None):
            text = f"would {excess}."
            if target.is_implied:
                raise OutOfReachError(f"An exact {quote(target.name)} {text}")
            if not target.is_default:
                advice = f"Cap its counts with max_count, or use fewer axes.{target.weights_advice}"
                raise LimitError(f"{quote(target.name)} {text} {advice}")
            warnings.append(too_large(target, f"{text} It is left out unless asked for by name."))
            continue
        targets.append(target)
        seconds, memory = seconds + cost.seconds, max(memory, cost.memory_bytes)
    plan = Plan(
        utilization=problem.utilization,
        phases=problem.classes.phases,
        method=method,
        estimated_seconds=float(seconds * slowness()),
        estimated_memory_bytes=int(memory),
        warnings=tuple(warnings),
    )
    return Agenda(plan, tuple(targets))


def too_large(target: Target, predicate: str) -> Notice:
    """The notice that a default distribution is left out. `predicate` follows its name."""
    text = f"The distribution {quote(target.name)} {predicate}"
    return notices.warning("distribution_too_large", text, distribution=target.name)


def _excess(problem: Problem, cost: Forecast, allowed_seconds: float | None) -> str:
    most = problem.options.limits.max_memory_bytes
    if allowed_seconds is not None and cost.seconds > allowed_seconds:
        return f"take about {cost.seconds:,.3g} s, and the limit is {allowed_seconds:,.3g} s"
    if cost.memory_bytes > most:
        return (
            f"need about {cost.memory_bytes / 2**20:,.0f} MiB, and the limit is "
            f"{most / 2**20:,.0f} MiB (max_memory_bytes)"
        )
    return ""


def pulse(meter: Meter, name: str, done: int, total: int) -> Iterator[Progress]:
    """A report, if one is due, on work that proves nothing until it ends."""
    if meter.due():
        yield meter.progress(
            name,
            m=done,
            m_max=total,
            n_f=0,
            layer_mass=0,
            required_layer_mass=0,
            error_bound=1,
            tolerance_met=False,
        )


def distribution(problem: Problem, target: Target, cells: Floats, bound: float) -> Distribution:
    """From cells that may pass the caps, and have the phase last whether or not it is wanted."""
    options = problem.options
    if not bound <= options.epsilon:
        raise AccuracyError(
            f"Rounding keeps the error bound of {quote(target.name)} at {bound:.1e}, above "
            f"epsilon ({options.epsilon:g}). Raise epsilon to that."
        )
    within = [slice(None if most is None else most + 1) for most in target.bounds]
    cells = cells[tuple(within)]
    if target.max_total is not None:
        counts = np.indices(cells.shape[:-1], sparse=True)
        cells = cells * np.expand_dims(sum(counts) <= target.max_total, -1)
    cells = cells if target.by_phase else cells.sum(axis=-1)
    return target.from_array(problem.traffic, cells, bound, options.limits)
