"""Simulating M/M/16 at a load of 0.8: customers a second."""

import os
from collections.abc import Iterator

import ciw
import numpy as np
from scipy import stats

import jointq_solver as jq

from .measure import Row, best_of, require

_SERVERS, _RATE = 16, 12.8
_CUSTOMERS, _PEER_CUSTOMERS = 10_000_000, 100_000
#: Drawing, serving and tallying each take a thread, so more would idle.
_MOST_THREADS = 3


def _erlang_c_wait() -> float:
    blocked = stats.poisson.pmf(_SERVERS, _RATE) / stats.poisson.cdf(_SERVERS, _RATE)
    return float(blocked / (_SERVERS - _RATE * (1 - blocked)) * _SERVERS / (_SERVERS - _RATE))


def _ciw_pace() -> float:
    def run() -> list[float]:
        ciw.seed(0)
        simulation = ciw.Simulation(
            ciw.create_network(
                arrival_distributions=[ciw.dists.Exponential(_RATE)],
                service_distributions=[ciw.dists.Exponential(1)],
                number_of_servers=[_SERVERS],
            )
        )
        simulation.simulate_until_max_time(_PEER_CUSTOMERS / _RATE)
        return [record.waiting_time for record in simulation.get_all_records()]

    seconds, waits = best_of(2, run)
    means = [part.mean() for part in np.array_split(waits, 20)]
    require(abs(np.mean(waits) - _erlang_c_wait()) < 4 * stats.sem(means), "Ciw misses Erlang C")
    return len(waits) / seconds


def _pace(threads: int) -> float:
    """For means, variances and shares. The warm-up's customers count, as all of Ciw's do."""
    model = jq.Model([jq.TrafficClass(jq.Poisson(_RATE), jq.Exponential(1))], servers=_SERVERS)
    limits = jq.Limits(threads=threads)
    seconds, run = best_of(
        5,
        lambda: jq.simulate(
            model, customers=_CUSTOMERS, distributions=(), quantiles=(), limits=limits
        ),
    )
    error, width = abs(run.summary.wait.mean - _erlang_c_wait()), run.half_widths.wait.mean
    require(error < 2 * width < 0.05 * _erlang_c_wait(), f"{error:.2g} ± {width:.2g} off Erlang C")
    return (run.statistics.customers + run.statistics.warm_up_customers) / seconds


def rows(baseline: float) -> Iterator[Row]:
    peer, alone = _ciw_pace(), _pace(1)
    measured = f"{alone / peer:.0f}× ({alone / 1e6:.1f} million against {peer:,.0f})"
    yield Row("One thread against Ciw", "250×", measured, alone >= 250 * peer)
    if (threads := min(os.cpu_count() or 1, _MOST_THREADS)) > 1:
        together = _pace(threads)
        measured = f"{together / alone:.2f}× ({together / 1e6:.1f} million)"
        yield Row(f"{threads} threads against one", "over 1×", measured, together > alone)
