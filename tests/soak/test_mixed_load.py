"""32 clients send 5,000 calls of every kind to one server."""

import collections
import contextlib
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from jointq.v1.solve_pb2 import METHOD_SIMULATION
from jointq_client import CallError, Client
from tests.server.support import AHEAD, Served, long_solve, mm1
from tests.soak import known
from tests.soak.size import SEED, scaled

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

CLIENTS = 32
WORKERS = 3


def small(client, rng):
    case = known.small(rng)
    case.check(client.solve(case.request))


def large(client, rng):
    case = known.large(rng)
    case.check(client.solve(case.request))


def exact_station(client, rng):
    case = known.station(rng)
    case.check(client.solve(case.request))


def sampled_station(client, rng):
    case = known.station(rng, known.SAMPLED_STATIONS)
    case.check(client.solve(case.request))


def size_by_servers(client, rng):
    erlangs, servers = rng.uniform(3, 3.9), rng.randint(5, 9)
    limit = (known.mean_wait(erlangs, servers) + known.mean_wait(erlangs, servers - 1)) / 2
    assert client.size(mm1(erlangs), [f"wait.mean<={limit:.9f}"], vary="servers").value == servers


def size_with_a_replay(client, rng):
    """Every 2 s, some arrive together for 1 s each. So none waits with as many servers."""
    together = rng.randint(2, 8)
    times = np.repeat(2.0 * np.arange(rng.randint(20, 200)), together)
    log = times, np.ones_like(times)
    sizing = client.size(mm1(together / 2), ["wait.mean<=0.05"], vary="servers", replay=log)
    assert sizing.replay.value == together


def replay(client, rng):
    """Every 2 s, two arrive together for the same time. At one server, the second waits so long."""
    service, times = rng.uniform(0.1, 0.9), np.repeat(2.0 * np.arange(rng.randint(20, 200)), 2)
    summary = client.replay(mm1(), (times, service)).summary
    assert summary.wait.mean == pytest.approx(service / 2)


def schedule(client, rng):
    """In each minute, some arrive together every 2 s for 1 s each."""
    together = [rng.randint(1, 8) for _ in range(5)]
    times = np.repeat(2.0 * np.arange(150), np.repeat(together, 30))
    plan = client.schedule((times, 1), ["wait.mean<=0"], every=60)
    assert [interval.servers for interval in plan.intervals] == together


def infer(client, rng):
    """Every 9 s, three arrive at a pod with two slots. The third waits for the first to end."""
    work, count = rng.uniform(1, 4), rng.randint(20, 200)
    times = np.add.outer(9.0 * np.arange(count), [0, 0.1, 0.2]).ravel()
    ends = times + np.tile([work, work, 2 * work - 0.2], count)
    log = {"times": times, "ends": ends}
    inference = client.infer(log, servers=1, slots=2, cores=2, resolution=1e-9)
    assert inference.services == pytest.approx([work] * len(times))


def in_pieces(client, rng):
    """As `replay`, with a log too long for one message. Some calls are given up on the way."""
    service, times = rng.uniform(0.1, 0.9), np.repeat(2.0 * np.arange(300_000), 2)
    with contextlib.closing(client.stream_replay(mm1(), (times, service))) as events:
        if rng.random() < 0.5:
            next(events)
        else:
            assert list(events)[-1].summary.wait.mean == pytest.approx(service / 2)


def sweep_servers(client, rng):
    erlangs = rng.uniform(1, 1.9)
    grid = [{"parameter": "servers", "values": [2, 3]}]
    rows = client.sweep(mm1(erlangs), grid=grid, measures=["wait.mean"]).rows
    waits = [known.mean_wait(erlangs, servers) for servers in (2, 3)]
    assert [row.measures[0] for row in rows] == pytest.approx(waits)


def estimate(client, rng):
    load = rng.uniform(0.05, 0.95)
    assert client.estimate(mm1(load)).utilization == pytest.approx(load, rel=1e-12)


def refused(client, request, code, **options):
    with pytest.raises(CallError) as caught:
        client.solve(request, **options)
    assert caught.value.code.name == code, caught.value
    return caught.value


def invalid(client, rng):
    error = refused(client, mm1(rng.choice([-1, float("nan"), float("inf")])), "INVALID_ARGUMENT")
    assert [field for field, _ in error.violations] == ["model.classes[0].poisson.rate"]


def unstable(client, rng):
    refused(client, mm1(rng.uniform(1, 5)), "FAILED_PRECONDITION")


def beyond_a_limit(client, rng):
    request = mm1(1e-9)
    request.model.classes[0].batch.fixed.size = rng.randrange(10**6, 10**7)
    assert refused(client, request, "RESOURCE_EXHAUSTED").retry_after is None


def lengthy(rng):
    endless = mm1(method=METHOD_SIMULATION, accuracy={"relative_half_width": 1e-6})
    return rng.choice([long_solve(20), endless])


def cancelled(client, rng):
    events = client.stream(lengthy(rng))
    for _ in range(rng.randint(1, 2)):
        next(events)
    events.close()


def out_of_time(client, rng):
    refused(client, lengthy(rng), "DEADLINE_EXCEEDED", timeout=rng.uniform(0.01, 0.3))


#: Calls of each kind in every hundred.
MIX = {
    small: 35,
    exact_station: 23,
    sampled_station: 3,
    size_by_servers: 1,
    size_with_a_replay: 1,
    replay: 1,
    schedule: 1,
    infer: 1,
    in_pieces: 1,
    sweep_servers: 1,
    large: 2,
    estimate: 8,
    invalid: 6,
    unstable: 3,
    beyond_a_limit: 3,
    cancelled: 7,
    out_of_time: 3,
}


def send(address, count, seed, mix=MIX):
    """Returns how often each kind was sent, and what went wrong. No call is retried."""
    hundred = [kind for kind, share in mix.items() for _ in range(share)]
    kinds = [kind for _ in range(-(-count // 100)) for kind in hundred]
    random.Random(seed).shuffle(kinds)
    calls = list(enumerate(kinds[:count]))

    def one_client(first):
        faults = []
        with Client(address, retries=0, timeout=600) as client:
            for number, kind in calls[first::CLIENTS]:
                try:
                    kind(client, random.Random(f"{seed} {number}"))
                except (Exception, pytest.fail.Exception) as error:
                    faults.append(f"call {number} ({kind.__name__}): {error!r}")
        return faults

    with ThreadPoolExecutor(CLIENTS) as pool:
        faults = [fault for found in pool.map(one_client, range(CLIENTS)) for fault in found]
    return collections.Counter(kind.__name__ for _, kind in calls), faults


def at_rest(server):
    """MiB of the server and of its workers, and the server's open files."""
    server.settle(WORKERS)
    server.wait_for_kernels()
    process = psutil.Process(server.process.pid)
    workers = sum(worker.memory_info().rss for worker in server.workers())
    return np.array([process.memory_info().rss, workers]) / 2**20, process.num_fds()


def after_use(server):
    """As `at_rest`, once every worker has made every import."""
    at_rest(server)
    stations = {exact_station: 70, sampled_station: 30}
    assert send(server.address, 100, f"stations {SEED}", stations)[1] == []
    return at_rest(server)


def test_mixed_calls(record_property):
    with Served(f"--workers={WORKERS}", *AHEAD) as server:
        cold, _ = at_rest(server)
        # Buffers and lazy imports come with the first calls of each kind, and are no leak.
        _, early_faults = send(server.address, 200, f"warm {SEED}")
        before, files_before = after_use(server)

        command = [sys.executable, Path(__file__).with_name("health_probe.py"), server.address]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as probe:
            probe.stdout.readline()
            started = time.monotonic()
            sent, faults = send(server.address, scaled(5000), SEED)
            seconds = time.monotonic() - started
            health = 1000 * np.array(probe.communicate()[0].split(), dtype=float)
        assert probe.returncode == 0
        after, files_after = after_use(server)
        replaced = collections.Counter(
            e["reason"] for e in server.logged(event="replacing a worker")
        )

    record_property("calls", f"{sent.total()} in {seconds:.0f} s: {dict(sent.most_common())}")
    record_property("wrong answers or statuses", len(faults))
    record_property(
        "health, ms",
        f"median {np.median(health):.1f}, 0.99 quantile {np.quantile(health, 0.99):.1f}, "
        f"slowest {health.max():.1f}, of {len(health)}",
    )
    for index, part in enumerate(["server", "workers"]):
        record_property(
            f"memory of the {part}, MiB",
            f"{cold[index]:.0f} unused, {before[index]:.0f} before, {after[index]:.0f} after",
        )
    record_property("workers replaced", dict(replaced))
    assert early_faults + faults == []
    assert "died" not in replaced
    assert (after <= 1.1 * before).all()
    assert files_after <= files_before + 2  # A scrape's socket may be closing.
    assert health.max() < 100
