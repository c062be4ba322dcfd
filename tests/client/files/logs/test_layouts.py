"""Each known layout, as its owner documents it, gives back the history that was written in it."""

import gzip
import json
import random
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from jointq_client import FileError, RequestError, read_trace
from jointq_client._files.logs.sources import stream
from tests.client.files.logs.advice import keywords
from tests.client.files.logs.histories import START, assert_same, date, history, log

CASES = Path(__file__).parents[3] / "cases" / "logs"
EXPECTED = json.loads((CASES / "expected.json").read_text())
# No two arrive within a step of the clock, so their order is known.
FAST = history(150, least_gap=0.004)
JOBS = history(150, mean=600, least_gap=2)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_samples_plain_and_gzipped(name, read):
    case = EXPECTED[name]
    trace = read_trace(CASES / name, **keywords(case["flags"]))
    assert len(trace.times) == 120
    # Where the clock has only whole seconds, the service is an estimate.
    is_exact = "mean_service" in case
    assert 120 / trace.times[-1] == pytest.approx(case["rate"], rel=1e-3 if is_exact else 0.03)
    mean = case.get("mean_service", 0.41817)
    assert trace.services.mean() == pytest.approx(mean, rel=1e-3 if is_exact else 0.1)
    assert any("too coarse" in note for note in trace.notes) != is_exact
    packed = read(gzip.compress((CASES / name).read_bytes()), **keywords(case["flags"]))
    assert packed.services.tolist() == trace.services.tolist()


WEB = '192.0.2.1 - bob [{%s_at:%%d/%%b/%%Y:%%H:%%M:%%S.%%f +0000}] "GET /a?b=c HTTP/1.1" 200 5'
AGENT = ' "-" "Mozilla/5.0 (X11; \\"Linux\\" 1.234) Gecko"'
ENVOY = '[{arrival_iso}] "GET /a HTTP/2" 200 - '
HAPROXY = "Mar  4 09:00:00 lb haproxy[7]: ::1:4 [{arrival_at:%d/%b/%Y:%H:%M:%S.%f}] in~ out/one "
ELB = ' 192.0.2.1:4 192.0.2.2:80 0.000 {latency:.6f} 0.000 200 200 1 5 "GET http://h:80/a HTTP/1.1"'
LINES = {
    "nginx": WEB % "end" + AGENT + ' rt={latency:.3f} uct="0.001" urt="0.002, 0.003"',
    "nginx, bare": WEB % "end" + AGENT + ' "-" {latency:.3f} 0.001 .',
    "nginx, quoted": WEB % "end" + AGENT + ' "{latency:.3f}"',
    "nginx, common": WEB % "end" + " request_time={latency:.3f}",
    "nginx, $msec": (WEB % "end").replace(".%f", "") + AGENT + " {end_epoch:.3f} {latency:.3f}",
    "ingress": WEB % "end" + AGENT + " 86 {latency:.3f} [shop-80] [] 10.0.0.1:80 5 0.001 200 ab12",
    "apache": WEB % "arrival" + AGENT + " {latency_us:.0f}",
    "apache, host": "shop:443 " + WEB % "arrival" + " {latency_us:.0f}",
    "traefik": WEB % "arrival" + ' "-" "curl" {number} "r@d" "http://h" {latency_ms:.0f}ms',
    "own key": WEB % "arrival" + AGENT + " duration_ms={latency_ms:.1f}",
    "envoy": ENVOY + '0 5 {latency_ms:.0f} - "-" "curl 8" "id" "h" "192.0.2.2:80"',
    "istio": ENVOY + 'via_upstream - "-" 0 5 {latency_ms:.0f} 1 "-" "c" "id" "h" "u" in|80|| - -',
    "haproxy": HAPROXY + "0/{wait_ms:.0f}/0/1/{latency_ms:.0f} 200 5 - - ---- 1/1/0/1/0 0/0 "
    '{{h|x y}} "GET /a HTTP/1.1"',
    "haproxy, no queue": HAPROXY + "0/0/0/1/{latency_ms:.0f} 200 5 - - ---- 1/1/0/1/0 0/0 "
    '"GET /a HTTP/1.1"',
    "haproxy, tcp": HAPROXY + "{wait_ms:.0f}/0/{latency_ms:.0f} 5 -- 1/1/0/1/0 0/0",
    "alb": "h2 {end_iso} app/shop/0a" + ELB,
    "elb": "{arrival_iso} shop" + ELB,
    "logfmt": 'ts={end_iso} level=info msg="request done" path=/a duration={latency_ms:.2f}ms',
    "application": "{end_at:%Y-%m-%d %H:%M:%S,%f} INFO served path=/a took={latency:.4f}s",
}
OBJECTS = {
    "nginx": '"msec":"{end_epoch:.3f}","request_time":{latency:.3f},"uri":"/a"',
    "envoy": '"start_time":"{arrival_iso}","duration":{latency_ms:.0f},"response_flags":"-",'
    '"upstream_service_time":"1"',
    "traefik": '"StartUTC":"{arrival_iso}","Duration":{latency_ns:.0f},"time":"{end_iso}"',
    "caddy": '"ts":{end_epoch},"logger":"http.log.access.log0","request":{{"uri":"/a"}},'
    '"duration":{latency}',
    "k6": '"metric":"http_req_duration","type":"Point","data":{{"time":"{end_iso}",'
    '"value":{latency_ms}}}}}\n{{"metric":"vus","type":"Point","data":{{"time":"{end_iso}",'
    '"value":1}}',
    "google": '"timestamp":"{arrival_iso}","receiveTimestamp":"{end_iso}",'
    '"httpRequest":{{"latency":"{latency:.6f}s"}}',
    "pino": '"level":30,"time":{end_epoch_ms:.0f},"res":{{"statusCode":200}},'
    '"responseTime":{latency_ms:.0f},"msg":"request completed"',
    "zipkin": '"traceId":"a{number}","id":"a","timestamp":{arrival_epoch_us:.0f},'
    '"duration":{latency_us:.0f}}}\n{{"traceId":"a{number}","id":"b","parentId":"a",'
    '"timestamp":{end_epoch_us:.0f},"duration":1',
    "serilog": '"@t":"{end_iso}","RequestPath":"/a","Elapsed":{latency_ms}}}\n'
    '{{"@t":"{end_iso}","@mt":"Saved"',
    "elastic": '"@timestamp":"{arrival_iso}","ecs":{{"version":"8"}},'
    '"event":{{"duration":{latency_ns:.0f}}}',
}


@pytest.mark.parametrize("name", LINES)
def test_lines_of_text(read, name):
    trace = read(log("", LINES[name], FAST, "end"), servers=2)
    assert_same(trace, FAST)
    assert set(trace.classes or ["/a"]) <= {"/a", "out"}


@pytest.mark.parametrize("name", OBJECTS)
def test_json_lines(read, name):
    assert_same(read(log("", "{{" + OBJECTS[name] + "}}", FAST, "end"), servers=2), FAST)


def test_w3c_has_seconds_or_milliseconds_and_may_change_its_fields(read):
    stamp = "{end_at:%Y-%m-%d %H:%M:%S.%f}"
    first = log("#Fields: date time c-ip time-taken", stamp + " a {latency_ms:.0f}", FAST[:70])
    second = log("#Fields: date time time-taken sc-bytes", stamp + " {latency_ms:.0f} 9", FAST[70:])
    assert_same(read(f"#Software: IIS\n{first}#Date: today\n{second}", servers=2), FAST)
    tabs = f"{stamp} a {{latency:.3f}}".replace(" ", "\t")
    assert_same(read(log("#Fields: date time c-ip time-taken", tabs, FAST), servers=2), FAST)


def test_slurm_in_columns_with_steps_and_jobs_that_did_not_run(read):
    def row(*cells):
        return " ".join(map(str.rjust, cells, (12, 10, 19, 19, 10, 10)))

    def job(r):
        times = [date(t, "%Y-%m-%dT%H:%M:%S") for t in (r.arrival, r.start)]
        rest = (*times, f"0{timedelta(seconds=round(r.service))}", "COMPLETED")
        return f"{row(f'{r.number}_1', 'gpu', *rest)}\n{row(f'{r.number}_1.ba+', '', *rest)}"

    header = row("JobID", "Partition", "Submit", "Start", "Elapsed", "State")
    rule = row(*("-" * width for width in (12, 10, 19, 19, 10, 10)))
    cancelled = row("999", "gpu", "2025-03-14T09:10:00", "None", "00:00:00", "CANCELLED+")
    trace = read(log(f"{header}\n{rule}", job, JOBS) + cancelled)
    assert_same(trace, JOBS, within=1)
    assert set(trace.classes) == {"gpu"}


def test_a_request_through_two_services_is_one_customer(read):
    def spans(r):
        def resource(service, *own):
            name = {"key": "service.name", "value": {"stringValue": service}}
            return {"resource": {"attributes": [name]}, "scopeSpans": [{"spans": own}]}

        def span(name, parent, kind, start):
            start, end = (int(START.timestamp()) * 10**9 + round(t * 1e9) for t in (start, r.end))
            ids = {"traceId": f"t{r.number}", "spanId": name, "parentSpanId": parent}
            return ids | {"kind": kind, "startTimeUnixNano": start, "endTimeUnixNano": end}

        shop = resource("shop", span("a", "far", 2, r.arrival), span("b", "a", 3, r.start))
        stock = resource("stock", span("c", "b", "SPAN_KIND_SERVER", r.start))
        return json.dumps({"resourceSpans": [stock, shop]})

    text = log("", spans, FAST)
    assert_same(read(text, servers=2), FAST)
    inner = read(text, servers=2, where=["service.name=stock"])
    assert inner.times[-1] == pytest.approx(FAST[-1].start - FAST[0].start)


def test_spans_in_a_table_are_one_customer_each(read):
    row = "t{number},a,,{arrival_iso},{latency_ms}\nt{number},b,a,{start_iso},{service_ms}"
    text = log("trace_id,span_id,parent_span_id,start_time,duration_ms", row, FAST)
    assert_same(read(text, servers=2), FAST)


def test_a_table_whose_service_is_given_has_no_classes_unless_asked():
    assert set(read_trace(CASES / "jmeter.jtl").classes) == {"home"}
    assert not read_trace(CASES / "jmeter.jtl", service_column="elapsed").classes


def test_a_template_reads_any_line(read):
    text = log("", "[{arrival_iso}] | 200 | {latency_ms:.1f} | GET /a", FAST)
    template = "[$arrival] | $status | $latency_ms | $method $class"
    assert_same(read(text, format=template, servers=2), FAST)


def test_the_format_can_be_overridden(read):
    text = log("", WEB % "arrival" + " {latency:.3f}", FAST)
    assert_same(read(text, format="common", servers=2), FAST)
    with pytest.raises(FileError, match="not laid out as --format haproxy"):
        read(text, format="haproxy")
    with pytest.raises(RequestError, match="nginx"):
        read(text, format="ngnix")


def test_an_access_log_with_no_durations_asks_for_them(read):
    text = log("", WEB % "arrival" + AGENT, FAST)
    with pytest.raises(FileError, match="--service"):
        read(text)
    assert len(read(text, service="30ms").times) == len(FAST)


def test_a_foreign_line_is_refused_or_counted(read):
    lines = log("", LINES["envoy"], FAST).splitlines(keepends=True)
    text = "".join([*lines[:9], "panic: out of memory\n", *lines[9:]])
    with pytest.raises(FileError, match=r"line 10.*--skip-bad-rows"):
        read(text, servers=2)
    assert_same(read(text, servers=2, skip_bad_rows=True), FAST)


def test_parquet_with_types_of_its_own(tmp_path):
    pa, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    stamps = [START + timedelta(seconds=r.arrival) for r in FAST]
    table = {
        "at": pa.array(stamps, pa.timestamp("us", "Europe/Paris")),
        "http": [{"latency": timedelta(seconds=r.latency), "tags": [1]} for r in FAST],
        "class": pa.array(["a", "b"] * 75).dictionary_encode(),
        "id": [b"\xff"] * 150,
    }
    parquet.write_table(pa.table(table), tmp_path / "log")
    trace = read_trace(tmp_path / "log", servers=2)
    assert_same(trace, FAST)
    assert trace.classes[:2] == ["a", "b"]


@pytest.mark.parametrize("name", ["requests.parquet", "calls.xlsx"])
def test_without_the_extra_the_message_says_what_to_install(name, monkeypatch):
    for module in ("pyarrow.parquet", "python_calamine"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(FileError, match=r"pip install 'jointq\[logs\]'"):
        read_trace(CASES / name)


@pytest.mark.parametrize("name", ["requests.parquet", "calls.xlsx"])
def test_a_file_cut_short_is_refused(name, read):
    with pytest.raises(FileError):
        read((CASES / name).read_bytes()[:-300])


@pytest.mark.parametrize("name", ["nginx.log", "iis.log", "jmeter.jtl", "requests.jsonl", "k6.csv"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_where_blocks_end_does_not_matter(name, encoding, read, monkeypatch):
    content = (CASES / name).read_text().replace("\n", "\r\n").encode(encoding)
    whole = read(content, servers=2)
    monkeypatch.setattr(stream, "BLOCK_BYTES", 1002)
    np.testing.assert_array_equal(read(content, servers=2).times, whole.times)


def test_a_late_row_settles_the_spelling_of_early_blocks(read, monkeypatch):
    monkeypatch.setattr(stream, "BLOCK_BYTES", 200)
    rows = [f'03/{day:02}/2025 10:00;"a\nb";1.{day:03}' for day in range(1, 13)]
    trace = read("\n".join(["time;note;service", *rows, "03/13/2025 10:00;c;0,5"]))
    assert trace.times.tolist() == [86400 * day for day in range(13)]
    assert trace.services.tolist() == [*range(1001, 1013), 0.5]


def test_long_json_is_searched_and_agrees_with_the_parser(read):
    records = [{"time": at, "a": {"service": 0.25, "class": "x"}} for at in range(3000)]
    assert read("\n".join(map(json.dumps, records))).services.tolist() == [0.25] * 3000
    records[2500] = {"time": 2500, "b": {"service": 9}, "a": {"service": 0.25, "class": "é"}}
    trace = read("\n".join(map(json.dumps, records)))
    assert (set(trace.services), trace.classes[2500]) == ({0.25}, "é")


@pytest.mark.parametrize("rounds", [2, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*Windows-1252")
@pytest.mark.parametrize("name", EXPECTED)
def test_damaged_samples_are_read_or_refused_cleanly(name, rounds, read):
    rng = random.Random(name)
    pieces = [*(bytes([byte]) for byte in b'\0\xff\n\r\t ,;."-:/e09#{}[]=\\|'), b"9" * 30, b""]
    tried = accepted = 0
    # A reader that refused everything would pass the rest, so go on until it has read one.
    while tried < rounds or not accepted:
        tried += 1
        assert tried <= max(rounds, 100)
        data = bytearray((CASES / name).read_bytes())
        if not name.endswith(("xlsx", "parquet")):
            del data[rng.choice([100, 400, 3000, len(data)]) :]
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(pieces)
        options = keywords(EXPECTED[name]["flags"]) | {"servers": rng.choice([None, 2])}
        try:
            trace = read(bytes(data), **options, skip_bad_rows=rng.random() < 0.7)
        except (FileError, RequestError):
            continue
        accepted += 1
        assert trace.times[0] == 0
        assert np.all(np.diff(trace.times) >= 0)
        assert np.all(np.isfinite(trace.times + trace.services) & (trace.services >= 0))
