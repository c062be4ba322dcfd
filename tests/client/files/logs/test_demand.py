"""No request is lost and none is doubled, whatever else the log holds."""

import gzip
import json
import re

import numpy as np
import pytest

from jointq_client import FileError, read_trace
from tests.client.files.logs.advice import keywords, read_or_follow
from tests.client.files.logs.histories import START, assert_same, date, history, log

FAST = history(200, servers=50, load=0.05, least_gap=0.004)
CALLS = history(200, servers=3, mean=180, least_gap=2)
CLF = "%d/%b/%Y:%H:%M:%S.%f"


def is_odd(request):
    return request.number % 7 == 3


def micros(seconds):
    return round(1e6 * (START.timestamp() + seconds))


def note(trace, words):
    (found,) = [text for text in trace.notes if words in text]
    return found


def alb(r):
    times = "0.000 -1 -1 504 -" if is_odd(r) else f"0.000 {r.latency:.6f} 0.000 200 200"
    return (
        f'h2 {date(r.end)} app/a/1 192.0.2.1:4 10.0.0.1:80 {times} 1 5 "GET http://h:80/a HTTP/2" '
        f'"ua" - - arn "Root=1" "-" "-" 0 {date(r.arrival)} "forward" "-" "-"'
    )


def nginx(r):
    status = "499 0" if is_odd(r) else "200 5"
    upstream = "-" if is_odd(r) else f"{r.latency:.3f}"
    return (
        f'192.0.2.1 - - [{date(r.end, CLF)} +0000] "GET /a HTTP/1.1" {status} "-" "ua" '
        f'rt={r.latency:.3f} urt="{upstream}"'
    )


def envoy(r):
    outcome = "504 UT" if is_odd(r) else "200 -"
    return (
        f'[{date(r.arrival)}] "GET /a HTTP/2" {outcome} 0 5 {1e3 * r.latency:.0f} - "-" "ua" "id" '
        '"h" "10.0.0.1:80"'
    )


@pytest.mark.parametrize("row", [alb, nginx, envoy])
def test_a_request_that_timed_out_counts_with_the_time_that_it_held(row, read):
    assert_same(read(log("", row, FAST, by="end"), no_wait=True), FAST)


def haproxy(state):
    def row(r):
        wait, whole = round(1e3 * r.wait), round(1e3 * r.latency)
        rest = f"one 0/{wait}/0/1/{whole} 200 5 - - ----"
        rest = f"<NOSRV> 0/{wait}/-1/-1/{wait} 503 5 - - {state}--" if is_odd(r) else rest
        return f'::1:4 [{date(r.arrival, CLF)}] in out/{rest} 1/1/0/1/0 0/0 "GET /a HTTP/1.1"'

    return row


def call(served, lost):
    def row(r):
        figures = {"wait": f"{r.wait:.0f}", "talk": f"{r.service:.0f}", "start": date(r.start)}
        return f"{date(r.arrival)}," + (lost if is_odd(r) else served).format(
            end=date(r.end), **figures
        )

    return row


LOSSES = {
    "HAProxy's queue timed out": ("", haproxy("sQ")),
    "the client left HAProxy's queue": ("", haproxy("CQ")),
    "answered": (
        "Call time,Answered,Wait (s),Talk time (s)",
        call("Y,{wait},{talk}", "N,{wait},0"),
    ),
    "abandoned": ("time,abandoned,queue_time,handle_time", call("0,{wait},{talk}", "1,{wait},")),
    "outcome": ("arrival,outcome,wait,service", call("AGENT,{wait},{talk}", "HANG,{wait},0")),
    "status": ("time,Status,Talk Time", call("Completed,{talk}", "Missed,")),
    "no answer time": ("offered_at,answered_at,ended_at", call("{start},{end}", ",{start}")),
    "no agent": ("time,agent,wait,talk_time", call("a7,{wait},{talk}", ",{wait},")),
}


@pytest.mark.parametrize("name", LOSSES)
def test_a_request_that_left_the_queue_is_an_arrival_that_abandoned(name, read):
    trace = read(log(*LOSSES[name], CALLS))
    assert trace.abandoned.tolist() == list(map(is_odd, CALLS))
    served = np.mean([r.service for r in CALLS if not is_odd(r)])
    assert trace.services.mean() == pytest.approx(served, rel=0.002)
    assert note(trace, "left unserved").startswith(f"{sum(map(is_odd, CALLS))} of the requests")


def jaeger(r, sampler):
    root = {"traceID": f"{r.number:x}f", "spanID": "a", "operationName": "get", "processID": "p"}
    root |= {"startTime": micros(r.arrival), "duration": round(1e6 * r.latency)}
    child = root | {"spanID": "b", "duration": 5}
    child |= {"references": [{"refType": "CHILD_OF", "spanID": "a"}]}
    root["tags"] = [{"key": f"sampler.{key}", "value": value} for key, value in sampler.items()]
    return {"spans": [child, root], "processes": {"p": {"serviceName": "web"}}}


def otlp(r, **more):
    span = {"traceId": f"{r.number:x}f", "spanId": "a", "name": "get", "kind": "SPAN_KIND_SERVER"}
    span |= {"startTimeUnixNano": f"{micros(r.arrival)}000"}
    span |= {"endTimeUnixNano": f"{micros(r.end)}000", **more}
    return json.dumps({"resourceSpans": [{"scopeSpans": [{"spans": [span]}]}]})


ONE_IN_FOUR = {
    "Jaeger": json.dumps(
        {"data": [jaeger(r, {"type": "probabilistic", "param": 0.25}) for r in FAST]}
    ),
    "threshold": "\n".join(otlp(r, traceState="vendor=1,ot=th:c") for r in FAST),
    "attribute": "\n".join(
        otlp(r, attributes=[{"key": "SampleRate", "value": {"intValue": "4"}}]) for r in FAST
    ),
    "table": log(
        "time,trace_id,duration_ms,SampleRate", "{arrival_iso},{number},{latency_ms},4", FAST
    ),
}


@pytest.mark.parametrize("name", ONE_IN_FOUR)
def test_sampled_traces_are_scaled_by_the_rate_that_they_carry(name, read):
    trace = read(ONE_IN_FOUR[name], no_wait=True)
    assert len(trace.times) == 4 * len(FAST)
    assert trace.times[-1] == pytest.approx(FAST[-1].arrival - FAST[0].arrival, rel=0.02)
    assert trace.services.mean() == pytest.approx(np.mean([r.latency for r in FAST]), rel=0.01)


def test_traces_that_carry_no_rate_get_advice_that_scales_them(read):
    text = json.dumps({"data": [jaeger(r, {"type": "ratelimiting", "param": 2}) for r in FAST]})
    trace = read(text, no_wait=True)
    assert_same(trace, FAST)
    flags = re.search(r"--sample-rate \d+", note(trace, "often sampled"))[0]
    assert len(read(text, no_wait=True, **keywords(flags)).times) == 10 * len(FAST)


def jmeter(label, part):
    def row(r):
        stamp, whole = micros(r.arrival) // 1000, round(1e3 * r.latency)
        rows = [f"{stamp},{whole},{label},200,t{r.number},http://h/a"]
        rows += [
            f"{stamp + n * (whole // 3)},{whole // 3},{part.format(n)},200,t{r.number},http://h/{n}"
            for n in range(3)
        ]
        return "\n".join(rows)

    return "timeStamp,elapsed,label,responseCode,threadName,URL", row


def serilog(wrap):
    def row(r):
        path = {"RequestPath": "/a", "RequestId": r.number}
        query = wrap(r.arrival, {"elapsed": "2", "commandText": "SELECT 1", **path})
        done = wrap(r.end, {"StatusCode": 200, "Elapsed": 1e3 * r.latency, **path})
        return "\n".join(map(json.dumps, [query, query, query, done]))

    return "", row


def with_queries(r):
    query = {"time": date(r.arrival), "msg": "query", "sql": "SELECT 1", "duration_ms": 2}
    done = {"time": date(r.arrival), "msg": "done", "path": "/a", "duration_ms": 1e3 * r.latency}
    return "\n".join(map(json.dumps, [query, query, done]))


def sidecar(r):
    def entry(cluster, method, seconds):
        fields = {"start_time": date(r.arrival), "method": method, "duration": round(1e3 * seconds)}
        return json.dumps(fields | {"response_flags": "-", "upstream_cluster": cluster})

    rows = [("outbound|5432||db", None, 90), ("outbound|80||stock", "GET", 0.01)]
    return "\n".join(entry(*row) for row in [*rows, ("inbound|80||", "GET", r.latency)])


def zipkin(r):
    shared = {"traceId": f"{r.number:x}f", "id": "a", "name": "get"}
    client = {"kind": "CLIENT", "timestamp": micros(r.arrival) - 9000, "duration": 9_000_000}
    server = {"kind": "SERVER", "timestamp": micros(r.arrival), "duration": round(1e6 * r.latency)}
    client["localEndpoint"], server["localEndpoint"] = {"serviceName": "a"}, {"serviceName": "b"}
    return "\n".join(json.dumps(shared | side) for side in (server | {"shared": True}, client))


PARTS = {
    "JMeter's numbered parts": jmeter("GET /a", "GET /a-{}"),
    "JMeter's parts by address": jmeter("Home", "http://h/{}.css"),
    "Serilog, compact": serilog(lambda at, fields: {"@t": date(at), **fields}),
    "Serilog, plain": serilog(lambda at, fields: {"Timestamp": date(at), "Properties": fields}),
    "queries in any log": ("", with_queries),
    "a sidecar": ("", sidecar),
    "shared spans": ("", zipkin),
}


@pytest.mark.parametrize("name", PARTS)
def test_rows_that_are_parts_of_a_request_are_left_out_and_counted(name, read):
    text = log(*PARTS[name], FAST)
    trace = read(text, no_wait=True)
    assert_same(trace, FAST)
    rows = text.count("\n") - bool(PARTS[name][0])
    counts = re.findall(r"(\d+) rows", note(trace, "Left out"))
    assert sum(map(int, counts)) == rows - len(FAST)


WEB = '192.0.2.1 - - [{%s_at:%%d/%%b/%%Y:%%H:%%M:%%S.%%f} +0000] "GET /a HTTP/1.1" 200 5 '


@pytest.mark.parametrize(
    ("program", "row"),
    [
        ("gunicorn", WEB % "end" + "{latency_us:.0f}"),
        ("tomcat", WEB % "arrival" + "{latency_ms:.0f}"),
    ],
)
def test_one_shape_of_line_names_each_program_that_writes_it(program, row, read):
    text = log("", row, FAST, by="end")
    assert f"--format {program}" in note(read(text, no_wait=True), "Apache")
    assert_same(read(text, no_wait=True, format=program), FAST)


UNKNOWN = {
    "words": "{arrival_iso} GET /a 200 {latency_ms:.1f} ms 77",
    "bars": "{number} | {arrival_iso} | /a | 200 | {latency:.4f}",
    "no headings": "{arrival_epoch:.4f},web,200,{latency_ms:.2f}",
    "tabs": "{number}\t{arrival_epoch_ms:.0f}\t{end_epoch_ms:.0f}\tok",
    "a sentence": "[{arrival_iso}] Completed 200 OK in {latency_ms:.1f}ms (Views: 3.1ms)",
    "uwsgi": "[pid: 7|app: 0|req: {number}/{number}] ::1 () {{34 vars in 452 bytes}} "
    "[{arrival_at:%a %b %d %H:%M:%S.%f %Y}] GET /a => generated 5 bytes in {latency_ms:.0f} msecs",
    "morgan": "{arrival_iso} GET /a 200 512 - {latency_ms:.3f} ms",
}


@pytest.mark.parametrize("name", UNKNOWN)
def test_text_with_no_layout_gets_a_command_that_reads_it(name, tmp_path):
    (path := tmp_path / "a log.txt").write_text(log("", UNKNOWN[name], FAST))
    assert_same(read_or_follow(path, no_wait=True), FAST)


def test_a_refusal_shows_the_first_row_in_numbered_fields(read):
    with pytest.raises(FileError, match=r"(?s)fields:\n +1 .*\n +2  'web'\n +3  '200'\n"):
        read(log("", UNKNOWN["no headings"], FAST))


@pytest.mark.parametrize("subject", ["image", "video", "render", "audio"])
def test_a_sole_duration_is_read_whatever_it_is_of(subject, read):
    text = log(f"time,{subject}_duration_ms", "{arrival_iso},{latency_ms:.2f}", FAST)
    assert_same(read(text, no_wait=True), FAST)


HEADER, ROW = "time,service", "{arrival_iso},{service:.4f}"


@pytest.mark.parametrize(
    "parts",
    [[(0, 120), (100, 200)], [(100, 200), (0, 120)], [(0, 200), (0, 200)], [(0, 200), (50, 90)]],
)
def test_rows_that_two_files_share_count_once(parts, tmp_path):
    plain, packed = tmp_path / "log", tmp_path / "log.1.gz"
    plain.write_text(log(HEADER, ROW, FAST[slice(*parts[0])]))
    packed.write_bytes(gzip.compress(log(HEADER, ROW, FAST[slice(*parts[1])]).encode()))
    trace = read_trace([plain, packed])
    assert_same(trace, FAST)
    assert f"{sum(end - start for start, end in parts) - 200} rows" in note(trace, "overlap")


def test_overlapping_files_that_were_joined_beforehand_count_once(read):
    lines = log(HEADER, ROW, FAST).splitlines(keepends=True)
    assert_same(read("".join(lines[:150] + lines[100:])), FAST)


def test_the_logs_of_two_servers_over_the_same_time_both_count(tmp_path):
    for half in (0, 1):
        (tmp_path / f"{half}.csv").write_text(log(HEADER, ROW, FAST[half::2]))
    assert_same(read_trace(sorted(tmp_path.iterdir())), FAST)


def test_a_cut_last_line_is_left_out_with_a_warning(read):
    trace = read(log(HEADER, ROW, FAST)[:-15])
    assert_same(trace, FAST[:-1])
    assert note(trace, "last line")


def test_a_gzip_that_ends_early_gives_what_is_whole(read):
    packed = gzip.compress(log(HEADER, ROW, FAST).encode())
    trace = read(packed[: len(packed) // 2])
    assert 50 < len(trace.times) < 150
    assert_same(trace, FAST[: len(trace.times)])
    assert note(trace, "cut short")


@pytest.mark.parametrize("blank", ["", "-1", "n/a"])
def test_a_blank_service_gets_advice_that_keeps_the_row_as_demand(blank, read):
    text = log("time,service", call("{talk}", blank), CALLS)
    with pytest.raises(FileError, match="left unserved") as refusal:
        read(text)
    trace = read(text, **keywords(re.search("--abandoned-column '.*'", str(refusal.value))[0]))
    assert trace.abandoned.tolist() == list(map(is_odd, CALLS))


@pytest.mark.parametrize("service", ["talk + 10", 200])
def test_a_stated_service_leaves_the_losses_as_they_are(service, read):
    text = log("time,abandoned,wait,talk", call("N,{wait},{talk}", "Y,{wait},0"), CALLS)
    trace = read(text, service=service)
    assert trace.abandoned.tolist() == list(map(is_odd, CALLS))
    assert trace.waits == pytest.approx([r.wait for r in CALLS], abs=0.5)
