"""Which analysis answers a problem: the first exact one that can, or else the simulator."""

from collections.abc import Iterator
from dataclasses import replace
from pkgutil import resolve_name

from jointq_solver._analyses.interface import Analysis, Refusal
from jointq_solver._api import notices
from jointq_solver._api.errors import InvalidInputError, OutOfReachError, Violation
from jointq_solver._api.events import Plan
from jointq_solver._api.notices import Notice
from jointq_solver._checking import features
from jointq_solver._checking.problem import Problem
from jointq_solver._station import fewest_stable, lasting_load

#: In order of preference. Each is imported only when it is reached, so that a command starts fast.
EXACT = (
    "fifo.analysis:Fifo",
    "shared_line.analysis:SharedLine",
    "erlang.analysis:Erlang",
    "priority.analysis:Priority",
    "split_lines.analysis:SplitLines",
    "split_lines.pods:SplitPods",
    "split_lines.pods:SplitPodsWithLosses",
)

_SAMPLED = "The answer is sampled by simulation, not proven"


def choose(problem: Problem) -> tuple[Analysis, Plan]:
    """Returns the analysis and its plan.

    Raises `InvalidInputError` or `LimitError` if none can serve, or not the method that was named.
    """
    method = problem.options.method
    if method == "simulation":
        text = f"{_SAMPLED}, as was asked."
        return _sampling(problem, notices.note("sampled", text, cause="asked", features=()))
    if method is None and problem.station.tokens:
        text, used = f"{_SAMPLED}, as it is for all token servers.", (features.TOKENS.name,)
        return _sampling(problem, notices.note("sampled", text, cause="unsupported", features=used))
    refusals, too_large = [], None
    for analysis in _exact_analyses(problem):
        if analysis.refusal():
            refusals.append(_refusal(type(analysis), problem))
            continue
        try:
            problem.classes.require_markovian()
            return analysis, analysis.plan()
        except OutOfReachError as error:
            too_large = too_large or error
    if too_large:
        if method is not None:
            raise too_large
        text = f"{_SAMPLED}. {too_large}"
        return _sampling(problem, notices.note("sampled", text, cause="too_large", features=()))
    if reason := _sampled_for_held(problem):
        return _sampling(problem, reason)
    nearest = _nearest(problem, refusals)
    ways = dict.fromkeys(" and ".join(refusal.changes) for refusal in nearest)
    advice = f"It would be exact with {'; or with '.join(ways)}."
    if method is not None:
        text = (
            f"is {method}, which cannot answer this request. {advice} "
            "Leave the method out to have it answered, by simulation if need be"
        )
        raise InvalidInputError([Violation("method", text)])
    names = dict.fromkeys(feature.name for refusal in nearest for feature in refusal.features)
    text = f"{_SAMPLED}. {advice}"
    reason = notices.note("sampled", text, cause="unsupported", features=tuple(names))
    return _sampling(problem, reason)


def _exact_analyses(problem: Problem) -> Iterator[Analysis]:
    for name in EXACT:
        kind: type[Analysis] = resolve_name(f"jointq_solver._analyses.{name}")
        yield kind(_simplified(problem))


def _sampled_for_held(problem: Problem) -> Notice | None:
    """The reason for sampling, if only "held", which nobody named, prevents an exact answer."""
    others = tuple(target for target in problem.options.targets if not target.is_implied)
    if len(others) == len(problem.options.targets):
        return None
    rest = replace(problem, options=replace(problem.options, targets=others))
    if all(analysis.refusal() for analysis in _exact_analyses(rest)):
        return None
    text = (
        f"{_SAMPLED}, as no exact method gives the distribution of what is held at this station. "
        "It would be exact with the summary only, or with no weights."
    )
    names = (features.WEIGHTED_COUNTS.name,)
    return notices.note("sampled", text, cause="unsupported", features=names)


def _simplified(problem: Problem) -> Problem:
    """Returns an equal problem without the pods' features, as far as there is one."""
    station = problem.station
    places = station.servers * station.slots
    # The analyses of a single server give the workload, whose unit a change of speed would alter.
    if places > 1:
        station = station.with_constant_slowing_as_speed()
    is_pooled = station.dispatch == "shared" and not station.has_contention
    if is_pooled and places <= problem.options.limits.max_servers:
        station = station.as_single_slots()
    return problem if station == problem.station else replace(problem, station=station)


def _refusal(kind: type[Analysis], problem: Problem) -> Refusal:
    """Returns why an analysis refuses, in the terms of the model as it was given."""
    station, implied = problem.station, []
    if station.throughput:
        # What else would have to change depends on whether the slots can then count as servers.
        problem = replace(problem, station=replace(station, throughput=()))
        implied.append(features.CONTENTION)
    analysis = kind(_simplified(problem))
    found, changes = analysis.refusal() or Refusal([], [])
    if features.SEVERAL_SERVERS in found and analysis.problem.station.slots < station.slots:
        implied.append(features.SEVERAL_SLOTS)
    advice = [feature.advice_for(problem) for feature in implied]
    return Refusal([*found, *implied], [*changes, *advice])


def _nearest(problem: Problem, refusals: list[Refusal]) -> list[Refusal]:
    """The refusals that the fewest changes would overcome."""
    station = problem.station
    erlangs = lasting_load(station, problem.loads, problem.classes.is_patient) * station.full_speed

    def is_stable_after(refusal: Refusal) -> bool:
        """It is no use advising so few servers or slots that they could not carry the load."""
        servers = 1 if features.SEVERAL_SERVERS in refusal.features else station.servers
        has_one_slot = features.SEVERAL_SLOTS in refusal.features
        return fewest_stable(erlangs) <= servers * (1 if has_one_slot else station.slots)

    refusals = list(filter(is_stable_after, refusals)) or refusals
    fewest = min(len(refusal.changes) for refusal in refusals)
    return [refusal for refusal in refusals if len(refusal.changes) == fewest]


def _sampling(problem: Problem, reason: Notice) -> tuple[Analysis, Plan]:
    from jointq_solver._analyses.simulation.analysis import Sampling
    from jointq_solver._analyses.simulation.scope import require_support

    require_support(problem)
    analysis = Sampling(replace(problem, warnings=(*problem.warnings, reason)))
    return analysis, analysis.plan()
