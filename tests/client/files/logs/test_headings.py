"""One history under many headings. Each must give back its arrivals and its service times."""

import json

import pytest

from jointq_client import FileError
from tests.client.files.logs.histories import assert_same, history, log

# No two arrive within a step of the clock, so their order is known.
FAST = history(150, least_gap=0.004)
SLOW = history(150, mean=300)


def clock(seconds):
    return f"{int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}:{seconds % 60:06.3f}"


BY_ARRIVAL = {
    "timestamp,service_minutes": "{arrival_iso},{service_min}",
    "timestamp,service_hours": "{arrival_iso},{service_h}",
    "Arrival Time,Service Time [mins]": "{arrival_iso},{service_min}",
    "arrival (min),service time in seconds": "{arrival_min},{service}",
    "ARRIVAL_TS,SERVICETIMEMS": "{arrival_epoch:.4f},{service_ms}",
    "t,svc_us": "{arrival},{service_us:.0f}",
    "receivedAt,processingTimeMillis": "{arrival_epoch_ms:.0f},{service_ms}",
    "ts,exec_time_ns": "{arrival_epoch_us:.0f},{service_ns:.0f}",
    "time,service (µs)": "{arrival},{service_us}",
    "timestamp,durationMs": "{arrival_iso},{latency_ms}",
    "timestamp,latency": "{arrival_iso},{latency}",
    "timestamp,time": "{arrival_iso},{latency}",
    "time,timestamp,service": "{latency},{arrival_iso},{service}",
    "timestamp,time_ms": "{arrival_iso},{latency_ms}",
    "timestamp,ms": "{arrival_iso},{latency_ms}",
    "timestamp,total_time_s": "{arrival_iso},{latency}",
    "timestamp,backend_latency_ms": "{arrival_iso},{latency_ms}",
    "timestamp,min_latency,latency_sec": "{arrival_iso},0.001,{latency}",
    "timestamp,end_to_end_latency_ms": "{arrival_iso},{latency_ms}",
    "timestamp,e2e_latency_ms": "{arrival_iso},{latency_ms}",
    "timestamp,E2ELatencyMs": "{arrival_iso},{latency_ms}",
    "timestamp,wait,latency_ms": "{arrival_iso},{wait_ms},{latency_ms}",
    "request_time,response_time": "{arrival_iso},{end_iso}",
    "request_time,response_time_ms": "{arrival_epoch_ms:.0f},{latency_ms}",
    "timestamp,service,duration_ms": "{arrival_iso},checkout,{latency_ms}",
    "timestamp,response,bytes_sent,elapsed_ms": "{arrival_iso},200,512,{latency_ms}",
    "timestamp,sent,received,latency_ms": "{arrival_iso},{service_us:.0f},512,{latency_ms}",
    "timestamp,queue_time_ms,latency_ms": "{arrival_iso},{wait_ms},{latency_ms}",
    "timestamp,latency_ms,service_ms": "{arrival_iso},{latency_ms},{service_ms}",
    "timestamp,wait,duration_ms": "{arrival_iso},{wait_ms},{latency_ms}",
    "enqueued_at,queue_latency,elapsed": "{arrival_iso},{wait},{service}",
    "created,planned_start,finished": "{arrival_iso},{end_iso},{end_iso}",
    "timestamp,wait,duration": "{arrival_iso},{wait},{service}",
    "timestamp,waiting_time,duration": "{arrival_iso},{wait},{latency}",
    "arrival,departure": "{arrival},{end}",
    "start,end": "{arrival},{end}",
    "startTime,endTime": "{arrival_epoch_ms:.0f},{end_iso}",
    "id,created_at,started_at,finished_at": "{number},{arrival_iso},{start_iso},{end_iso}",
    "queued_at,started_at,duration_s": "{arrival_iso},{start_iso},{service}",
    "arrival,service_start,service_end": "{arrival},{start},{end}",
    "Arrival,Time Service Begins,Time Service Ends": "{arrival},{start},{end}",
    "enqueued,dequeued,response_time": "{arrival_iso},{start_iso},{latency}",
    "timestamp,started,ended": "{arrival_at:%m/%d/%Y %H:%M:%S.%f},"
    "{start_at:%m/%d/%Y %H:%M:%S.%f},{end_at:%m/%d/%Y %H:%M:%S.%f}",
    "timestamp,start_time,end_time": "{arrival_iso},{start_iso},{end_iso}",
    "Zeitpunkt;Bearbeitungszeit;service": "{arrival_at:%d.%m.%Y %H:%M:%S,%f};x;{service}",
    "Day,Call time,Handle time (s)": "{arrival_at:%Y-%m-%d,%H:%M:%S.%f},{service}",
    "date,start,end": "{arrival_at:%Y-%m-%d,%H:%M:%S.%f},{end_at:%H:%M:%S.%f}",
    "date,time,service": "{arrival_at:%Y-%m-%d 00:00:00,%H:%M:%S.%f},{service}",
    "Date,Time,Talk time": "45730,{arrival_at:%H:%M:%S.%f},{service}",
    "day,time,service": "{arrival_at:%Y%m%d,%H:%M:%S.%f},{service}",
    '"@timestamp",latency_ms': '"{arrival_at:%b %d, %Y @ %H:%M:%S.%f}",{latency_ms}',
    "time|service": "{arrival_at:%a %b %d %H:%M:%S.%f %Y}|{service}",
    "time;service": "{arrival_at:%Y-%m-%d %H:%M:%S.%f +0000 UTC};{service}",
    "time\tservice": "{arrival_at:%Y%m%dT%H%M%S.%fZ}\t{service}",
    ",time,service": "{number},{arrival},{service}",
    "# time service": "{arrival} {service}",
    "id   time  service host": "{number:<4} {arrival:9.4f} {service:.4f}   web-1",
    "date time service_ms": "{arrival_at:%Y-%m-%d %H:%M:%S.%f} {service_ms}",
    "time,service\ns,ms": "{arrival},{service_ms}",
    "time,route,service\n[min],,(h)": "{arrival_min},a,{service_h}",
    "time,service\nyyyy-mm-dd hh:mm:ss,milliseconds": "{arrival_iso},{service_ms}",
    "Report,Requests\nStart time,2025-03-14\n\ntime,service": "{arrival},{service}",
    " time | service\n------+--------": " {arrival} | {service}",
    "| time | service |\n|---|---|": "| {arrival} | {service} |",
    'time,agent,"service"': '"{arrival}","a ""b"", c",{service}',
    "time,note,service": '{arrival},"two\nlines",{service}',
    "queue_start,queue_end,service_end": "{arrival_iso},{start_iso},{end_iso}",
    "arrival,scheduled_end,actual_end": "{arrival_iso},{start_iso},{end_iso}",
    "t,answered,done,duration_ms": "{arrival},1,1,{latency_ms}",
    "time,run_number,http_response,duration_ms": "{arrival_iso},{number},200,{latency_ms}",
    "time,rtt_ms,work_per_second,duration_ms": "{arrival_iso},{service},0.2,{latency_ms}",
    "time,request_processing_time,backend_processing_time": "{arrival_iso},0.001,{latency}",
    "time,latency_mSec": "{arrival},{latency_ms}",
    "time,latency (uS)": "{arrival},{latency_us}",
    "time,serviceTimeMilliSeconds": "{arrival},{service_ms}",
    "time,Service (micro-seconds)": "{arrival},{service_us}",
    "time,service(毫秒)": "{arrival},{service_ms}",
    "Heure d'arrivée;Temps de service (mn)": "{arrival_iso};{service_min}",
    "Ende;Beginn;Ankunft": "{end_iso};{start_iso};{arrival_iso}",
    "fin,inicio,tiempo_servicio_min": "{end_iso},{arrival_iso},{service_min}",
    "t,sent,received,latency_s": "{arrival},512,{service_ms:.0f},{latency}",
    "time,user.created_at,duration_ms": "{arrival_iso},2020-01-01T10:00:00Z,{latency_ms}",
    "time,db.exec_ms,duration_ms": "{arrival_iso},{service},{latency_ms}",
    "time,db_duration_ms,total_ms": "{arrival_iso},{service},{latency_ms}",
    "time,queue.duration_ms,run.duration_ms": "{arrival_iso},{wait_ms},{service_ms}",
    "submitted,walltime,elapsed": "{arrival_iso},01:00:00,{latency}",
    "created_at,enqueued_at,completed_at": "2025-03-01T10:00:00Z,{arrival_iso},{end_iso}",
    "arrival,start,finish,wait": "{arrival_iso},{start_iso},{end_iso},{wait_min}",
    "Start time,Talk time,Hold time,Handle time": "{arrival_iso},{service_min},0,{service}",
}
BY_END = {
    "time,request_processing_time,target_processing_time": "{end_iso},0.001,{latency}",
    "finished_at,latency_ms": "{end_iso},{latency_ms}",
    "completion_time,sojourn": "{end},{latency}",
    "created_at,latency_ms": "{end_iso},{latency_ms}",
    "timestamp,latency_ms": "{end_iso},{latency_ms}",
    "timestamp,start_time,duration_ms": "{end_iso},{arrival_iso},{latency_ms}",
    "timestamp,arrival_time,service": "{end_iso},{arrival_iso},{service}",
    "end,wait,service": "{end},{wait},{service}",
    "end,latency,service": "{end},{latency},{service}",
    "start,end,service": "{arrival},{end},{service}",
}


@pytest.mark.parametrize("header", BY_ARRIVAL)
def test_rows_in_order_of_arrival(read, header):
    assert_same(read(log(header, BY_ARRIVAL[header], FAST), servers=2), FAST)


@pytest.mark.parametrize("header", BY_END)
def test_rows_in_order_of_end(read, header):
    assert_same(read(log(header, BY_END[header], FAST, "end"), servers=2), FAST)


DURATIONS = {
    "clock": clock,
    "days": lambda s: f"0-{clock(s)}",
    "pandas": lambda s: f"0 days {clock(s)}",
    "go": lambda s: f"{s // 60:.0f}m{s % 60:.3f}s" if s > 60 else f"{1000 * s:.1f}ms",
    "words": lambda s: f"{s // 60:.0f} minutes {s % 60:.3f} seconds",
    "ISO 8601": lambda s: f"PT{s // 60:.0f}M{s % 60:.3f}S",
    "minutes and seconds": lambda s: f"{s // 60:.0f}:{s % 60:06.3f}",
    "decimal comma": lambda s: f"{s / 60:.6f} min".replace(".", ","),
}


@pytest.mark.parametrize("form", DURATIONS)
def test_durations_with_their_own_units(read, form):
    text = log("time;service", lambda r: f"{r.arrival:.3f};{DURATIONS[form](r.service)}", SLOW)
    if form == "decimal comma":
        text = text.replace(".", ",")
    assert_same(read(text), SLOW)


def test_days_and_hours_add_up(read):
    cells = ["1-02:00:00", "1.02:00:00", "1 day, 2:00:00", "P1DT2H", "1d2h", "26:00:00"]
    text = "time;service\n" + "".join(f"{at};{cell}\n" for at, cell in enumerate(cells))
    assert read(text).services.tolist() == [26 * 3600] * len(cells)


def test_two_parts_of_a_clock_need_a_word_on_which(read):
    with pytest.raises(FileError, match="minutes:seconds or hours:minutes"):
        read("time,service\n1,03:25\n")
    assert read("time,service (mm:ss)\n1,03:25\n").services[0] == 205
    assert read("time,service\n1,03:25\n", service_unit="h").services[0] == 12300


def test_a_bare_number_among_units_is_not_guessed(read):
    with pytest.raises(FileError, match=r"line 4.*some rows have a unit"):
        read("time,service\n1,5 ms\n2,0\n3,7\n")


@pytest.mark.parametrize(
    "name",
    [
        "service (10 ms)",
        "service_ticks",
        "service_id",
        "cost",
        "timeout_duration_ms",
        "p99_latency_ms",
        "first_token_latency_ms",
    ],
)
def test_a_heading_that_is_not_understood_is_not_taken(read, name):
    with pytest.raises(FileError, match="--service-column"):
        read(f"time,{name}\n1,2\n3,4\n")


@pytest.mark.parametrize(
    "last",
    ["Total,{}", "TOTAL:,{}", ",{}", "Sum,{}\nAverage,0.4", "Grand Total,{}\n,\n", "(150 rows)"],
)
def test_a_last_row_of_totals_is_no_request(read, last):
    text = log("time,service", "{arrival},{service}", FAST)
    trace = read(text + last.format(sum(r.service for r in FAST)))
    assert_same(trace, FAST)
    assert any("sums up" in note for note in trace.notes)


def test_a_total_is_known_by_its_label_even_beside_numbers(read):
    text = log("id,time,service", "{number},{arrival},{service}", FAST)
    assert_same(read(text + "Total,3000,60\n"), FAST)
    assert read("class,time,service\na,1,1\ntotal_price,2,1\n").classes == ["a", "total_price"]


def test_of_two_stamps_the_one_taken_is_named(read):
    trace = read(log("timestamp,time,service", "{end_iso},{arrival},{service}", FAST))
    assert_same(trace, FAST)
    assert any("from 'time', not 'timestamp'" in note for note in trace.notes)


def nested(r):
    http = {"route": f"/r{r.number % 2}", "status": 200, "latency": {"ms": 1000 * r.latency}}
    return {"ts": 1741942800 + r.arrival, "level": "info", "service": "shop", "http": http}


@pytest.mark.parametrize(
    "write",
    [
        lambda records: "\n".join(map(json.dumps, records)),
        lambda records: json.dumps(records),
        lambda records: json.dumps(records, indent=2),
        lambda records: json.dumps({"meta": {"n": 1}, "data": {"rows": records}}),
        lambda records: "\n".join(json.dumps(record, indent=1) for record in records),
        lambda records: "[\n" + ",\n".join(map(json.dumps, records)) + "\n]",
    ],
    ids=["lines", "array", "indented", "wrapped", "one after another", "array of lines"],
)
def test_json_in_any_arrangement(read, write):
    trace = read(write(list(map(nested, FAST))), servers=2, class_column="http.route")
    assert_same(trace, FAST)
    assert trace.classes[:3] == ["/r0", "/r1", "/r0"]


@pytest.mark.parametrize(
    ("more", "cells"),
    [
        ("user_created_at", "2020-01-01T10:00:00"),
        ("created,received", "2020-01-01,512"),
        ("request_time,remote_addr", "9.000,a"),
        ("start,end,wait,latency", "1,,n/a,-"),
    ],
)
def test_beside_a_time_and_a_service_no_other_column_matters(read, more, cells):
    assert_same(read(log(f"{more},datetime,service", cells + ",{arrival},{service}", FAST)), FAST)


def test_a_duration_in_two_parts_is_their_sum(read):
    def row(r):
        parts = {"secs": int(r.latency), "nanos": int(r.latency % 1 * 1e9)}
        return json.dumps({"arrival": r.arrival, "duration": parts})

    assert_same(read(log("", row, FAST), servers=2), FAST)


@pytest.mark.parametrize(
    ("header", "more", "sign"),
    [
        ("time,work,unit", ",min", "'unit' says minutes"),
        ("Work in minutes\ntime,work", "", "above the header speaks of minutes"),
        ("time,work (ticks)", "", "a unit that is not known"),
        ("time,work (1/100 s)", "", "a unit that is not known"),
        ("time,work (min)", "", "'time' has no unit"),
    ],
)
def test_seconds_are_doubted_where_the_file_names_another_unit(read, header, more, sign):
    name = header.split(",")[1]
    trace = read(log(header, "{arrival},{service}" + more, FAST), service_column=name)
    assert any(sign in note for note in trace.notes)


def test_a_qualified_heading_is_taken_with_a_warning(read):
    trace = read(log("arrival,triage_end", "{arrival_iso},{end_iso}", FAST), servers=2)
    assert any("'triage_end' was taken for the end" in note for note in trace.notes)


def test_jobs_submitted_together_keep_their_arrival(read):
    trace = read("submitted,started,finished\n" + "".join(f"0,{k},{k + 1}\n" for k in range(5)))
    assert (trace.times.tolist(), trace.services.tolist()) == ([0] * 5, [1] * 5)


def test_the_only_time_is_the_arrival_in_any_order_of_rows(read):
    rows = "".join(f"2020-01-0{k}T10:00:00,{k * 7 % 5},1\n" for k in range(1, 6))
    assert read("created_at,time,service\n" + rows).times.tolist() == [0, 1, 2, 3, 4]


def test_classes_that_are_nearly_alike_get_a_note(read):
    notes = read("class,time,service\nweb,1,1\nweb.,2,1\n").notes
    assert any("differ only in spelling" in note for note in notes)


def test_a_class_called_total_is_no_total(read):
    assert read("class,time,service\na,1,1\ntotal,2,1\n").classes == ["a", "total"]
    assert read("class,time,service\na,1,1\nb,2,1\nTotal,,2\n").classes == ["a", "b"]
