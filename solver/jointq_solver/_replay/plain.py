"""A replay of bare columns, for code that needs each customer's own times."""

from dataclasses import replace

from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits, Options
from jointq_solver._arrays import Floats
from jointq_solver._checking.problem import check_request

from .customers import Customers, with_a_class
from .outcome import Outcome, serve


def outcome_at(model: Model, times: Floats, work: Floats, limits: Limits, seed: int = 0) -> Outcome:
    """Serves customers of one class, sorted by time, at the model's station."""
    faults = Faults()
    options: Options = {"limits": replace(limits, max_samples=len(times)), "distributions": ()}
    problem = check_request(faults, with_a_class(replace(model, classes=[], c=None)), options)
    faults.raise_any()
    return serve(Customers((times, work), problem, seed, "trace"), problem.station)
