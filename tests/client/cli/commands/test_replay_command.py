"""`jointq replay`, against a log worked by hand and against a plain replay."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.client.samples import AWKWARD_NAMES, named, poisson_log, station, words
from tests.fleets import bursty_log, fleet_waits, percentile

# One server starts these at 0, 30, 50 and 130 s, so they wait 0, 20, 30 and 0 s.
# With two servers, the third alone waits, for 10 s. No one arrives in the second minute.
BY_HAND = """\
arrival,class,service_s
2024-02-29T23:59:00+02:00,web,30
2024-02-29T23:59:10+02:00,jobs,20
2024-02-29T23:59:20+02:00,web,10
2024-03-01T00:01:10+02:00,web,5
"""
TIMES, SERVICES, CLASSES = bursty_log(400)
LATENCIES = SERVICES + fleet_waits(TIMES, SERVICES, 9)


@pytest.fixture
def replay(run):
    """Replays a log at the station of an unstable model."""
    Path("hand.csv").write_text(BY_HAND)
    rows = (f"{t:.6f},{k},{x:.6f}\n" for t, k, x in zip(TIMES, CLASSES, LATENCIES, strict=True))
    Path("latencies.csv").write_text("arrival,class,latency\n" + "".join(rows))

    def replay(*arguments, **fields):
        Path("model.json").write_text(json.dumps(station(1000, **fields)))
        return run("replay", "model.json", *arguments)

    return replay


def summary_of(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["summary"]


def test_the_json_has_the_log_its_classes_and_its_intervals(replay):
    answer = json.loads(replay("hand.csv", "--every=1min", "--json").stdout)
    assert answer["summary"]["wait"]["mean"] == 12.5
    assert {c["name"]: c["wait"]["mean"] for c in answer["summary"]["classes"]} == pytest.approx(
        {"web": 10, "jobs": 20}
    )
    assert answer["server_hours"] == pytest.approx(130 * 4 / 3 / 3600)
    intervals = [(i["start"], int(i["customers"]), i["servers"]) for i in answer["intervals"]]
    assert intervals == [(0, 3, 1), (60, 0, 1), (120, 1, 1)]


def test_the_tables_carry_the_logs_dates_and_compare_what_ifs(replay):
    printed = replay("hand.csv", "--every=60", "--what-if=servers=2", "--what-if=speed=2").stdout
    assert "facts about this log, and no claim about another" in printed
    assert "What if servers=2: 2 servers with one line" in printed
    lines = {line.split("  ")[0]: line.split("  ", 1)[-1].split() for line in printed.splitlines()}
    # The share that waited, the mean wait and the longest.
    assert lines["as given"][1:6] == ["50%", "12.5", "s", "30", "s"]
    assert lines["servers=2"][1:6] == ["25%", "2.5", "s", "10", "s"]
    assert lines["speed=2"][1:6] == ["50%", "2.5", "s", "5", "s"]
    first = lines["2024-02-29 23:59:00 to 2024-03-01 00:00:00"]
    assert " ".join(first) == "3 50% 33.3% 3.33 s 10 s 30 s"
    assert lines["2024-03-01 00:00:00 to 00:01:00"] == ["0", "0%", "-", "-", "-", "-"]


def test_the_csv_leaves_the_times_of_an_empty_interval_empty(replay):
    replay("hand.csv", "--every=1min", "--out=rows.csv")
    text = Path("rows.csv").read_text()
    assert replay("hand.csv", "--every=1min", "--out=-").stdout == text
    first, empty, last = csv.DictReader(io.StringIO(text))
    assert (first["start_time"], last["start"]) == ("2024-02-29 23:59:00.000", "120.0")
    assert float(first["web.wait.mean"]) == 15
    assert (empty["wait.mean"], last["wait.mean"], last["jobs.wait.mean"]) == ("", "0.0", "")


def test_those_who_give_up_are_shown(replay):
    """The second leaves at 25 s, so the third starts at 30 s, after a wait of 10 s."""
    printed = replay("hand.csv", patience={"deterministic": {"value": 15}}).stdout
    assert ["(all)", "0.333333", "0.25"] in words(printed)
    assert ["jobs", "-", "1"] in words(printed)
    assert ["jobs", *"-" * 6] in words(printed)


def test_of_many_intervals_the_worst_are_shown(replay):
    printed = replay("latencies.csv", "--every=2s", servers=9).stdout
    waits, places = LATENCIES - SERVICES, (TIMES // 2).astype(int)
    means = np.bincount(places, waits) / np.maximum(np.bincount(places), 1)
    rows = [row for row in words(printed) if "to" in row and row[0][0].isdigit()]
    shown = [float(row[-6]) / {"s": 1, "ms": 1000}[row[-5]] for row in rows]
    worst = means[np.sort(np.argsort(means)[-10:])]
    assert shown == pytest.approx([float(f"{mean:.3g}") for mean in worst])
    assert re.search(r"10 worst of 20\d intervals.*--out FILE.csv and --json", printed)


@pytest.mark.parametrize("speed", [1, 2.5])
def test_with_no_what_if_the_logs_own_latencies_come_back(replay, speed):
    result = replay("latencies.csv", "--json", servers=9, speed=speed)
    sojourn = summary_of(result)["sojourn"]
    assert sojourn["mean"] == pytest.approx(LATENCIES.mean(), abs=1e-5)
    assert sojourn["quantiles"][2] == pytest.approx(percentile(LATENCIES, 99), abs=1e-5)
    assert ("multiplied by it" in result.stderr) == (speed != 1)


def test_a_what_if_changes_who_serves_the_log_but_not_who_wrote_it(replay):
    result = replay("latencies.csv", "--json", "--servers=9", "--what-if=servers=7", speed=2)
    expected = fleet_waits(TIMES, SERVICES, 7).mean()
    assert summary_of(result)["wait"]["mean"] == pytest.approx(expected, rel=1e-4)


def test_a_column_of_service_times_is_work_at_speed_1(replay):
    result = replay("hand.csv", "--json", speed=2)
    assert summary_of(result)["wait"]["mean"] == 2.5
    assert "taken as the work at speed 1" in result.stderr


@pytest.mark.parametrize(
    ("log", "fields", "is_warned"),
    [
        ("latencies.csv", {}, False),
        ("latencies.csv", {"dispatch": "round_robin"}, True),
        ("latencies.csv", {"discipline": "processor_sharing", "dispatch": "random"}, True),
        ("hand.csv", {"dispatch": "round_robin"}, False),
    ],
)
def test_inferring_service_at_another_kind_of_station_is_warned_of(replay, log, fields, is_warned):
    result = replay(log, "--json", servers=9, **fields)
    summary = summary_of(result)
    assert ("log_assumes_one_line" in [n["code"] for n in summary["notices"]]) == is_warned
    assert ("as for one shared line" in result.stderr) == is_warned
    assert summary["warnings"] == [n["text"] for n in summary["notices"]]


def test_a_log_that_the_models_servers_cannot_have_written_is_refused(replay):
    result = replay("latencies.csv", servers=2)
    assert result.exit_code == 1
    assert "Give --servers 9" in result.stderr
    assert "written by the model's 2 servers" in result.stderr


def test_the_seed_draws_the_patience(replay):
    def abandoned(seed):
        fields = {"servers": 9, "patience": {"exponential": {"mean": 1}}}
        return summary_of(replay("latencies.csv", "--json", "--seed", seed, **fields))["abandoned"]

    assert abandoned(1) == abandoned(1) != abandoned(2)


@pytest.mark.parametrize(
    ("flag", "status", "words"),
    [
        ("--every=soon", 2, "'soon' is not a time above 0"),
        ("--every=0min", 2, "'0min' is not a time above 0"),
        ("--every=nan", 2, "'nan' is not a time above 0"),
        ("--every=1ns", 1, "Make `every` at least 0.01"),
        ("--what-if=arrivals=2", 2, "PARAMETER is servers or speed"),
        ("--what-if=servers=1.5", 1, "--what-if: "),
        ("--out=hand.csv", 1, "it is the input"),
    ],
)
def test_a_bad_flag_is_named(replay, flag, status, words):
    result = replay("hand.csv", flag)
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


def test_a_class_whose_priority_the_model_lacks_is_named(replay, run):
    request = json.loads(named("web", "batch"))
    request["model"]["classes"][0]["priority"] = 1
    request["model"]["discipline"] = "priority"
    Path("two.json").write_text(json.dumps(request))
    result = run("replay", "two.json", "hand.csv")
    assert result.exit_code == 1
    assert re.search("hand.csv: needs each row's priority.*jobs", result.stderr)


def test_names_stay_text_in_the_page_and_the_csv(replay):
    Path("<i>.csv").write_text(poisson_log(AWKWARD_NAMES), encoding="utf-8")
    result = replay("<i>.csv", "--what-if=speed=2", "--report=page.html", "--out=rows.csv")
    assert result.exit_code == 0, result.stderr
    page = Path("page.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "&lt;i&gt;.csv" in page
    assert not re.search("<[bi]>", page)
    titles = re.findall(r'<img alt="([^.]*)', page)
    assert titles == ["Traffic", "Waits", "Utilization", "What if", "Sojourns", "Class by class"]
    header = next(csv.reader(io.StringIO(Path("rows.csv").read_text(encoding="utf-8"))))
    assert "'=1+1.wait.mean" in header
