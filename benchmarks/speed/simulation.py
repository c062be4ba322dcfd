"""Simulating M/M/16 at a load of 0.8, and pods with as many cores: customers a second."""

import os
from collections.abc import Iterator

import ciw
import numpy as np
from scipy import stats

import jointq_solver as jq

from .measure import Row, best_of, require

_SERVERS, _RATE = 16, 12.8
_CUSTOMERS, _PEER_CUSTOMERS = 10_000_000, 100_000
_SLOTS, _CORES = 8, 4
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


def _simulate(model: jq.Model, threads: int) -> jq.Simulation:
    """For means, variances and shares."""
    limits = jq.Limits(threads=threads)
    return jq.simulate(model, customers=_CUSTOMERS, distributions=(), quantiles=(), limits=limits)


def _simulated(run: jq.Simulation) -> int:
    """The warm-up's customers count, as all of Ciw's do."""
    return run.statistics.customers + run.statistics.warm_up_customers


def _pace(threads: int) -> float:
    model = jq.Model([jq.TrafficClass(jq.Poisson(_RATE), jq.Exponential(1))], servers=_SERVERS)
    seconds, run = best_of(5, lambda: _simulate(model, threads))
    error, width = abs(run.summary.wait.mean - _erlang_c_wait()), run.half_widths.wait.mean
    require(error < 2 * width < 0.05 * _erlang_c_wait(), f"{error:.2g} ± {width:.2g} off Erlang C")
    return _simulated(run) / seconds


def _pods_row() -> Row:
    """Both send customers at random to pods whose slots share cores, and so have a closed form."""
    pods = _SERVERS // _CORES
    weights = np.cumprod(_RATE / pods / np.minimum(np.arange(1, 500), _CORES))
    sojourn = weights @ np.arange(1, 500) / (1 + weights.sum()) / (_RATE / pods)

    def peer() -> list[float]:
        ciw.seed(0)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(_RATE / pods)] * pods,
            service_distributions=[ciw.dists.Exponential(1)] * pods,
            routing=np.zeros((pods, pods)).tolist(),
            number_of_servers=[_SLOTS] * pods,
            ps_thresholds=[_CORES] * pods,
        )
        simulation = ciw.Simulation(network, node_class=ciw.PSNode)
        simulation.simulate_until_max_time(_PEER_CUSTOMERS / _RATE)
        return [record.exit_date - record.arrival_date for record in simulation.get_all_records()]

    peer_seconds, sojourns = best_of(1, peer)
    error = stats.sem([part.mean() for part in np.array_split(sojourns, 20)])
    require(abs(np.mean(sojourns) - sojourn) < 4 * error, "Ciw misses the pods' closed form")
    traffic = [jq.TrafficClass(jq.Poisson(_RATE), jq.Exponential(1))]
    model = jq.Model(traffic, servers=pods, slots=_SLOTS, cores=_CORES, dispatch="random")
    seconds, run = best_of(3, lambda: _simulate(model, threads=1))
    error, width = abs(run.summary.sojourn.mean - sojourn), run.half_widths.sojourn.mean
    require(error < 2 * width < 0.05 * sojourn, f"{error:.2g} ± {width:.2g} off the closed form")
    ours, theirs = _simulated(run) / seconds, len(sojourns) / peer_seconds
    measured = f"{ours / theirs:.0f}× ({ours / 1e6:.1f} million against {theirs:,.0f})"
    name = f"{pods} pods of {_SLOTS} slots on {_CORES} cores against Ciw"
    return Row(name, "100×", measured, ours >= 100 * theirs)


def rows(baseline: float) -> Iterator[Row]:
    peer, alone = _ciw_pace(), _pace(1)
    measured = f"{alone / peer:.0f}× ({alone / 1e6:.1f} million against {peer:,.0f})"
    yield Row("One thread against Ciw", "250×", measured, alone >= 250 * peer)
    yield _pods_row()
    if (threads := min(os.cpu_count() or 1, _MOST_THREADS)) > 1:
        together = _pace(threads)
        measured = f"{together / alone:.2f}× ({together / 1e6:.1f} million)"
        yield Row(f"{threads} threads against one", "over 1×", measured, together > alone)
