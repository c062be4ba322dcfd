"""`InPieces` as a client in another language would use it."""

import queue

import numpy as np
import pytest
from google.rpc.error_details_pb2 import ErrorInfo

from jointq.v1 import pieces_pb2 as pb
from tests.server.support import (
    PATIENCE,
    Served,
    assert_answers,
    detail,
    eventually,
    faulty_fields,
    health,
    kinds,
    mm1,
    refusal,
)

ROWS = 6


def opening(rows=ROWS, columns=("times", "services"), **request):
    request = request or {"replay": {"solve": mm1()}}
    return pb.InPiecesRequest(opening={"rows": rows, "columns": columns, **request})


def piece(*times, **others):
    return pb.InPiecesRequest(piece={"times": times, "services": [2] * len(times)} | others)


class Upload:
    """A call whose messages are sent one at a time."""

    def __init__(self, stub, *messages):
        self._queue = queue.SimpleQueue()
        self.call = stub.InPieces(iter(self._queue.get, None), timeout=PATIENCE)
        self.send(*messages)

    def send(self, *messages):
        for message in messages:
            self._queue.put(message)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.call.cancel()
        self.send(None)


def test_the_pieces_are_one_log_in_any_order(stub):
    # The client does not even wait to be asked for them.
    responses = list(stub.InPieces(iter([opening(), piece(3, 4, 5), piece(0), piece(1, 2)])))
    assert (kinds(responses)[0], kinds(responses)[-1]) == ("ready", "replay")
    replay = responses[-1].replay.replay
    # One comes each second and takes two, so they wait 0, 1, ... 5.
    assert (replay.customers, replay.summary.wait.mean) == (ROWS, pytest.approx(2.5))


@pytest.mark.parametrize(
    ("messages", "field"),
    [
        ([piece(0)], "opening"),
        ([opening(rows=0)], "opening.rows"),
        ([opening(), piece(0, 1, 2, 3, 4)], "opening.rows"),
        ([opening(), piece(0, 1, 2), piece(3, 4, 5), piece(6)], "opening.rows"),
        ([opening(columns=["services"])], "opening.columns"),
        ([opening(columns=["times", "zone"])], "opening.columns[1]"),
        ([opening(columns=["times", "times"])], "opening.columns[1]"),
        ([opening(infer={})], "opening.columns[1]"),
        ([opening(fit={"trace": {"services": [1]}})], "opening.columns[1]"),
        ([opening(fit={"trace": {"counts": {}}})], "trace.times"),
        ([opening(), piece(0, 1), piece(2, 3, services=[2])], "piece[1]"),
        ([opening(), piece(0, 1, waits=[0, 0])], "piece[0]"),
        ([opening(), opening()], "piece[0]"),
        ([opening(), piece(0, 1, 2), piece(3, np.nan, 5)], "trace.times[4]"),
        (
            [opening(2, ["times", "services", "classes"]), piece(0, 1, classes=[0, 0])],
            "trace.classes[0]",
        ),
    ],
)
def test_a_stream_that_is_not_the_whole_log_gets_no_answer(stub, messages, field):
    error = refusal(stub.InPieces(iter(messages), timeout=PATIENCE), "INVALID_ARGUMENT")
    assert faulty_fields(error) == [field]


@pytest.mark.parametrize(
    ("first", "limit"),
    [
        (opening(100_000_001), "max_rows"),
        (opening(2**64 - 1, infer={}, columns=["times"]), "max_rows"),
        (opening(100_000_000, fit={}), "max_memory_bytes"),
    ],
)
def test_a_limit_refuses_the_opening_alone(stub, first, limit):
    with Upload(stub, first) as upload:
        error = refusal(upload.call, "RESOURCE_EXHAUSTED")
    facts = detail(error, ErrorInfo).metadata
    assert facts["limit"] == limit
    assert int(facts["size"]) > int(facts["most"])
    assert limit in error.details()


def test_a_fault_in_the_rest_of_the_request_needs_no_row_to_be_found(stub):
    with Upload(stub, opening(schedule={"objectives": ["wait.mean<1"], "growth": -1})) as upload:
        assert faulty_fields(refusal(upload.call, "INVALID_ARGUMENT")) == ["growth"]


@pytest.mark.slow
def test_an_upload_holds_its_turn_and_nothing_after_it_ends():
    with Served("--workers=2", "--max-request-bytes=1000") as served:
        with Upload(served.stub, opening(10**6), piece(0)) as first:
            assert next(first.call).ready.max_piece_bytes == 1000
            eventually(lambda: served.metric("jointq_piece_bytes_total") == piece(0).ByteSize())
            assert served.metric("jointq_memory_reserved_bytes") > 16 * 10**6
            with Upload(served.stub, opening(), piece(*range(ROWS)), None) as second:
                eventually(lambda: served.metric("jointq_solves_waiting") == 1)
                assert health(served.channel) == "SERVING"
                first.call.cancel()
                assert list(second.call)[-1].replay.replay.customers == ROWS

        with Upload(served.stub, opening(100), piece(*range(100))) as too_large:
            assert "piece has 1,6" in refusal(too_large.call, "RESOURCE_EXHAUSTED").details()
        size = {"solve": mm1(), "objectives": ["wait.mean<1"]}
        assert list(served.stub.InPieces(iter([opening(size=size), piece(*range(ROWS))])))

        served.settle(2)
        assert not served.logged(event="replacing a worker")
        assert served.metric("jointq_memory_reserved_bytes") == 0
        for code, count in {"OK": 2, "CANCELLED": 1, "RESOURCE_EXHAUSTED": 1}.items():
            assert served.metric("jointq_calls_total", method="InPieces", code=code) == count
        assert served.metric("jointq_answers_total", method="Size", basis="exact") == 1
        assert_answers(served.stub)


@pytest.mark.slow
def test_a_client_that_falls_silent_loses_its_worker():
    with Served("--workers=1", "--stall-seconds=0.5") as served:
        with Upload(served.stub, opening(), piece(*range(ROWS))) as never_closed:
            error = refusal(never_closed.call, "RESOURCE_EXHAUSTED")
        assert detail(error, ErrorInfo).reason == "SLOW_WRITER"
        assert_answers(served.stub)
