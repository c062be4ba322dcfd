"""Who abandoned, the logged waits and ends, the server, and the log's origin and zone."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from jointq_client import FileError, RequestError
from jointq_client._files.logs.message import fit_request
from tests.client.files.logs.histories import START, assert_same, history, log

FAST = history(200, least_gap=0.004)
PARIS = ZoneInfo("Europe/Paris")


def test_columns_stay_with_their_rows_through_sorting_and_cutting(read):
    text = log("end,latency,pod", "{end_iso},{latency},p{number}", FAST, "end")
    trace = read(text, servers=2, server_column="pod", since="09:00:10", until="09:00:40")
    kept = [r for r in FAST if 10 <= r.arrival < 40]
    assert_same(trace, kept)
    assert trace.served_by == [f"p{r.number}" for r in kept]
    assert trace.ends == pytest.approx([r.end - kept[0].arrival for r in kept], abs=1e-5)
    assert trace.origin == pytest.approx(START.timestamp() + kept[0].arrival, abs=1e-5)
    assert trace.zone == "UTC"


def test_columns_stay_with_their_rows_when_ties_are_spread(read):
    requests = history(300, mean=0.05)
    text = log("arrival,latency_s,pod", "{arrival:.0f},{latency},{number}", requests)
    trace = read(text, no_wait=True, server_column="pod")
    assert any("spread" in note for note in trace.notes)
    latencies = [requests[int(name)].latency for name in trace.served_by]
    assert trace.ends - trace.times == pytest.approx(latencies)
    assert (trace.origin, trace.zone) == (None, None)


def calls(yes="Y", no="N"):
    """After every fourth call comes one that hangs up after half a second."""

    def row(r):
        lost = f"\n{r.arrival + 0.001},0.5,,{yes},-" * (r.number % 4 == 0)
        return f"{r.arrival},{r.wait},{r.service},{no},agent{lost}"

    return log("arrival,queue_time_s,talk_time_s,gone,agent", row, FAST)


@pytest.mark.parametrize(
    ("text", "flag"),
    [(calls(), "gone"), (calls("true", "0"), "gone"), (calls("hangup", "ok"), "gone=hang*")],
    ids=["letters", "words", "a condition"],
)
def test_those_who_abandoned_are_arrivals_with_their_wait(read, text, flag):
    trace = read(text, servers=2, abandoned_column=flag, server_column="agent")
    lost = trace.abandoned
    assert (len(lost), lost.sum()) == (250, 50)
    assert trace.services[~lost] == pytest.approx([r.service for r in FAST])
    assert trace.services.mean() == pytest.approx(np.mean([r.service for r in FAST]))
    assert trace.waits[~lost] == pytest.approx([r.wait for r in FAST])
    assert trace.waits[lost] == pytest.approx(0.5)
    assert [name == "" for name in trace.served_by] == lost.tolist()
    assert any("50 " in note and "unserved" in note for note in trace.notes)

    message = fit_request(trace, None).trace
    assert list(message.abandoned) == lost.tolist()
    assert [message.server_names[at] for at in message.served_by] == trace.served_by


def test_those_who_abandoned_take_no_part_in_the_line(read):
    def row(r):
        return f"{r.end},{r.latency},0\n{r.end + 0.001},0.001,1"

    trace = read(log("end,latency_s,lost", row, FAST), servers=2, abandoned_column="lost")
    assert trace.services[~trace.abandoned] == pytest.approx([r.service for r in FAST], abs=1e-6)


def test_a_column_that_is_not_yes_or_no_asks_for_a_condition(read):
    with pytest.raises(FileError, match="--abandoned-column 'gone=hangup'"):
        read(calls("hangup", "ok"), abandoned_column="gone")


@pytest.mark.parametrize("night", [datetime(2025, 3, 30), datetime(2025, 10, 26)])
def test_a_zone_settles_summer_time(read, night):
    first = night.replace(tzinfo=UTC) - timedelta(hours=1)

    def shown(seconds):
        return f"{(first + timedelta(seconds=seconds)).astimezone(PARIS):%Y-%m-%d %H:%M:%S}"

    times = list(range(0, 4 * 3600, 170))
    text = "arrival,end\n" + "".join(f"{shown(t)},{shown(t + 160)}\n" for t in times)
    trace = read(text, zone="Europe/Paris", no_wait=True)
    assert trace.times.tolist() == times
    assert set(trace.services) == {160}
    assert (trace.origin, trace.zone) == (first.timestamp(), "Europe/Paris")
    late = read(text, zone="Europe/Paris", no_wait=True, since=shown(times[-5]))
    assert len(late.times) == 5


def test_an_unknown_zone_is_refused(read):
    with pytest.raises(RequestError, match="such as Europe/Paris"):
        read("time,service\n1,1\n", zone="Paris")
