"""Sheets of counts and mean handle times by interval, as planners export them."""

import io
import json
import re
import zipfile

import numpy as np
import pytest

from jointq.v1.fit_pb2 import Trace
from jointq_client import CallError, Client, FileError, RequestError
from jointq_server import Server, Settings

CALLS = [38, 50, 0, 94, 116, 125, 117, 80]
MEANS = [300, 280, 0, 310, 290, 305, 295, 320]
ROWS = [(480 + 30 * at, *row) for at, row in enumerate(zip(CALLS, MEANS, strict=True))]


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def sheet(header="Interval,Calls,AHT", row="2026-03-03 {start},{calls},{mean}"):
    lines = (
        row.format(
            start=clock(start),
            end=clock(start + 30),
            calls=calls,
            served=calls - calls // 10,
            lost=calls // 10,
            mean=mean or "",
            talk=mean and mean - 40,
            long=f"00:{clock(mean)}",
        )
        for start, calls, mean in ROWS
    )
    return "\n".join([header, *lines, ""])


def assert_is_the_sheet(counts):
    starts = (counts.origin + np.array(counts.starts)) % 86400 / 60
    found = list(zip(starts, counts.customers, counts.mean_services, strict=True))
    assert (found, counts.step) == ([row for row in ROWS if row[1]], 1800)


@pytest.mark.parametrize(
    "text",
    [
        sheet(),
        sheet() + f"Total,{sum(CALLS)},301\n",
        sheet(row="{start},{calls},{mean}"),
        sheet(row="{start}-{end},{calls},{long}"),
        sheet(row="{start} - {end},{calls},{mean}"),
        sheet(row="2026-03-03 {start}-{end},{calls},{mean}"),
        sheet("Date;Interval;Volume;AHT (s)", "23/03/2026;{start};{calls};{mean}"),
        sheet(
            "Date,Time,Answered,Offered,Avg Handle Time",
            "2026-03-03,{start},{served},{calls},{long}",
        ),
        sheet("Period,Calls Handled,Calls Abandoned,AHT", "{start},{served},{lost},{mean}"),
        sheet("Interval,Calls,Avg Talk Time,Avg ACW,Avg Wait", "{start},{calls},{talk},40,12"),
        sheet("Interval Start,Interval End,Contacts,AHT", "{start},{end},{calls},{mean}"),
        sheet("Interval End,Calls,AHT", "2026-03-03 {end},{calls},{mean}"),
    ],
    ids=lambda text: " ".join(text.splitlines()[:2]),
)
def test_a_sheet_needs_no_flags_and_its_schema_reads_it_alike(read, tmp_path, text):
    trace = read(text, write_schema=tmp_path / "schema.yaml")
    assert_is_the_sheet(trace.counts)
    assert read(text, schema=tmp_path / "schema.yaml").counts == trace.counts


def test_a_workbook_with_real_dates(read):
    pytest.importorskip("python_calamine")
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    rows = [
        "".join(f'<c t="inlineStr"><is><t>{n}</t></is></c>' for n in ("Interval", "Calls", "AHT"))
    ]
    rows += [
        f'<c s="1"><v>{46084 + start / 1440}</v></c><c><v>{calls}</v></c><c><v>{mean}</v></c>'
        for start, calls, mean in ROWS
    ]
    table = "</row><row>".join(rows)
    parts = {
        "workbook.xml": f'<workbook {main} xmlns:r="{office}"><sheets>'
        '<sheet name="Calls" sheetId="1" r:id="a"/></sheets></workbook>',
        "_rels/workbook.xml.rels": f'<Relationships><Relationship Id="a" Type="{office}/worksheet"'
        ' Target="worksheets/sheet1.xml"/></Relationships>',
        "styles.xml": f'<styleSheet {main}><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
        "</styleSheet>",
        "worksheets/sheet1.xml": f"<worksheet {main}><sheetData><row>{table}</row>"
        "</sheetData></worksheet>",
    }
    with zipfile.ZipFile(content := io.BytesIO(), "w") as workbook:
        for name, text in parts.items():
            workbook.writestr(f"xl/{name}", text)
        root = f'<Relationship Id="a" Type="{office}/officeDocument" Target="xl/workbook.xml"/>'
        workbook.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
    assert_is_the_sheet(read(content.getvalue()).counts)


def test_day_numbers_start_on_the_stroke(read):
    rows = (f"{46084 + start / 1440:.10f},{calls},{mean}" for start, calls, mean in ROWS)
    text = "\n".join(["Interval,Calls,AHT", *rows])
    assert_is_the_sheet(read(text, time_column="Interval", time_unit="d").counts)


def test_an_offset_is_not_the_end_of_an_interval(read):
    counts = read(sheet(row="2026-03-03 {start}-05:00,{calls},{mean}")).counts
    assert (counts.zone, counts.origin % 86400) == ("-05:00", 13 * 3600)


def test_a_timers_jobs_are_not_a_sheet(read):
    trace = read(sheet("time,orders,duration", "2026-03-03 {start},{calls},1{calls}"))
    assert (trace.counts, len(trace.times)) == (None, len(ROWS))


def test_a_sheet_with_no_handle_time_is_read_as_advised(read):
    text = sheet("start,end,calls", "2026-03-03 {start},2026-03-03 {end},{calls}")
    with pytest.raises(FileError, match=r"no column has their mean handle time.*--service 4min"):
        read(text)
    assert set(read(text, service="4min", wrap_up=15).counts.mean_services) == {255}


def test_queues_are_added_up_or_kept_apart(read):
    text = sheet("Interval,Queue,Calls,AHT", "{start},sales,{calls},{mean}\n{start},help,2.5,60")
    assert sum(read(text).counts.customers) == sum(CALLS) + 20
    assert_is_the_sheet(read(text, where="Queue=sales").counts)
    counts = read(text, class_column="Queue").counts
    assert counts.class_names == ["sales", "help"]
    assert np.bincount(counts.classes, counts.customers).tolist() == [sum(CALLS), 20]


def test_hours_are_chosen(read):
    assert len(read(sheet(), since="09:00", until="10:30").times) == 94 + 116
    days = sheet() + sheet().partition("\n")[2].replace("03-03", "03-04")
    counts = read(days, since="10:00", until="11:00", each_day=True).counts
    assert (counts.starts, counts.customers) == ([0, 1800, 3600, 5400], [116, 125] * 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (sheet(row="{start},{calls},5.2"), "give --service-unit min"),
        (sheet("Interval,Calls,Handle time", "{start},{calls},{calls}00"), "as a total does"),
        (sheet("Interval,Calls answered,AHT"), "export the calls offered"),
        (sheet().replace(",310", ",0"), "got the mean of the others"),
    ],
)
def test_doubts_are_said(read, text, words):
    assert any(words in note for note in read(text).notes)
    assert not any(words in note for note in read(sheet()).notes)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (sheet().replace(",94,", ",-94,"), {}, "line 5.*negative"),
        (sheet().replace(",310", ","), {}, "line 5.*empty"),
        (sheet(row="{start},0,300"), {}, "Every count is 0"),
        (sheet(row="{start},2e7,1"), {}, "shorter period, such as --from 08:00:00"),
        (sheet(), {"bursts": "lots"}, "--bursts takes"),
        (sheet(), {"patience": "-3"}, "--patience takes a time"),
        (sheet(), {"step": "1h"}, "give --every"),
        (sheet(), {"metric": "x"}, "--metric needs --prometheus"),
        ("time,service\n0,1\n5,2\n", {"service_cv": 0}, "--service-cv is for counts"),
    ],
)
def test_a_fault_is_named(read, text, options, words):
    with pytest.raises((FileError, RequestError), match=words):
        read(text, **options)


def codes(notices):
    return {notice["code"] for notice in notices}


@pytest.mark.slow
def test_a_schedule_needs_only_an_objective_and_says_what_it_assumes(run):
    result = run("schedule", "-", "--objective", "wait.p80<=20", "--json", input=sheet())
    schedule = json.loads(result.stdout)
    assert {"service_spread_assumed", "bursts_unseen"} <= codes(schedule["notices"])
    # Erlang C needs 26 for 125 calls of 305 s in half an hour.
    assert 25 <= max(each["servers"] for each in schedule["intervals"]) <= 27
    assert "--service-cv" in result.stderr
    assert "--bursts" in result.stderr


def test_what_the_user_states_reaches_the_server(run, tmp_path):
    (tmp_path / "centre.yaml").write_text("model: {servers: 18}")
    replay = ("replay", "centre.yaml", "-", "--json")
    stated = ("--service-cv", "0.5", "--bursts", "3x for 1min every 10min", "--patience", "2min")
    result = run(*replay, *stated, "--forecast", input=sheet())
    found = codes(json.loads(result.stdout)["summary"]["notices"])
    assert {"bursts_stated", "counts_are_forecast"} <= found
    assert "service_spread_assumed" not in found
    assert "3 times as high for 60 s in every 600 s" in result.stderr
    assert "These figures are sampled" in run(*replay[:-1], input=sheet()).stdout
    refused = run(*replay, "--bursts", "3x for 1h", input=sheet())
    assert "--bursts, the length" in refused.stderr


def test_a_program_sends_the_counts(read, server):
    with Client(server.address) as client:
        replay = client.replay({"model": {"servers": 18}}, read(sheet(), patience="2min"))
    assert replay.customers == sum(CALLS)
    assert "sampled_from_counts" in {notice.code for notice in replay.summary.notices}


@pytest.mark.slow
def test_too_many_customers_are_cut_to_the_busiest_period_as_advised(jointq, tmp_path):
    hours = [1, 1, 1, 3, 10, 12, 8, 2] * 3 + [1, 30, 31, 1]
    rows = (f"2026-03-{1 + at // 24:02} {at % 24:02}:00,{n}00,1" for at, n in enumerate(hours))
    text = "\n".join(["time,requests,mean service", *rows])
    (tmp_path / "model.yaml").write_text("model: {servers: 2}")
    limits = {"max_rows": 6500, "max_samples": 1000, "workers": 1, "log_level": "off"}
    with Server(Settings(listen="127.0.0.1:0", metrics_listen="127.0.0.1:0", **limits)) as small:
        replay = ("replay", tmp_path / "model.yaml", "-", "--server", small.address)
        flags = re.search(r"--from \S+ --until \S+", jointq(*replay, input=text).stderr)[0].split()
        assert flags == ["--from", "2026-03-02T01:00:00", "--until", "2026-03-02T03:00:00"]
        assert "Replayed 6,100 customers" in jointq(*replay, *flags, input=text).stdout


@pytest.mark.slow
def test_counts_that_need_too_much_memory_are_refused(server):
    counts = Trace(counts={"starts": [0, 60], "customers": [5e7, 5e7], "mean_services": [1]})
    with Client(server.address) as client, pytest.raises(CallError) as refusal:
        client.replay({"model": {"servers": 1}}, counts)
    assert refusal.value.metadata["limit"] == "max_memory_bytes"
