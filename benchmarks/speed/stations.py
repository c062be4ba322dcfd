"""Several servers with one line. most-queue gives the mean wait alone; ours has the quantiles."""

import math
from collections.abc import Iterator

import numpy as np
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.matrix.map_mmc import MapMMcCalc
from most_queue.theory.matrix.map_phc import MapPhCCalc
from scipy import stats

import jointq_solver as jq
from jointq_client._files.requests import as_request
from tests.models import station_cases, to_model

from .measure import MB, Row, best_of, fresh_worker, in_turns, require, timed_row

#: A sampled figure is this many 95% half-widths from the truth about once in 10,000 runs.
_HALF_WIDTHS = 2


def _most_queue_mean(fields: dict) -> float:
    (entry,) = fields["classes"]
    if law := entry["service"].get("phase_type"):
        peer = MapPhCCalc(fields["servers"])
        peer.set_servers(PHParams(np.array(law["alpha"]), np.array(law["generator"])))
    else:
        peer = MapMMcCalc(fields["servers"])
        peer.set_servers(1 / entry["service"]["exponential"]["mean"])
    peer.set_sources(MAPParams(np.array(fields["c"]), np.array(entry["shared"]["d"])))
    return peer.get_w()[0]


def most_queue_row(name: str, least_ratio: float) -> Row:
    fields = station_cases()[name]["request"]["model"]
    model = to_model(fields)
    (seconds, solution), (peer_seconds, mean) = in_turns(
        3, lambda: jq.solve(model, distributions=()), lambda: _most_queue_mean(fields), repeats=4
    )
    require(math.isclose(solution.summary.wait.mean, mean, rel_tol=1e-6), f"{name}: the mean")
    ratio = peer_seconds / seconds
    return Row(
        f"`{name}` against most-queue",
        f"{least_ratio}×",
        f"{ratio:.0f}× ({1e3 * seconds:.0f} ms against {1e3 * peer_seconds:,.0f} ms)",
        ratio >= least_ratio,
    )


def _two_classes() -> dict:
    """Either class arrives in every phase, which makes the most states that four phases can."""
    rates = np.array([[0.4, 0.8, 1.2, 1.6], [1.5, 0.5, 1.3, 0.7]]) * [[12.8], [25.6]]
    switching = 0.5 * (1 - 4 * np.eye(4))
    classes = [
        {
            "shared": {"d": np.diag(own).tolist()},
            "batch": {"geometric": {"mean": batch}},
            "service": {"exponential": {"mean": service}},
        }
        for own, batch, service in zip(rates, (2, 4), (1, 0.25), strict=True)
    ]
    return {"servers": 64, "c": (switching - np.diag(rates.sum(0))).tolist(), "classes": classes}


def two_classes_row(baseline: float) -> Row:
    fields, most_bytes = _two_classes(), 500 * MB
    request = as_request({"model": fields, "summary_only": True})
    with fresh_worker() as worker:
        memory = worker.bytes_above_idle(lambda: worker.client.solve(request))
        seconds, solution = best_of(3, lambda: worker.client.solve(request))
    require(math.isclose(solution.summary.utilization, 0.8), "two classes: the load")
    run = jq.simulate(to_model(fields), customers=20_000_000, distributions=())
    each = zip(solution.summary.classes, run.summary.classes, run.half_widths.classes, strict=True)
    for exact, sampled, width in each:
        is_near = abs(exact.wait.mean - sampled.wait.mean) <= _HALF_WIDTHS * width.wait.mean
        require(is_near, "two classes: the simulation differs")
    return Row(
        "Two exponential classes, 4 phases, geometric batches, 64 servers, load 0.8: summary",
        f"1 B, {most_bytes / MB:.0f} MB",
        f"{seconds / baseline:.3f} B ({seconds:.3f} s, {memory / MB:.0f} MB)",
        seconds <= baseline and memory <= most_bytes,
    )


def _erlang_tail(servers: int, erlangs: float, time: float) -> float:
    """Pr[wait > time] by Erlang's C formula, for a mean service of 1."""
    blocked = stats.poisson.pmf(servers, erlangs) / stats.poisson.cdf(servers, erlangs)
    spare = servers - erlangs
    return servers * blocked / (spare + erlangs * blocked) * math.exp(-spare * time)


def sizing_row(baseline: float) -> Row:
    erlangs, limit = 470, 0.1
    model = jq.Model([jq.TrafficClass(jq.Poisson(erlangs), jq.Exponential(1))])
    seconds, sizing = best_of(3, lambda: jq.size(model, f"wait.p99<={limit}", vary="servers"))
    enough, fewer = (_erlang_tail(int(sizing.value) - less, erlangs, limit) for less in (0, 1))
    require(enough <= 0.01 < fewer, "sizing: Erlang's formula differs")
    return timed_row(f"Sizing {erlangs} erlangs of Poisson traffic", seconds, 0.5, baseline)


def rows(baseline: float) -> Iterator[Row]:
    yield most_queue_row("map_H2_64", 20)
    yield most_queue_row("map_M_1024", 3)
    yield two_classes_row(baseline)
    yield sizing_row(baseline)
