import time

import grpc
import pytest

from jointq.v1 import service_pb2_grpc
from jointq_client import CallError, Client
from tests.deploy.envoy import envoy_before
from tests.deploy.tools import DEPLOY, run, tool
from tests.server.support import (
    PATIENCE,
    Served,
    assert_answers,
    eventually,
    long_solve,
    mm1,
    refusal,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def replicas():
    tool("envoy")
    with Served("--workers=1") as first, Served("--workers=1") as second:
        yield first, second


@pytest.fixture(scope="module")
def address(replicas, tmp_path_factory):
    with envoy_before(replicas, tmp_path_factory.mktemp("envoy")) as listening:
        yield listening


@pytest.fixture
def stub(address):
    with grpc.insecure_channel(address) as channel:
        yield service_pb2_grpc.QueueServiceStub(channel)


def test_the_file_is_valid_as_shipped():
    run(tool("envoy"), "--mode", "validate", "--config-path", DEPLOY / "envoy/envoy.yaml")


def test_one_connection_reaches_both_replicas(replicas, stub):
    def answered():
        return [r.metric("jointq_calls_total", method="Solve", code="OK") for r in replicas]

    before = answered()
    for _ in range(60):
        assert_answers(stub)
    assert all(now - then >= 10 for now, then in zip(answered(), before, strict=True))


def test_a_refusal_keeps_its_details(address):
    with Client(address) as client, pytest.raises(CallError) as caught:
        client.solve(mm1(-1))
    assert [field for field, _ in caught.value.violations] == ["model.classes[0].poisson.rate"]


def test_tokens_pass_through_and_health_checks_need_none(tmp_path):
    (tmp_path / "tokens").write_text("a-token-for-this-test\n")
    with (
        Served("--workers=1", f"--token-file={tmp_path / 'tokens'}") as replica,
        envoy_before([replica], tmp_path) as address,
        grpc.insecure_channel(address) as channel,
    ):
        stub = service_pb2_grpc.QueueServiceStub(channel)
        assert_answers(stub, metadata=[("authorization", "Bearer a-token-for-this-test")])
        refusal(stub.Solve(mm1(), timeout=PATIENCE), "UNAUTHENTICATED")


def test_cancelling_reaches_the_replica(replicas, stub):
    call = stub.Solve(long_solve(), timeout=10 * PATIENCE)
    next(call)
    call.cancel()
    eventually(lambda: not any(r.metric("jointq_solves_running") for r in replicas))


def test_a_silent_stream_outlasts_envoys_default_timeout(replicas, stub):
    workers = [worker for replica in replicas for worker in replica.workers()]
    try:
        for worker in workers:
            worker.suspend()
        call = stub.Solve(mm1(), timeout=PATIENCE)
        # Longer than Envoy's 15 s for a route, and than the keepalive intervals on both sides.
        time.sleep(32)
        assert not call.done()
    finally:
        for worker in workers:
            worker.resume()
    assert list(call)[-1].HasField("statistics")
