"""`jointq schedule` and `jointq replay --schedule`, on a log whose needs are plain to see."""

import csv
import io
import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest

NO_WAIT = "--objective=wait.mean<=0"
#: In each open hour, so many come together every ten minutes, for four minutes each.
TOGETHER = {9: 2, 10: 5, 11: 3}


def office_log(days=4, first=datetime(2026, 3, 2)):
    """The minutes are uneven, lest they pass for the steps of a coarse clock."""
    rows = [
        f"{first + timedelta(days=day, hours=hour, minutes=minute + minute**0.5 / 9)},240\n"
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
