"""Replay, through generated stubs with default settings."""

import numpy as np
import pytest

from jointq.v1 import replay_pb2, size_pb2
from tests.server.support import kinds, mm1, refusal


def pairs(count, **fields):
    """Every 4 s, two arrive together for 1 s each."""
    trace = {"times": (4.0 * (np.arange(2 * count) // 2)).tolist(), "services": [1]}
    return replay_pb2.ReplayRequest(solve=mm1(), trace=trace, **fields)


def test_a_replay_compares_stations(stub):
    two = {"changes": [{"parameter": size_pb2.PARAMETER_SERVERS, "value": 2}]}
    responses = list(stub.Replay(pairs(10, what_ifs=[two])))
    assert set(kinds(responses)[:-1]) == {"progress"}
    assert [row.summary.wait.mean for row in responses[-1].replay.comparisons] == [0.5, 0]


def test_many_intervals_come_in_parts_that_merge(stub):
    request, whole = pairs(150, every=4), replay_pb2.Replay()
    request.solve.times.extend(np.linspace(0, 3, 500))
    parts = [response.replay for response in stub.Replay(request) if response.HasField("replay")]
    for part in parts:
        whole.MergeFrom(part)
    assert len(parts) > 1
    assert [interval.start for interval in whole.intervals] == list(range(0, 600, 4))
    assert whole.summary.wait.mean == 0.5


@pytest.mark.parametrize(
    ("request_", "cause"),
    [(pairs(2, every=-1), "every"), (replay_pb2.ReplayRequest(solve=mm1()), "trace")],
)
def test_a_bad_replay_is_refused_with_its_field(stub, request_, cause):
    assert cause in refusal(stub.Replay(request_), "INVALID_ARGUMENT").details()
