"""Columns that the reading does not need, as evidence on those that it does."""

import numpy as np
import pytest

from tests.client.files.logs.histories import Request, assert_same, history, log

FAST = history(120, load=0.8, least_gap=0.004)
SLOW = history(100, mean=600)


def in_separate_lines(requests):
    """The same arrivals and services, each in one of two lines, so that some overtake."""
    free, served = [0.0, 0.0], []
    for r, line in zip(requests, np.random.default_rng(0).integers(2, size=120), strict=True):
        start = max(r.arrival, free[line])
        free[line] = start + r.service
        served.append(Request(r.number, r.arrival, start, free[line]))
    return served


LINES = in_separate_lines(FAST)
#: A runner takes 5 s to boot, so nobody starts just as another ends.
BOOTED = [r._replace(start=r.start + 5, end=r.end + 5) for r in FAST]


def said(trace, words):
    return any(words in note for note in trace.notes)


@pytest.mark.parametrize(
    ("header", "row", "requests", "unit"),
    [
        (
            "arrival,end,service",
            "{arrival_at:%m/%d/%Y %H:%M:%S.%f},{end_at:%m/%d/%Y %H:%M:%S.%f},{service_min}",
            SLOW,
            "minutes",
        ),
        ("time,latency_s,exec_time", "{arrival_iso},{latency},{service_ms}", FAST, "milliseconds"),
        (
            "queued_at,started_at,ended_at,runtime",
            "{arrival_iso},{start_iso},{end_iso},{service_us:.0f}",
            LINES,
            "microseconds",
        ),
    ],
)
def test_a_bare_service_takes_the_unit_in_which_it_agrees(read, header, row, requests, unit):
    trace = read(log(header, row, requests), servers=2)
    assert_same(trace, requests)
    assert said(trace, f"read in {unit}, since it then agrees")


def test_a_decimal_comma_is_not_mistaken_for_a_smaller_unit(read):
    requests = history(60, mean=5, shape=50)
    text = log("arrival;end;service", "{arrival_iso};{end_iso};{service:.3f}", requests)
    assert_same(read(text.replace(".", ",")), requests)


@pytest.mark.parametrize("marks", ["arrival", "start", "end"])
@pytest.mark.parametrize(
    ("header", "cells", "requests"),
    [
        ("timestamp,wait_ms,service_ms", "{wait_ms},{service_ms}", LINES),
        ("created_at,queue_ms,total_ms", "{wait_ms},{latency_ms}", FAST),
        ("time,service_s,latency_s", "{service},{latency}", LINES),
    ],
)
def test_the_waits_show_what_the_only_stamp_marks(read, requests, marks, header, cells):
    trace = read(log(header, f"{{{marks}_iso}},{cells}", requests, "end"), servers=2)
    assert_same(trace, requests)
    assert said(trace, f"taken to mark the {marks}") == (marks != "arrival")
    assert not said(trace, "taken as arrivals")


def test_a_start_and_an_end_are_moved_back_by_the_wait(read):
    header = "started_at,finished_at,duration,queued_duration"
    assert_same(read(log(header, "{start_iso},{end_iso},{service},{wait}", FAST), servers=2), FAST)


def test_the_order_of_service_tells_where_servers_pause_between_requests(read):
    paused = [r._replace(end=r.end - r.service / 2) for r in FAST]
    text = log("timestamp,wait_s,service_s", "{end_iso},{wait},{service}", paused, "end")
    assert_same(read(text, servers=2), paused)


@pytest.mark.parametrize("marks", ["start", "end"])
def test_with_no_waits_a_stamp_that_is_no_arrival_is_pointed_out(read, marks):
    trace = read(log("timestamp,runtime_s", f"{{{marks}_iso}},{{service}}", FAST, marks))
    assert said(trace, f"seems to mark the {marks} of service")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,processing_ms,latency_ms", lambda r: f"{r.arrival},{r.service},{1e3 * r.latency}"),
        ("time,service,duration", lambda r: f"{r.arrival},{1 + r.number % 3},{r.latency}"),
    ],
    ids=["a part", "a code"],
)
def test_a_service_that_the_whole_request_belies_is_warned_of(read, header, row):
    assert said(read(log(header, row, FAST), servers=2), "was taken for the service, but by")


@pytest.mark.parametrize(
    ("header", "row", "requests"),
    [
        ("timestamp,service", "{arrival_iso},{service}", FAST),
        ("timestamp,service,latency_ms", "{arrival_iso},{service},{latency_ms}", FAST),
        ("created,response_time_s,handle_time_s", "{arrival_iso},{wait},{service}", FAST),
        ("submitted,finished,runtime", "{arrival_iso},{end_iso},{service}", history(200, load=2)),
        ("timestamp,wait_s,runtime_s", "{arrival_iso},{wait},{service}", BOOTED),
        ("arrival,end,service", "{arrival_iso},{end_at:%H:%M:%S},{service}", FAST),
    ],
    ids=["tidy", "two units", "response is the wait", "overload", "boot", "end with no date"],
)
def test_a_right_reading_is_left_alone(read, header, row, requests):
    trace = read(log(header, row, requests), servers=2)
    assert_same(trace, requests)
    assert trace.notes == ()


@pytest.mark.parametrize(
    ("header", "row", "requests", "words"),
    [
        ("Arrival,Service time", "{arrival_iso},{service_min}", SLOW, "implausible. With no unit"),
        ("time,service_s", "{arrival_at:%H%M%S},{service}", SLOW, "with no colons"),
        ("time,service", "{arrival},{service}\n{arrival},{service}", FAST, "If they are copies"),
        ("ticket_id,time,service", "{number},{arrival},1\n{number},{end},2", FAST, "share each"),
        ("time,talk,Total hold", "{arrival},{service},{wait}", FAST, "busy for 'Total hold'"),
        (
            "arrival,stream_start,end",
            "{arrival_iso},{start_iso},{end_iso}",
            FAST,
            "before 'stream_start'",
        ),
        ("opened,responded,resolved", "{arrival},{start},{end}", FAST, "not 'resolved'"),
        (
            "time,duration_s,waiting_s",
            lambda r: f"{r.arrival},{r.latency},{0.8 * r.latency}",
            FAST,
            "most of its time in 'waiting_s'",
        ),
    ],
)
def test_what_may_be_misread_is_named(read, header, row, requests, words):
    assert said(read(log(header, row, requests), servers=2), words)


def test_slow_arrivals_get_a_note_of_the_unit_assumed_at_any_load(read):
    text = log("Arrival,Service", "{arrival_iso},{service_min}", history(60, 20, mean=600))
    assert said(read(text), "service times as seconds")


def test_rows_that_a_coarse_clock_makes_alike_are_no_copies(read):
    requests = history(1500, mean=0.015)
    text = log("time,service_ms", "{arrival:.0f},{service_ms:.0f}", requests)
    assert not said(read(text), "copies")


def test_a_light_load_in_seconds_is_not_called_implausible(read):
    requests = history(100, 1, load=0.03)
    trace = read(log("arrival,service", "{arrival_iso},{service}", requests))
    assert_same(trace, requests)
    assert not said(trace, "implausible")


@pytest.mark.parametrize(
    "wait",
    [lambda r: 800 * r.service, lambda r: 1e3 * r.wait, lambda r: r.wait],
    ids=["to the first byte", "in milliseconds", "in seconds"],
)
def test_a_bare_wait_is_not_taken_out_of_a_duration_that_no_queue_shows_to_hold_it(read, wait):
    requests = [r._replace(start=r.start + 0.002, end=r.end + 0.002) for r in FAST]
    requests = [r for r in requests if r.wait < r.service]
    text = log(
        "time,wait,duration_ms", lambda r: f"{r.arrival},{wait(r)},{1e3 * r.service}", requests
    )
    assert_same(read(text, servers=2), requests)


@pytest.mark.parametrize(
    "requests",
    [
        [Request(r.number, r.start, r.start, r.end) for r in history(120, load=5)],
        history(120, load=0.015, shape=50),
    ],
    ids=["clients that await their answers", "far apart"],
)
def test_a_wait_for_the_first_byte_is_no_sign_of_a_queue(read, requests):
    def row(r):
        return f"{r.arrival},{(600 + 3 * r.number) * r.service},{1e3 * r.service}"

    assert_same(read(log("starttime,wait,total_ms", row, requests), servers=2), requests)


def test_a_bare_queue_latency_is_not_lent_a_unit(read):
    text = log("arrival,queue_latency,latency_ms", "{arrival_iso},{wait},{latency_ms}", FAST)
    assert_same(read(text, servers=2), FAST)


def test_a_steady_line_of_sixty_is_no_sign_of_minutes(read):
    requests = [Request(n, n / 2, n / 2 + 29.5, n / 2 + 30) for n in range(100)]
    assert_same(read(log("arrival,end,service", "{arrival_iso},{end_iso},0.5", requests)), requests)


def test_the_unit_given_for_the_service_is_not_that_of_a_spare_latency(read):
    text = log("arrival,exec_time,duration_s", "{arrival_iso},{service_ms},{latency}", FAST)
    assert not said(read(text, servers=2, service_unit="ms"), "was taken for the service")


def test_rows_that_are_left_out_raise_no_doubts(read):
    row = "{arrival_iso},{service},{latency},job" + 3 * "\n{arrival_iso},9,1,ping"
    trace = read(log("time,service,duration,kind", row, FAST), servers=2, where=["kind=job"])
    assert_same(trace, FAST)
    assert not said(trace, "copies")
    assert not said(trace, "was taken for the service")


def test_the_means_of_counted_rows_are_not_compared(read):
    rows = "".join(f"{60 * n},{20 + n % 7},{100 + n},{400 + n}\n" for n in range(30))
    trace = read("time,count,avg_processing_ms,avg_latency_ms\n" + rows, count_column="count")
    assert not said(trace, "was taken for the service")


def test_one_request_that_all_others_overtake_does_not_move_the_stamps(read):
    urgent = [r._replace(arrival=r.start - 0.01) for r in history(40, 1, load=50, shape=20)]
    last = urgent[-1].end
    requests = [*urgent[:20], Request(40, urgent[19].start, last, last + 1), *urgent[20:]]
    text = log("timestamp,wait_s,service_s", "{arrival_iso},{wait},{service}", requests)
    assert_same(read(text), requests)
