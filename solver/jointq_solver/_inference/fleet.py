"""A fleet as the caller states it, and as it is then explained."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jointq_solver._api.model import Dispatch, Model
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._numerics.quantile import quantile
from jointq_solver._replay.outcome import Outcome
from jointq_solver._replay.plain import outcome_at

from .pod import Pod
from .results import Latencies
from .visits import Visits


@dataclass(frozen=True, kw_only=True)
class Stated:
    """The arguments of `infer`. What is None or empty is left to the log."""

    servers: int | None
    slots: int | None
    cores: float | None
    throughput: tuple[float, ...]
    dispatch: Dispatch | None
    seed: int
    limits: Limits

    @property
    def has_speeds(self) -> bool:
        return self.cores is not None or bool(self.throughput)

    def pod(self, slots: int) -> Pod:
        return Pod(slots, self.cores, self.throughput)

    def replay(self, model: Model, visits: Visits, work: Floats) -> Outcome:
        return outcome_at(model, visits.arrivals, work, self.limits, self.seed)


class Explanation(NamedTuple):
    """A station and the work of each visit, which together should give the log's latencies."""

    model: Model
    work: Floats
    replayed: Latencies
    is_estimated: bool
    notices: list[Notice]


def as_model(servers: int, pod: Pod, dispatch: Dispatch) -> Model:
    return Model(
        [],
        servers=servers,
        dispatch=dispatch,
        slots=pod.slots,
        cores=pod.cores if pod.is_contended else None,
        throughput=pod.throughput,
    )


def figures(latencies: Floats) -> Latencies:
    p95, p99 = (float(quantile(latencies, level)) for level in (0.95, 0.99))
    return Latencies(mean=float(latencies.mean()), p95=p95, p99=p99)


def distance(first: Latencies, second: Latencies) -> float:
    """Returns the larger of the log-ratios of the means and of the 0.95 quantiles."""
    return max(log_ratio(first.mean, second.mean), log_ratio(first.p95, second.p95))


def log_ratio(first: float, second: float) -> float:
    """Returns |log(first / second)|, which is 0 if both are."""
    tiny = np.finfo(float).tiny
    return float(abs(np.log(first + tiny) - np.log(second + tiny)))
