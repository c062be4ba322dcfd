"""`replay` in both clients."""

import grpc
import numpy as np
import pytest

from jointq.v1.fit_pb2 import Trace
from jointq.v1.replay_pb2 import Replay, ReplayProgress
from jointq_client import CallError, RequestError
from tests.client.samples import replayed_waits, station
from tests.client.scripted import fail
from tests.fleets import bursty_log, fleet_waits, percentile

UNSTABLE = station(100) | {"quantiles": [0.9]}
SHORT_LOG = ([0, 1, 2], 2)


def part(*starts):
    return {"replay": {"intervals": [{"start": start} for start in starts]}}


def test_what_ifs_agree_with_a_plain_replay(call, server):
    times, services, classes = log = bursty_log(400)
    what_ifs = [
        {"changes": [{"parameter": "servers", "value": 8}]},
        {"changes": [{"parameter": "speed", "value": 10}]},
    ]
    keywords = {"what_ifs": what_ifs, "every": 100}
    replay = call(server.address, "replay", UNSTABLE, log, keywords=keywords)
    waits = fleet_waits(times, services, 8)
    expected = [replayed_waits(times, services), waits, replayed_waits(times, services / 10)]
    means = [each.summary.wait.mean for each in replay.comparisons]
    assert means == pytest.approx([each.mean() for each in expected])
    assert {each.name: each.wait.quantiles[0] for each in replay.summary.classes} == pytest.approx(
        {name: percentile(waits[classes == name], 90) for name in ("bulk", "web")}
    )
    assert replay.intervals[2].summary.wait.mean == pytest.approx(waits[times // 100 == 2].mean())


@pytest.mark.slow
def test_a_result_of_several_messages_comes_whole(call, server):
    times = np.arange(9000.0)
    log = Trace(times=times, services=[0.5])
    request = station(1) | {"quantiles": np.linspace(0.1, 0.9, 5)}
    *progress, replay = call(server.address, "stream_replay", request, log, keywords={"every": 1})
    assert all(isinstance(each, ReplayProgress) for each in progress)
    assert replay.ByteSize() > 2 << 20
    assert [each.start for each in replay.intervals] == times.tolist()
    assert len(replay.summary.classes) == 1


def test_a_retry_drops_the_parts_of_the_broken_attempt(call, scripted):
    scripted.scripts = [[part(0, 1), fail(grpc.StatusCode.UNAVAILABLE)], [part(0, 1), part(2)]]
    replay = call(scripted.address, "replay", UNSTABLE, SHORT_LOG)
    assert replay == Replay(**part(0, 1, 2)["replay"])


def test_a_stream_with_no_result_is_an_error(call, scripted):
    scripted.scripts = [[{"progress": {"customers": 1}}]]
    with pytest.raises(CallError, match="cut short"):
        call(scripted.address, "replay", UNSTABLE, SHORT_LOG, retries=0)


def test_a_log_that_is_not_columns_is_refused(call, scripted):
    with pytest.raises(RequestError, match=r"log must be \(times, services\)"):
        call(scripted.address, "replay", UNSTABLE, "access.log")
