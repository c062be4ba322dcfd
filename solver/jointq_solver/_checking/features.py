"""The features that a problem may use. An analysis is given a problem only if it supports them all.

Every field of a request is claimed here: by the features that it can bring about, or by
`HONOURED_BY_ALL`. `claims.py` refuses a request that sets any other field.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

from jointq_solver._api.errors import InvalidInputError, Violation
from jointq_solver._api.faults import list_names
from jointq_solver._api.model import Discipline, Dispatch
from jointq_solver._traffic import batch_law
from jointq_solver._traffic.exponential import common_rate, patience_rate

if TYPE_CHECKING:
    from .problem import Problem


@dataclass(frozen=True, eq=False)
class Feature:
    """Something that a problem may use and that an analysis may be unable to answer for."""

    #: Stable, since notices carry it.
    name: str
    #: The fields of a request that can bring it about, such as "Model.room".
    claims: tuple[str, ...]
    is_used: Callable[[Problem], bool]
    #: How to do without it, as words that can follow "It would be exact with".
    advice: str | Callable[[Problem], str]
    #: A wider feature. Doing without that one does without this too, so only its advice is given.
    part_of: Feature | None = None

    def advice_for(self, problem: Problem) -> str:
        return self.advice if isinstance(self.advice, str) else self.advice(problem)


#: All of them, in the order in which they are defined below and their advice is given.
FEATURES: list[Feature] = []

#: Fields that no analysis may overlook: checking folds them into the traffic and the targets, or
#: they only steer the work. A field that changes how the station behaves needs a feature instead.
HONOURED_BY_ALL = (
    "Model.classes",
    "Model.observed_concurrency",
    "Model.speed",
    "TrafficClass.name",
    "DistributionSpec.name",
    "Options.epsilon",
    "Options.epsilon_f",
    "Options.epsilon_g",
    "Options.limits",
    "Options.max_total",
    "Options.method",
    "Options.quantiles",
    "Options.relative_half_width",
    "Options.simulation_seconds",
    "Options.time_limit",
    "Options.times",
)


def _define(
    name: str,
    *claims: str,
    is_used: Callable[[Problem], bool],
    advice: str | Callable[[Problem], str],
    part_of: Feature | None = None,
) -> Feature:
    FEATURES.append(feature := Feature(name, claims, is_used, advice, part_of))
    return feature


# Arrivals

ARRIVAL_PHASES = _define(
    "arrival_phases",
    "Model.c",
    "TrafficClass.arrivals",
    is_used=lambda problem: problem.classes.phases > 1,
    advice="Poisson arrivals",
)
BATCHES = _define(
    "batches",
    "TrafficClass.arrivals",
    "TrafficClass.batch",
    is_used=lambda problem: any(
        batch_law(source.batch).mean > 1
        for chain in problem.classes.chains
        for source in chain.sources
    ),
    advice="no batches",
)

# The station

SEVERAL_SERVERS = _define(
    "several_servers",
    "Model.servers",
    is_used=lambda problem: problem.station.servers > 1,
    advice="one server",
)
SEVERAL_SLOTS = _define(
    "several_slots",
    "Model.slots",
    is_used=lambda problem: problem.station.slots > 1,
    advice="one slot",
)
CONTENTION = _define(
    "contention",
    "Model.cores",
    "Model.throughput",
    is_used=lambda problem: bool(problem.station.throughput),
    advice="no cores or throughput",
)
TOKENS = _define(
    "tokens",
    "Model.tokens",
    "TrafficClass.input_tokens",
    "TrafficClass.output_tokens",
    is_used=lambda problem: problem.station.tokens is not None,
    advice="service times in place of tokens",
)


def _dispatch(rule: str) -> Feature:
    return _define(
        f"{rule}_dispatch",
        "Model.dispatch",
        is_used=lambda problem: problem.station.dispatch == rule,
        advice="one shared line",
        part_of=None if rule == "shared" else SEVERAL_SERVERS,
    )


def _discipline(rule: str) -> Feature:
    return _define(
        f"{rule}_discipline",
        "Model.discipline",
        "TrafficClass.priority",
        is_used=lambda problem: problem.station.discipline == rule,
        advice="the fifo discipline",
    )


#: Each value is a feature by itself, so no analysis supports a new one until it says so.
DISPATCH: dict[Dispatch, Feature] = {rule: _dispatch(rule) for rule in get_args(Dispatch)}
#: Likewise.
DISCIPLINE: dict[Discipline, Feature] = {rule: _discipline(rule) for rule in get_args(Discipline)}

LIMITED_ROOM = _define(
    "limited_room",
    "Model.room",
    is_used=lambda problem: problem.station.room is not None,
    advice="no limit on room",
)
PATIENCE = _define(
    "patience",
    "TrafficClass.patience",
    is_used=lambda problem: not all(problem.classes.is_patient),
    advice="no patience",
)

# Laws of service and patience


def _not_phase_type(problem: Problem) -> list[str]:
    """The names of the classes whose service is not phase-type."""
    laws = zip(problem.classes.names, problem.services, strict=True)
    return [name for name, law in laws if not law.phases]


GENERAL_SERVICE = _define(
    "general_service",
    "TrafficClass.service",
    is_used=lambda problem: common_rate(problem.services) is None,
    advice="one exponential service law for all classes",
)
NON_PHASE_TYPE_SERVICE = _define(
    "non_phase_type_service",
    "TrafficClass.service",
    is_used=lambda problem: bool(_not_phase_type(problem)),
    advice=lambda problem: (
        f"phase-type service for {list_names(_not_phase_type(problem))} "
        "(exponential, gamma of whole shape, phase_type, or a mixture of these)"
    ),
    part_of=GENERAL_SERVICE,
)
GENERAL_PATIENCE = _define(
    "general_patience",
    "TrafficClass.patience",
    # With no room to wait, no one's patience is ever tried.
    is_used=lambda problem: problem.station.room != 0 and patience_rate(problem.classes) is None,
    advice="one exponential patience, or none, for all classes",
    part_of=PATIENCE,
)

# What is asked. An analysis may leave out a default distribution, but not one that was named.

NAMED_DISTRIBUTIONS = _define(
    "named_distributions",
    "Options.distributions",
    "DistributionSpec.axes",
    "Axis.classes",
    "Axis.max_count",
    is_used=lambda problem: any(not target.is_default for target in problem.options.targets),
    # Weights ask for "held" too, though the request then names nothing.
    advice=lambda problem: (
        "the summary only"
        if any(target.is_implied for target in problem.options.targets)
        else "no distribution asked for by name"
    ),
)
COUNTS_AFTER_DEPARTURES = _define(
    "counts_after_departures",
    "DistributionSpec.after_departure_of",
    is_used=lambda problem: any(target.departing is not None for target in problem.options.targets),
    advice="no distribution after departures",
    part_of=NAMED_DISTRIBUTIONS,
)
COUNTS_BY_PHASE = _define(
    "counts_by_phase",
    "DistributionSpec.by_phase",
    is_used=lambda problem: any(target.by_phase for target in problem.options.targets),
    advice="no distribution by phase",
    part_of=NAMED_DISTRIBUTIONS,
)
WEIGHTED_COUNTS = _define(
    "weighted_counts",
    "Axis.weights",
    "TrafficClass.weight",
    is_used=lambda problem: any(target.is_weighted for target in problem.options.targets),
    advice="no weights",
)


def unsupported(problem: Problem, supported: Collection[Feature]) -> list[Feature]:
    """The features that the problem uses beyond those supported, less parts of wider ones."""
    found = [
        feature for feature in FEATURES if feature not in supported and feature.is_used(problem)
    ]
    return [feature for feature in found if feature.part_of not in found]


def require_support(problem: Problem, supported: Collection[Feature], purpose: str) -> None:
    """Raises `InvalidInputError` for any other feature. For callers that bypass the driver.

    `purpose` ends the sentence "model: must have one server".
    """
    if found := unsupported(problem, supported):
        advice = " and ".join(feature.advice_for(problem) for feature in found)
        raise InvalidInputError([Violation("model", f"must have {advice} {purpose}")])
