"""Which analysis answers a problem: the first exact one that can, or else the simulator."""

from dataclasses import replace
from pkgutil import resolve_name

from jointq_solver._analyses.interface import Analysis
from jointq_solver._api import notices
from jointq_solver._api.errors import InvalidInputError, OutOfReachError, Violation
from jointq_solver._api.events import Plan
from jointq_solver._checking.problem import Problem
from jointq_solver._station import fewest_stable, lasting_load

#: In order of preference. Each is imported only when it is reached, so that a command starts fast.
EXACT = (
    "fifo.analysis:Fifo",
    "shared_line.analysis:SharedLine",
    "erlang.analysis:Erlang",
    "priority.analysis:Priority",
    "split_lines.analysis:SplitLines",
)

_SAMPLED = "The answer is sampled by simulation, not proven"


def choose(problem: Problem) -> tuple[Analysis, Plan]:
    """Raises `InvalidInputError` or `LimitError` if a method that was named cannot serve."""
    method = problem.options.method
    if method == "simulation":
        return _sampling(problem, "asked", f"{_SAMPLED}, as was asked.")
    misses, too_large = [], None
    lasting = lasting_load(problem.station, problem.loads, problem.classes.is_patient)
    needs_several = fewest_stable(lasting) > 1
    for name in EXACT:
        kind: type[Analysis] = resolve_name(f"jointq_solver._analyses.{name}")
        analysis = kind(problem)
        lacking = analysis.lacks()
        if method is not None and method not in kind.methods:
            lacking.append(f"the method {' or '.join(kind.methods)}")
        if lacking:
            # One server that could not carry the load would be refused, not solved.
            if not (needs_several and "one server" in lacking):
                misses.append(lacking)
            continue
        try:
            problem.classes.require_markovian()
            return analysis, analysis.plan()
        except OutOfReachError as error:
            too_large = too_large or error
    if method is None:
        why = too_large or f"It would be exact with {_nearest(misses)}."
        return _sampling(problem, "too_large" if too_large else "unsupported", f"{_SAMPLED}. {why}")
    if too_large:
        raise too_large
    text = f"is {method}, which cannot answer this request. It would be exact with"
    advice = "Leave the method out to have it answered, by simulation if need be"
    raise InvalidInputError([Violation("method", f"{text} {_nearest(misses)}. {advice}")])


def _nearest(misses: list[list[str]]) -> str:
    """The fewest changes after which some analysis would accept the problem."""
    fewest = min(map(len, misses))
    ways = dict.fromkeys(" and ".join(miss) for miss in misses if len(miss) == fewest)
    return "; or with ".join(ways)


def _sampling(problem: Problem, cause: str, text: str) -> tuple[Analysis, Plan]:
    from jointq_solver._analyses.simulation.analysis import Sampling

    reason = notices.note("sampled", text, cause=cause)
    analysis = Sampling(replace(problem, warnings=(*problem.warnings, reason)))
    return analysis, analysis.plan()
