"""`jointq schedule` and `jointq replay --schedule`, on a log whose needs are plain to see."""

import csv
import io
import json
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

NO_WAIT = "--objective=wait.mean<=0"
#: In each open hour, so many come together every ten minutes, for four minutes each.
TOGETHER = {9: 2, 10: 5, 11: 3}


def office_log(days=4, first=datetime(2026, 3, 2), stamp=str):
    """The minutes are uneven, lest they pass for the steps of a coarse clock."""
    rows = [
        f"{stamp(first + timedelta(days=day, hours=hour, minutes=minute + minute**0.5 / 9))},240\n"
        * together
        for day in range(days)
        for hour, together in TOGETHER.items()
        for minute in range(1, 60, 10)
    ]
    return "arrival,service_s\n" + "".join(rows)


@pytest.fixture
def schedule(run):
    Path("calls.csv").write_text(office_log())
    Path("desk.yaml").write_text("model: {servers: 5}\n")

    def schedule(*arguments):
        result = run("schedule", "calls.csv", "--every=1h", *arguments)
        assert result.exit_code == 0, result.stderr
        return result.stdout

    return schedule


def open_hours(answer):
    return {i["start"] / 3600: i["servers"] for i in answer["intervals"] if i["servers"]}


def test_the_json_has_the_schedule_its_costs_and_its_trial(schedule):
    answer = json.loads(schedule(NO_WAIT, "--price=20", "--json"))
    assert open_hours(answer) == TOGETHER
    assert (answer["peak"], answer["peak_start"], answer["flat"]) == (5, 36000, 5)
    assert (answer["server_hours"], answer["cost"], answer["flat_cost"]) == (10, 200, 300)
    trial = answer["backtest"]
    assert (trial["planned_cycles"], trial["judged_cycles"]) == (2, 2)
    assert trial["plan"]["objectives"][0]["met"]


def test_spares_are_added_before_the_shrinkage(schedule):
    answer = json.loads(schedule(NO_WAIT, "--spare=1", "--shrinkage=25%", "--json"))
    assert open_hours(answer) == {9: 4, 10: 8, 11: 6}


@pytest.mark.parametrize("cycle", ["day", "week", "none"])
@pytest.mark.parametrize("flag", ["--json", "--out=-"])
def test_a_replay_reads_back_what_it_writes(schedule, run, cycle, flag):
    Path("plan").write_text(schedule(NO_WAIT, f"--cycle={cycle}", flag))
    result = run("replay", "desk.yaml", "calls.csv", "--schedule=plan", "--json")
    replay = json.loads(result.stdout)
    assert replay["summary"]["wait"]["mean"] == 0
    busy = [i["servers"] for i in replay["intervals"] if int(i["customers"])]
    assert busy == [2, 5, 3] * 4


def test_the_csv_names_each_interval_by_the_clock(schedule):
    rows = csv.DictReader(io.StringIO(schedule(NO_WAIT, "--out=-")))
    servers = {row["time"]: row["servers"] for row in rows if row["servers"] != "0"}
    assert servers == {"09:00": "2", "10:00": "5", "11:00": "3"}


def test_a_replay_judges_a_schedule_written_by_hand(schedule, run):
    Path("rota.csv").write_text("From;To;Agents\n9:00 am;12:00 pm;3\n")
    result = run("replay", "desk.yaml", "calls.csv", "--schedule=rota.csv", "--json")
    # From ten o'clock, two of every five wait for four minutes.
    assert json.loads(result.stdout)["summary"]["wait"]["mean"] == pytest.approx(2 * 240 / 10)


@pytest.mark.parametrize(
    "first",
    [(2026, 3, 27), pytest.param((2026, 10, 23), marks=pytest.mark.slow)],
    ids=["spring", "autumn"],
)
@pytest.mark.parametrize(
    ("stamp", "flags"),
    [
        (datetime.isoformat, []),
        (lambda moment: moment.replace(tzinfo=None), []),
        (lambda moment: moment.replace(tzinfo=None), ["--zone=Europe/Paris"]),
        (datetime.timestamp, ["--zone=Europe/Paris"]),
        (lambda moment: moment.astimezone(ZoneInfo("UTC")).isoformat(), ["--zone=Europe/Paris"]),
    ],
    ids=["offsets", "local", "local in a zone", "epoch in a zone", "UTC in a zone"],
)
def test_the_hours_stay_put_when_the_clocks_change(schedule, run, first, stamp, flags):
    first = datetime(*first, tzinfo=ZoneInfo("Europe/Paris"))
    Path("calls.csv").write_text(office_log(first=first, stamp=stamp))
    assert open_hours(json.loads(schedule(NO_WAIT, "--json", *flags))) == TOGETHER
    Path("rota.csv").write_text("start,servers\n09:00,2\n10:00,5\n11:00,3\n12:00,0\n")
    result = run("replay", "desk.yaml", "calls.csv", "--schedule=rota.csv", "--json", *flags)
    assert json.loads(result.stdout)["summary"]["wait"]["mean"] == 0


@pytest.mark.parametrize(
    ("days", "until", "stranded"), [("Mon-Thu", 11, 72), ("Sun to Fri", 12, 0)]
)
def test_a_replay_warns_of_those_in_line_while_closed(schedule, run, days, until, stranded):
    Path("rota.csv").write_text(f"Day,From,To,Agents\n{days},09:00,{until}:00,50\n")
    result = run("replay", "desk.yaml", "calls.csv", "--schedule=rota.csv", "--json")
    notices = json.loads(result.stdout)["summary"]["notices"]
    counts = [n["fields"]["customers"] for n in notices if n["code"] == "waited_while_closed"]
    assert sum(counts) == stranded


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Mon,09:00,12:00,2.5", "line 2: the servers must be a whole number"),
        ("Mon-Fr1,09:00,12:00,2", "line 2: 'Fr1' is not one day of the week"),
        ("Mon-Fri,09:00,12:00,2\nWed,11:00,13:00,3", "this row overlaps another"),
        ("Mon,09:00,12:00,2\n,13:00,14:00,3", "give a weekday in every row"),
        ("Mon,09:00,12:00,0", "are all 0"),
    ],
)
def test_a_fault_in_a_schedule_is_named(schedule, run, rows, cause):
    Path("rota.csv").write_text(f"Day,From,To,Agents\n{rows}\n")
    result = run("replay", "desk.yaml", "calls.csv", "--schedule=rota.csv")
    assert result.exit_code != 0
    assert cause in result.stderr


def test_a_week_starts_on_monday_whenever_the_log_does(schedule):
    Path("calls.csv").write_text(office_log(days=2, first=datetime(2026, 3, 8)))
    hours = open_hours(json.loads(schedule(NO_WAIT, "--cycle=week", "--json")))
    assert hours == {24 * day + hour: n for day in (0, 6) for hour, n in TOGETHER.items()}


def test_closed_hours_and_a_load_above_one_are_no_cause_for_a_warning(run):
    Path("calls.csv").write_text(office_log(days=5).replace(",240", ",2400"))
    result = run("schedule", "calls.csv", NO_WAIT)
    assert result.exit_code == 0
    assert "Warning" not in result.stderr


def test_a_replay_shows_the_share_in_time_and_those_whom_the_logs_patience_loses(run):
    # Every minute two come together for 40 s. Any who waited in the log left after 10 s.
    rows = [f"{60 * k},0,40,no\n{60 * k},10,0,yes\n" for k in range(60)]
    Path("calls.csv").write_text("arrival_s,wait_s,service_s,abandoned\n" + "".join(rows))
    Path("desk.yaml").write_text("model: {}\ntimes: [20]\n")
    Path("rota.csv").write_text("start,servers\n00:00,1\n00:30,2\n")
    flags = ["desk.yaml", "calls.csv", "--schedule=rota.csv", "--no-spread"]
    short, ample = csv.DictReader(io.StringIO(run("replay", *flags, "--out=-").stdout))
    assert (short["abandoned"], ample["abandoned"], short["wait<=20"]) == ("0.5", "0.0", "1.0")
    assert "abandoned" in run("replay", *flags, "--report=page.html").stdout
    assert "25% were lost" in Path("page.html").read_text()


def test_the_report_opens_with_what_to_run_when_at_what_cost_and_how_surely(schedule):
    schedule("--objective=wait.p90<=30s", "--price=20", "--report=page.html")
    opening = Path("page.html").read_text().split("<figure>")[0]
    for words in (
        "Run 2 to 5 servers, with the peak at 10:00",
        "90% wait at most 30 s",
        "Cost a day, at 20 a server-hour</dt><dd>200.00",
        "33% of 300.00",
        "On 2 unseen days</dt><dd>met overall",
    ):
        assert words in opening
