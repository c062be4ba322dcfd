"""Choosing rows, computing service times, joining files, and the warnings of a misreading."""

import gzip
import re
import shlex
import unicodedata

import numpy as np
import pytest

from jointq_client import FileError, RequestError, read_trace
from tests.client.files.logs.histories import assert_same, date, history, log

FAST = history()
PLAIN = log("time,service", "{arrival},{service}", FAST)
CODES = "time,service,status,path\n1,1,200,/a\n2,1,204,/b\n3,1,500,/a\n4,,302,/health\n"


def said(trace, words):
    return any(words in note for note in trace.notes)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (["status=200"], 1),
        (["Status=2*"], 2),
        (["status=200", "status=500"], 2),
        (["status=2*", "path=/a"], 1),
        (["path!=/health"], 3),
    ],
)
def test_where(read, where, rows):
    assert len(read(CODES, where=where).times) == rows


def test_a_condition_that_nothing_meets_shows_what_there_is(read):
    with pytest.raises(FileError, match="'status' holds '200', '204'"):
        read(CODES, where=["status=404"])
    with pytest.raises(FileError, match="no column is called 'code'"):
        read(CODES, where=["code=200"])
    with pytest.raises(RequestError):
        read(CODES, where=["status>=200"])


@pytest.mark.parametrize(
    ("since", "until"),
    [
        ("2025-03-14T10:00:20+01:00", "2025-03-14T09:01:00Z"),
        ("2025-03-14 10:00:20", "14/Mar/2025:10:01:00"),
        ("10:00:20", "10:01"),
        (1741942820, "1741942860000"),
        (f"{20 - FAST[0].arrival}s", 60 - FAST[0].arrival),
    ],
)
def test_a_period_keeps_the_waits_that_earlier_requests_caused(read, since, until):
    def row(r):
        return f"{date(r.arrival + 3600, '%Y-%m-%dT%H:%M:%S.%f+01:00')},{r.latency}"

    trace = read(log("arrival,latency", row, FAST), servers=2, since=since, until=until)
    assert_same(trace, [r for r in FAST if 20 <= r.arrival < 60])


def test_a_period_of_plain_numbers_is_in_their_unit(read):
    text = "time_ms,service\n" + "".join(f"{time},1\n" for time in range(5000, 9000, 500))
    assert len(read(text, since=6000, until="7500").times) == 3
    with pytest.raises(RequestError, match="runs from 5000 to 8500"):
        read(text, since=9000)
    with pytest.raises(RequestError, match="--until takes"):
        read(text, until="noon")


def test_a_period_may_pass_midnight(read):
    text = "time,service\n" + "".join(f"{date(3600 * hour)},1\n" for hour in range(13, 20))
    assert len(read(text, since="23:00", until="02:00").times) == 3
    assert len(read(text, since="01:00").times) == 4


def test_counts_are_spread_over_their_hour(read):
    counts = [30, 0, 50, 40, 10, 20, 60]
    text = "hour,requests\n" + "".join(f"{date(3600 * h)},{n}\n" for h, n in enumerate(counts))
    trace = read(text, count_column="requests", service=20)
    firsts = np.cumsum(counts) - counts
    assert len(set(trace.times)) == sum(counts)
    assert np.ptp(trace.times[firsts[2] : firsts[3]]) == pytest.approx(3600, rel=0.15)
    assert trace.times[firsts[2]] - trace.times[firsts[2] - 1] > 3600
    assert said(trace, "Shorter bursts are unseen")
    assert read(text, service=20).counts.customers == trace.counts.customers
    assert said(read(text, service=20, no_spread=True), "--count-column 'requests'")
    assert said(read(text.replace("requests", "x"), service=20), "--count-column")


@pytest.mark.parametrize("cell", ["", "n/a", "-3"])
def test_a_bad_row_is_refused_or_counted(read, cell):
    text = f"{PLAIN}999,{cell}\n1000,1\n"
    with pytest.raises(FileError, match=r"line 302.*--skip-bad-rows"):
        read(text)
    trace = read(text, skip_bad_rows=True)
    assert len(trace.times) == 301
    assert said(trace, "Skipped 1 bad row")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("0.0002*input_length + 0.02*output_length", 0.3),
        ("0.5+output_length*2e-2", 0.7),
        ("input_length/1000 - 0.01 * usage.cached", 0.46),
        ("1e-3*'time to-go' + time to-go", 3.003),
        ("250 ms", 0.25),
    ],
)
def test_service_from_a_sum_of_terms(read, formula, value):
    text = "time,input_length,output_length,usage.cached,time to-go\n1,500,10,4,3\n"
    assert read(text, service=formula).services.tolist() == [pytest.approx(value)]


@pytest.mark.parametrize("formula", ["__import__('os').getcwd()", "a*b", "2**a", "a/0", "1+", ""])
def test_anything_else_is_no_formula(read, formula):
    with pytest.raises(RequestError, match="--service takes"):
        read("time,a,b\n1,2,3\n", service=formula)


def test_hundreds_of_routes_are_merged(read):
    routes = [f"r{n % 300}" for n in range(1500)] + ["busy"] * 200
    text = "time,class,service\n" + "".join(f"{t},{r},1\n" for t, r in enumerate(routes))
    trace = read(text)
    assert (len(set(trace.classes)), trace.classes.count("busy")) == (8, 200)
    assert said(trace, "294 merged into 'other'")
    assert set(read(text, keep_classes=2).classes) == {"busy", "other"}


def test_identifiers_in_a_path_do_not_make_classes(read):
    paths = ["/v2/users/17?x=1", "/v2/users/ab34f/cart", "/v2/users", "/?q=9", "/oauth2"]
    line = '1 - - [14/Mar/2025:09:00:0{} +0000] "GET {} HTTP/1.1" 200 5 rt=0.001\n'
    trace = read("".join(line.format(*each) for each in enumerate(paths)))
    assert trace.classes == ["/v2/users/*", "/v2/users/*", "/v2/users", "/", "/oauth2"]


def test_names_that_look_alike(read):
    names = ["web", "WEB", "café", unicodedata.normalize("NFD", "café")]
    trace = read("time,class,service\n" + "".join(f"{t},{n},1\n" for t, n in enumerate(names)))
    assert trace.classes == ["web", "WEB", "café", "café"]
    assert said(trace, "'WEB', 'web' differ only in letter case")


def test_several_files_are_one_queue(tmp_path):
    paths = [tmp_path / name for name in ("new.csv", "old.gz", "just rotated")]
    paths[0].write_text(log("latency,arrival", "{latency},{arrival_iso}", FAST[100:]))
    older = log("arrival,latency_ms", "{arrival_epoch},{latency_ms}", FAST[:100])
    paths[1].write_bytes(gzip.compress(older.encode()))
    paths[2].touch()
    assert_same(read_trace(paths, servers=2), FAST)
    with pytest.raises(FileError, match="given twice"):
        read_trace([paths[0], paths[0]])
    paths[2].write_text(PLAIN)
    with pytest.raises(FileError, match="cannot be joined"):
        read_trace(paths)


GAPS = np.random.default_rng(0).exponential(1, 200)
LONG = history(1000, 1, mean=0.4)
DOUBTFUL = {
    "milliseconds from 0": (log("time,service", "{arrival_ms:.0f},{service}", FAST), "--time-unit"),
    "both in milliseconds": (
        log("time,service", "{arrival_ms:.0f},{service_ms:.0f}", LONG),
        "days is implausibly long",
    ),
    "service in milliseconds": (
        log("time,service", "{arrival_iso},{service_ms:.1f}", FAST),
        "implausible.*--service-unit",
    ),
    "latency in milliseconds": (
        log("time,latency", "{arrival_iso},{latency_ms:.1f}", FAST),
        "implausible.*--service-unit",
    ),
    "gaps": ("time,service\n" + "".join(f"{gap},0.5\n" for gap in GAPS), "gaps between arrivals"),
    "even": ("time,service\n" + "".join(f"{n / 10},0.08\n" for n in range(99)), "evenly spaced"),
    "days laid over each other": (PLAIN + PLAIN, "start again 1 time"),
    "rounded to nothing": (log("time,service", "{arrival},{service:.0f}", FAST), "times are 0"),
    "one unit for two columns": (
        log("arrival (min),service", "{arrival_min},{service_min}", LONG),
        "'service' has no unit.*is in minutes",
    ),
    "milliseconds that pass for many servers": (
        log("time,latency", "{arrival_iso},{latency_ms:.1f}", history(3000, load=0.1)),
        "'latency' was read in seconds, a mean of",
    ),
    "a sample": (
        log("time,service,SampleRate", "{arrival},{service},20", FAST),
        "only a sample of the requests",
    ),
    "a latency called service, stamped at its end": (
        log("time,service", "{end},{latency}", history(1000), "end"),
        "seem to include a wait.*2 servers",
    ),
    "a stray stamp": (PLAIN + "5000,1\n", "Nothing arrives for"),
    "rows of one request": (
        log("time,request_id,service", "{arrival},{number},0.1\n{end},{number},0.1", FAST),
        "Several rows share each 'request_id'",
    ),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_likely_misreading_is_named(read, kind):
    text, words = DOUBTFUL[kind]
    assert any(re.search(words, note) for note in read(text).notes)


def test_a_contradiction_names_the_unit_that_may_cause_it(read):
    with pytest.raises(RequestError, match=r"(?s)give --service-unit.*contradicts --servers 2"):
        read(log("time,latency", "{arrival_iso},{latency_ms:.1f}", FAST), servers=2)


def test_the_parts_of_a_call_are_added_as_advised(read):
    text = "time,Talk time,Hold,Wrap-up\n0,0:03:00,0:00:07,0:00:20\n900,0:01:00,0:00:00,0:00:05\n"
    (advice,) = (note for note in read(text).notes if "'Talk time', 'Wrap-up' alone" in note)
    (total,) = shlex.split(advice.partition("--service ")[2].removesuffix("."))
    assert read(text, service=total).services.tolist() == [207, 65]


def test_shuffled_rows_are_not_taken_for_gaps(read):
    header, *rows = PLAIN.splitlines()
    assert read("\n".join([header, *np.random.default_rng(0).permutation(rows)])).notes == ()


def test_counts_with_a_stated_service_keep_that_time_unless_given_a_spread(read):
    text = "time,n\n" + "".join(f"2026-01-01 {hour:02}:00,{40 + hour}\n" for hour in range(9))
    trace = read(text, count_column="n", service=20)
    assert trace.counts.HasField("service_cv")
    assert trace.counts.service_cv == 0
    assert said(trace, "--service-cv 1")
    assert read(text, count_column="n", service=20, service_cv=1).counts.service_cv == 1
