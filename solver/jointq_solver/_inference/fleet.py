"""A fleet as the caller states it, and as it is then explained."""

from dataclasses import dataclass, replace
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

#: One more draw falls within the range of so many nine times in ten.
_MOST_DRAWS = 19
#: Together they have at most this many requests. In a longer log, chance moves the figures less.
_MOST_REPLAYED = 2_000_000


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

    def replays(self, model: Model, visits: Visits, work: Floats) -> "Replays":
        count = min(_MOST_DRAWS, _MOST_REPLAYED // len(work)) if model.dispatch == "random" else 1
        seeds = ((self.seed + draw) % 2**64 for draw in range(max(count, 1)))
        outcomes = (outcome_at(model, visits.arrivals, work, self.limits, seed) for seed in seeds)
        return Replays([figures(outcome.sojourns) for outcome in outcomes])


@dataclass(frozen=True)
class Replays:
    """One replay of some work, or several where a dispatch's random choices move the latencies."""

    draws: list[Latencies]

    @property
    def typical(self) -> Latencies:
        return sorted(self.draws, key=lambda draw: draw.mean)[len(self.draws) // 2]

    def distance(self, logged: Latencies) -> float:
        """Returns how far the log's latencies are outside the range of the draws."""
        means, tails = zip(*((draw.mean, draw.p95) for draw in self.draws), strict=True)
        mean = min(max(logged.mean, min(means)), max(means))
        p95 = min(max(logged.p95, min(tails)), max(tails))
        return distance(replace(logged, mean=mean, p95=p95), logged)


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
