"""`jointq fit --servers` and `jointq size --replay`, from a log of latencies."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from jointq_server import Server, Settings
from tests.client.samples import station
from tests.fleets import bursty_log, fleet_waits, percentile, servers_needed

TIMES, SERVICES, CLASSES = bursty_log(400)
NEEDED = servers_needed(TIMES, SERVICES, lambda waits: percentile(waits, 99) <= 2)
SIZE = ("size", "model.json", "--vary=servers", "--objective=wait.p99<=2")


@pytest.fixture
def files(run):
    latencies = SERVICES + fleet_waits(TIMES, SERVICES, 9)
    rows = (f"{t:.6f},{k},{x:.6f}\n" for t, k, x in zip(TIMES, CLASSES, latencies, strict=True))
    Path("log.csv").write_text("arrival,class,latency\n" + "".join(rows))
    Path("model.json").write_text(json.dumps(station(6, servers=9)))


pytestmark = pytest.mark.usefixtures("files")


def test_a_fit_has_the_servers_and_shows_its_periods(run):
    result = run("fit", "log.csv", "--servers=9", "--phases=1", "-o", "model.yaml")
    assert "  servers: 9\n" in Path("model.yaml").read_text()
    assert "on each of 9 servers" in result.stdout
    periods = re.findall(r"^(\d.*?) to \d.*?  +(\d+) ", result.stdout, re.MULTILINE)
    assert [start for start, _ in periods] == ["0s", "1min 40s", "3min 20s", "5min"]
    assert sum(int(rows) for _, rows in periods) == len(TIMES)


@pytest.mark.parametrize(
    "command", [("fit", "dated.csv", "--phases=1", "-o", "m.yaml"), (*SIZE, "--replay=dated.csv")]
)
def test_periods_carry_the_logs_dates(run, command):
    """400 requests a minute apart make four quarters of 100 minutes, over midnight."""
    start = datetime.fromisoformat("2024-02-29T22:00:00+05:30")
    rows = (f"{start + timedelta(minutes=k)},{10 + k % 70}\n" for k in range(400))
    Path("dated.csv").write_text("arrival,service\n" + "".join(rows))
    printed = run(*command, "--servers=1").stdout
    assert re.search(r"^2024-02-29 22:00:00 to 23:40:00 +100 ", printed, re.MULTILINE)
    assert re.search(r"^2024-02-29 23:40:00 to 2024-03-01 01:20:00 +100 ", printed, re.MULTILINE)


def test_the_log_is_read_with_the_models_servers_and_its_need_is_shown(run):
    result = run(*SIZE, "--replay=log.csv")
    assert re.search(rf"the whole log +{len(TIMES):,} +{NEEDED} .*not met", result.stdout)
    assert "facts about this log" in result.stdout
    sizing = json.loads(run(*SIZE, "--replay=log.csv", "--json").stdout)
    assert sizing["replay"]["value"] == NEEDED > sizing["value"]
    assert len(sizing["replay_periods"]) == 4


def test_the_flags_of_a_log_apply_to_the_replay_and_need_one(run):
    sizing = json.loads(run(*SIZE, "--replay=log.csv", "--until=100", "--json").stdout)
    assert int(sizing["replay"]["customers"]) == sum(TIMES < 100)
    assert "need --replay" in run(*SIZE, "--until=100").stderr
    refused = run(*SIZE, "--replay=log.csv", "--vary=arrivals")
    assert "--replay: has only the log's own arrivals" in refused.stderr


@pytest.mark.slow
def test_the_report_has_the_replay(run):
    assert run(*SIZE, "--replay=log.csv", "--report=page.html").exit_code == 0
    page = Path("page.html").read_text()
    assert re.search(rf"the whole log\D+{len(TIMES):,}\D+{NEEDED}<", page)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"max_samples": 1000}, {"max_request_bytes": 10_000}])
def test_past_a_servers_limit_the_period_that_is_advised_fits(jointq, limit):
    settings = Settings(
        listen="127.0.0.1:0", metrics_listen=None, workers=1, log_level="off", **limit
    )
    with Server(settings) as server:
        command = (*SIZE, "--replay=log.csv", "--server", server.address)
        period = re.search(r"--from \S+ --until \S+", jointq(*command).stderr)[0]
        assert jointq(*command, *period.split()).exit_code == 0
