"""Checks a token server, and the laws of its classes' tokens."""

import math
from dataclasses import replace

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.faults import Faults, quote
from jointq_solver._api.model import Deterministic, Gamma, Model, Service, Tokens, TrafficClass
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._station import Station
from jointq_solver._station.tokens import MOST_TOKENS, work_weights
from jointq_solver._traffic import Classes, service_law
from jointq_solver._traffic.service import ServiceChecker

_COUNTS = ("input_tokens", "output_tokens")
COSTS = ("step", "per_token", "per_cached_token")
#: Work whose squared coefficient of variation is below this counts as fixed.
_LEAST_VARIATION = 1e-4
#: A greater one counts as this. Only the length of a run depends on it.
_MOST_VARIATION = 50.0


def check_token_server(faults: Faults, given: Model) -> Tokens | None:
    """Returns a clean copy of the model's `tokens`."""
    server = given.tokens
    if server is None:
        return None
    if not isinstance(server, Tokens):
        faults.add("model.tokens", f"must be a Tokens, not {quote(server)}")
        return Tokens()
    step, per_token, per_cached_token, overhead = (
        faults.number(f"model.tokens.{name}", getattr(server, name))
        for name in (*COSTS, "overhead")
    )
    if step + per_token + per_cached_token == 0:
        faults.add(
            "model.tokens",
            "gives a step no time: set step, per_token and per_cached_token. `jointq fit` finds "
            "them from a log or a load test",
        )
    for name, is_set in (
        ("cores", given.cores is not None),
        ("throughput", np.size(given.throughput)),
    ):
        if is_set:
            faults.add(f"model.{name}", "must be left out, since model.tokens gives the speed")
    if given.discipline in ("preemptive", "processor_sharing"):
        faults.add("model.discipline", "must be fifo or priority at a server with model.tokens")
    if given.slots == 1:
        text = (
            "describes a server that batches requests, but model.slots is 1. Set that to the most "
            "in a batch, such as vLLM's max_num_seqs."
        )
        faults.warn(notices.warning("one_slot", text, field="model.tokens"))
    budget, memory = (_limit(faults, name, getattr(server, name)) for name in ("budget", "memory"))
    return Tokens(step, per_token, per_cached_token, overhead, budget, memory)


def _limit(faults: Faults, name: str, value: object) -> int | None:
    if value is None:
        return None
    if (tokens := faults.integer(f"model.tokens.{name}", value, least=1)) > MOST_TOKENS:
        faults.add(f"model.tokens.{name}", f"must be at most {MOST_TOKENS:,}, or be left out")
    return tokens


def check_token_laws(
    faults: Faults, field: str, entry: TrafficClass, limits: Limits
) -> tuple[Service, Service] | None:
    """Returns the laws of input and output, for a class of a model that has `tokens`."""
    if entry.service is not None:
        text = "must be left out with model.tokens; input_tokens and output_tokens take its place"
        faults.add(f"{field}.service", text)
    inputs, outputs = (
        ServiceChecker(faults, limits).check(f"{field}.{name}", getattr(entry, name))
        for name in _COUNTS
    )
    return None if inputs is None or outputs is None else (inputs, outputs)


def refuse_token_laws(faults: Faults, field: str, entry: TrafficClass) -> bool:
    """Says whether a class of a model without `tokens` has such laws, which is a fault."""
    given = [name for name in _COUNTS if getattr(entry, name) is not None]
    for name in given:
        faults.add(
            f"{field}.{name}", "needs model.tokens, which says how long a server's steps are"
        )
    return bool(given)


def with_token_work(faults: Faults, classes: Classes, station: Station) -> Classes:
    """Returns the classes with a service law each, whose mean is a request's work.

    Loads and stability need no more. The law's spread only steers how long a simulation runs.
    """
    moments = np.array(
        [[service_law(law, 1).moments[:2] for law in laws] for laws in classes.tokens]
    )
    for index, position in np.argwhere(np.isinf(moments[..., 1])):
        text = "must have a finite variance; give the law a maximum"
        faults.add(f"model.classes[{index}].{_COUNTS[position]}", text)
    for index, position in np.argwhere(moments[..., 0] < 1):
        text = f"must have a mean of at least 1 token, not {moments[index, position, 0]:g}"
        faults.add(f"model.classes[{index}].{_COUNTS[position]}", text)
    if faults.violations:
        return classes
    (inputs, outputs), squares = moments.T
    terms = np.array([np.ones(len(inputs)), inputs, outputs, inputs * outputs, squares[1]])
    rates = classes.arrival_rates if classes.arrival_rates.any() else np.ones(len(inputs))
    weights = work_weights(station, terms @ rates / rates.sum())
    _, by_input, by_output, by_product, by_square = weights
    slopes = [by_input + by_product * outputs, by_output + by_product * inputs]
    slopes[1] += 2 * by_square * outputs
    variances: Floats = (np.square(slopes) * (squares - np.square([inputs, outputs]))).sum(axis=0)
    services = map(_law_with, (weights @ terms).tolist(), variances.tolist())
    return replace(classes, services=tuple(services), work_weights=weights)


def _law_with(mean: float, variance: float) -> Service:
    if not math.isfinite(variance) or variance <= _LEAST_VARIATION * mean**2:
        return Deterministic(mean)
    return Gamma(mean, max(mean**2 / variance, 1 / _MOST_VARIATION))
