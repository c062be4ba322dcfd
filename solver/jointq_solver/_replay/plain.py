"""A replay of bare columns, for code that needs each customer's own times."""

from dataclasses import replace

from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model, Tokens
from jointq_solver._api.options import Limits, Options
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats, Ints
from jointq_solver._checking.problem import Problem, check_request
from jointq_solver._checking.station import check_station
from jointq_solver._station.tokens import require_fit

from .customers import Customers, with_a_class
from .outcome import Outcome, serve


def outcome_at(model: Model, times: Floats, work: Floats, limits: Limits, seed: int = 0) -> Outcome:
    """Serves customers of one class, sorted by time, at the model's station."""
    problem = _problem(model, len(times), limits)
    return serve(Customers((times, work), problem, seed, "trace"), problem.station)


class TokenReplays:
    """Requests of one class, sorted by time, to be served at many stations of token servers."""

    def __init__(self, times: Floats, tokens: Ints, limits: Limits, seed: int = 0) -> None:
        trace = Trace(times, input_tokens=tokens[0], output_tokens=tokens[1])
        problem = _problem(Model([], slots=2, tokens=Tokens(step=1)), len(times), limits)
        self._customers, self._limits = Customers(trace, problem, seed, "trace"), limits
        self._tokens = tokens

    def at(self, model: Model) -> Outcome:
        """The outcome's `services` mean nothing. Raises for a request that can never fit."""
        station = check_station(Faults(), replace(model, classes=[]), self._limits)
        require_fit(station, self._tokens[0], self._tokens[1], "The measurements have")
        return serve(self._customers, replace(station, ranks=(0,)))


def _problem(model: Model, rows: int, limits: Limits) -> Problem:
    faults = Faults()
    options: Options = {"limits": replace(limits, max_samples=rows), "distributions": ()}
    problem = check_request(faults, with_a_class(replace(model, classes=[], c=None)), options)
    faults.raise_any()
    return problem
