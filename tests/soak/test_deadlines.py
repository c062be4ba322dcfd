"""14 clients send long calls of every kind with short deadlines, for a minute."""

import collections
import random
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

import grpc
import numpy as np
import pytest

from jointq.v1 import solve_pb2 as pb
from tests.server.planning import LONG, fewest_servers, replayed, server_sweep
from tests.server.support import Served, eventually, long_solve, mm1
from tests.soak import calls, known
from tests.soak.size import SEED, scaled
from tests.soak.test_mixed_load import send

pytestmark = [pytest.mark.slow, pytest.mark.timeout(3600)]

CLIENTS = 14
WORKERS = 3
#: From too short to begin, to long enough to be deep in a solve.
DEADLINES = 0.02, 2.0


def long_requests():
    endless = mm1(method=pb.METHOD_SIMULATION, accuracy={"relative_half_width": 1e-6})
    return [
        *(request() for request in LONG.values()),
        long_solve(),
        endless,
        known.priority(0.999, 3).request,
        known.shared_line(0.999, 500).request,
        known.two_classes(0.9995, pb.METHOD_TRANSFORM).request,
        pb.EstimateRequest(solve=long_solve()),
        fewest_servers(known.processor_sharing(0.99, 8).request, "sojourn.p99.9<=20"),
        server_sweep([1, 2, 3], endless),
        replayed(200_000, together=50),
    ]


def hurry(server, requests, seconds, seed):
    """Returns how often each status came, and how long the workers then took to be free."""
    end = time.monotonic() + seconds

    def one_client(number):
        rng, codes = random.Random(f"{seed} {number}"), []
        while time.monotonic() < end:
            deadline = np.exp(rng.uniform(*np.log(DEADLINES)))
            try:
                collections.deque(calls.send(server.stub, rng.choice(requests), deadline), 0)
                codes.append("OK")
            except grpc.RpcError as error:
                codes.append(error.code().name)
        return codes

    with ThreadPoolExecutor(CLIENTS) as pool:
        by_client = list(pool.map(one_client, range(CLIENTS)))
    stopped = time.monotonic()
    eventually(lambda: server.metric("jointq_solves_running") == 0)
    return collections.Counter(chain(*by_client)), time.monotonic() - stopped


def test_short_deadlines_cost_no_worker(record_property):
    # The workers start without their kernels, so that calls also end while those are loading.
    with Served(f"--workers={WORKERS}") as server:
        codes, seconds_to_free = hurry(server, long_requests(), scaled(60), SEED)
        server.settle(WORKERS)
        replaced = collections.Counter(
            entry["reason"] for entry in server.logged(event="replacing a worker")
        )
        _, faults = send(server.address, 100, SEED)

    record_property("calls", dict(codes.most_common()))
    record_property("workers replaced", dict(replaced))
    record_property("all workers free, s after the last deadline", f"{seconds_to_free:.2f}")
    record_property("wrong answers or statuses afterwards", len(faults))
    # A refusal for want of room, or for a limit, is a fair answer to such requests.
    assert codes.keys() <= {"OK", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED"}
    assert codes["DEADLINE_EXCEEDED"] > codes.total() / 2
    assert (replaced["cancelled"], replaced["died"]) == (0, 0)
    assert faults == []
    assert [line for line in server.lines if not line.startswith("{")] == []
