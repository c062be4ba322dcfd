"""A request, checked and ready for any analysis."""

import math
from dataclasses import dataclass
from functools import cached_property

from jointq_solver._api.faults import Faults, quote
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits, Options
from jointq_solver._arrays import Floats
from jointq_solver._station import Station, require_stable
from jointq_solver._traffic import Classes, ServiceLaw, Traffic, service_law, superpose

from .claims import check_claims
from .classes import check_classes, class_names
from .options import CheckedOptions, check_options
from .renewal import weigh_gaps
from .station import check_station
from .tokens import with_token_work
from .weights import class_weights


@dataclass(frozen=True, eq=False)
class Problem:
    classes: Classes
    station: Station
    options: CheckedOptions
    warnings: tuple[Notice, ...]

    @cached_property
    def services(self) -> tuple[ServiceLaw, ...]:
        """At the station's speed."""
        return tuple(service_law(law, self.station.speed) for law in self.classes.services)

    @cached_property
    def loads(self) -> Floats:
        """The work that each class offers in a unit of time, in erlangs."""
        return self.classes.arrival_rates * [service.mean for service in self.services]

    @property
    def utilization(self) -> float:
        """The work offered, over the most that the servers can do."""
        return math.fsum(self.loads) / self.station.capacity

    @cached_property
    def traffic(self) -> Traffic:
        """The chains as one, whose phases multiply. Raises `OutOfReachError` for too many."""
        return superpose(self.classes, self.services, self.options.limits)


def check_request(faults: Faults, model: Model, options: Options) -> Problem:
    """The result is usable only if `faults` stays empty, and may be unstable."""
    limits = options.get("limits", Limits())
    classes = check_classes(faults, model, limits)
    station = check_station(faults, model, limits)
    if station.tokens and not faults.violations:
        classes = with_token_work(faults, classes, station)
    if not faults.violations:
        classes = weigh_gaps(faults, classes, station)
    checked = check_options(faults, options, class_names(model), class_weights(faults, model))
    check_claims(faults, model, options)
    return Problem(classes, station, checked, tuple(faults.warnings))


def prepare(model: Model, options: Options) -> Problem:
    """Raises `InvalidInputError`, `LimitError` or `UnstableError`."""
    faults = Faults()
    problem = check_request(faults, model, options)
    faults.raise_any()
    classes = problem.classes
    require_stable(problem.station, classes.names, problem.loads, classes.is_patient)
    for index, target in enumerate(problem.options.targets):
        if target.departing is not None and classes.arrival_rates[target.departing] == 0:
            faults.add(
                f"distributions[{index}].after_departure_of",
                f"names {quote(classes.names[target.departing])}, which has no customers",
            )
        if target.by_phase and any(chain.stands_for for chain in classes.chains):
            text = "needs phases, which gaps that are not phase-type do not have"
            faults.add(f"distributions[{index}].by_phase", text)
    faults.raise_any()
    return problem
