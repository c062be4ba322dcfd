"""The `Inference` of token servers, from a log or from a load test."""

from collections.abc import Generator, Sequence

import numpy as np

from jointq_solver._api.errors import InvalidInputError
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Tokens
from jointq_solver._api.trace import Trace
from jointq_solver._arrays import Floats
from jointq_solver._checking.station import check_station
from jointq_solver._replay.customers import with_work_of_tokens
from jointq_solver._traffic.columns import invalid
from jointq_solver._traffic.log import checked_log

from .. import notices
from ..fleet import Stated
from ..results import Inference, Latencies, LoadLevel
from ..rows import Rows
from . import load_test, log

_UNKNOWN = Latencies(mean=0.0, p95=0.0, p99=0.0)


def from_log(
    rows: Rows, trace: Trace, stated: Stated, given: Tokens
) -> Generator[None, None, Inference]:
    """The `trace` has the same rows, with their tokens."""
    checked = checked_log(trace, stated.limits)
    if checked.details.tokens is None:
        raise invalid("input_tokens", "must be given with tokens, as must output_tokens")
    requests = rows.requests(checked)
    if np.any(requests.first_tokens > requests.visits.latencies + requests.visits.slack):
        raise invalid("first_tokens", "must not be after the requests' ends")
    found = yield from _by_argument(log.explain(requests, stated, given, rows.has_servers))
    if not rows.has_servers and not stated.servers:
        found.notices.insert(0, notices.one_server_assumed())
    station = check_station(Faults(), found.model, stated.limits)
    work = with_work_of_tokens(checked, station, "input_tokens")
    return _result(found, rows.as_given(work.logged_services), work.erlangs / station.capacity)


def from_load_test(
    levels: Sequence[LoadLevel], stated: Stated, given: Tokens
) -> Generator[None, None, Inference]:
    found = yield from _by_argument(load_test.explain(levels, stated, given))
    return _result(found, np.zeros(0), 0.0)


def _by_argument(steps: Generator[None, None, log.Found]) -> Generator[None, None, log.Found]:
    """Names a fault by the argument of `infer`, not by the field of a model that was tried."""
    try:
        return (yield from steps)
    except InvalidInputError as error:
        faults = [one._replace(field=one.field.removeprefix("model.")) for one in error.violations]
        raise InvalidInputError(faults) from None


def _result(found: log.Found, services: Floats, utilization: float) -> Inference:
    latency = next((match for match in found.matches if match.measure == "latency"), None)
    return Inference(
        model=found.model,
        services=services,
        found=tuple(found.names),
        estimated=False,
        utilization=utilization,
        logged=latency.measured if latency else _UNKNOWN,
        replayed=latency.replayed if latency else _UNKNOWN,
        warnings=tuple(found.notices),
        matches=found.matches,
    )
