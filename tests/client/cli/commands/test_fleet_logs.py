"""Every command that reads a log takes a fleet's waits out of it in the same way."""

import asyncio
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from jointq_client import AsyncClient, Client, RequestError, read_trace
from tests.pods import RECORDED, recorded, served, traffic

REAL = str(RECORDED / "round-robin-3x4.log.gz")
CLASSES = "classes: [{poisson: {rate: 45}, service: {exponential: {mean: 0.2}}}]"
PODS = "servers: 3, slots: 4, dispatch: round_robin"


@pytest.fixture(scope="module")
def made_up():
    requests = traffic(1500, 9)
    return requests[1], served(requests, 3, 4, "round_robin")


@pytest.fixture
def files(run, made_up):
    Path("pods.csv").write_text(made_up[1].csv())
    Path("bare.csv").write_text(made_up[1].csv(with_pods=False))
    for name, station in (("pods", PODS), ("three", "servers: 3")):
        Path(f"{name}.yaml").write_text(f"model: {{{station}, {CLASSES}}}")


@pytest.fixture
def client(server):
    with Client(server.address) as client:
        yield client


def answer(run, command):
    result = run(*shlex.split(command), "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), " ".join(result.stderr.split())


def refusal(run, command):
    result = run(*shlex.split(command))
    assert result.exit_code == 1
    return " ".join(result.stderr.split())


def test_fit_writes_a_model_of_pods_and_says_what_it_found(run, files, made_up):
    fit, said = answer(run, "fit pods.csv --phases 1 -o model.yaml")
    assert "Written by 3 servers of 4 slots with a line each, chosen in turn" in said
    assert "Found from the log: servers, slots, dispatch." in said
    replayed, logged = (int(ms) / 1e3 for ms in re.search(r"mean (\d+) ms \((\d+)", said).groups())
    assert replayed == pytest.approx(logged, rel=0.01)
    assert logged == pytest.approx(made_up[1].latencies.mean(), abs=0.0006)
    load = made_up[0].sum() / made_up[1].times[-1] / 12
    assert fit["report"]["utilization"] == pytest.approx(load, rel=0.01)
    assert "  servers: 3\n  dispatch: " in Path("model.yaml").read_text()
    replay, _ = answer(run, "replay model.yaml pods.csv --server-column pod")
    assert replay["summary"]["sojourn"]["mean"] == pytest.approx(logged, rel=0.01)


def test_a_replay_of_a_real_log_predicts_the_other_run(run, files):
    replay, _ = answer(run, f"replay pods.yaml {REAL} --what-if servers=4")
    measured = recorded("round-robin-4x4").latencies.mean()
    assert replay["summary"]["sojourn"]["mean"] == pytest.approx(measured, rel=0.1)


def test_flags_state_the_fleet_where_the_model_does_not(run, files, made_up):
    replay, said = answer(run, "replay three.yaml bare.csv --slots 4 --dispatch round-robin")
    assert "the work is an estimate" in said
    assert replay["summary"]["utilization"] == pytest.approx(0.75, rel=0.1)
    assert replay["summary"]["sojourn"]["mean"] == pytest.approx(made_up[1].latencies.mean(), 0.02)


def test_size_replays_the_work_and_not_the_latencies(run, files, made_up):
    work, log = made_up
    sizing, _ = answer(
        run,
        "size pods.yaml --vary servers --objective 'sojourn.mean<=0.21' --replay pods.csv "
        "--server-column pod",
    )
    means = (served((log.times, work, log.classes), n, 4, "round_robin") for n in range(3, 9))
    needed = 3 + next(n for n, run in enumerate(means) if run.latencies.mean() <= 0.21)
    assert sizing["replay"]["value"] == needed


@pytest.mark.slow
def test_the_advice_on_a_real_log_gives_its_fleet(run):
    said = refusal(run, f"fit {REAL} --servers 12")
    (advice,) = re.findall(r"Give (--servers \d+ --slots \d+)", said)
    answer(run, f"fit {REAL} {advice} -o model.yaml")
    sizing, _ = answer(run, "size model.yaml --vary servers --objective 'latency.p95<=0.7'")
    tails = [np.quantile(recorded(f"round-robin-{n}x4").latencies, 0.95) for n in (3, 4)]
    assert tails[0] > 0.7 > tails[1]
    assert sizing["value"] == 4


def test_counting_threads_as_servers_is_refused_with_advice_that_works(run, files):
    said = refusal(run, f"fit {REAL} --servers 12")
    assert not re.search(r"suggests \d+ servers", said)
    assert "Give --servers 3 --slots 4," in said
    said = refusal(run, "fit bare.csv --servers 12")
    assert not re.search(r"Give --servers|suggests \d+ servers", said)
    assert all(flag in said for flag in ("--server-column", "--slots", "--dispatch", "--cores"))
    fit, _ = answer(run, "fit bare.csv --servers 3 --slots 4 --dispatch round_robin --phases 1")
    assert fit["report"]["utilization"] == pytest.approx(0.75, rel=0.1)


@pytest.mark.parametrize("servers", [None, 43])
def test_a_number_that_hides_the_pods_is_warned_of(servers):
    assert any("no one line explains" in note for note in read_trace(REAL, servers=servers).notes)


def test_a_model_that_the_log_contradicts_is_blamed(run, files):
    said = refusal(run, "replay three.yaml pods.csv --server-column pod")
    assert re.search(r"model.slots: is 1.*suggests 4 slots", said)
    assert "--slots: is 2" in refusal(run, "fit pods.csv --server-column pod --slots 2")


@pytest.mark.slow
def test_a_slow_database_is_the_verdict(run):
    Path("slow.csv").write_text(served(traffic(4000, 8), 4, 64, "round_robin", database=10).csv())
    result = run("fit", "slow.csv", "--phases=1", "-o", "model.yaml")
    assert result.output.startswith("Do not trust this model yet: something behind all servers")
    assert "More servers cannot remove that time" in result.stderr
    assert "# Do not trust this model yet" in Path("model.yaml").read_text()


def test_a_schedule_warns_of_concurrency_beyond_the_log_and_takes_the_slots_advised(run):
    requests = traffic(2000, 6)
    Path("idle.csv").write_text(served(requests, 4, 32, "round_robin").csv())
    command = "schedule idle.csv --objective 'wait.p95<=10ms' --every 1h"
    guessed, _ = answer(run, command)
    assert "slots_never_filled" in [notice["code"] for notice in guessed["notices"]]
    told, _ = answer(run, f"{command} --slots 32")
    assert "concurrency_not_observed" in [notice["code"] for notice in told["notices"]]
    assert served(requests, 1, 32, "round_robin").latencies == pytest.approx(requests[1])
    assert (told["peak"], guessed["peak"] > 1) == (1, True)


def test_a_proxys_own_short_waits_do_not_hide_the_pods_behind_it(run, made_up):
    log, lines = made_up[1], []
    rows = zip(log.times, np.rint(1000 * log.latencies).astype(int), log.served_by, strict=True)
    for row, (at, took, pod) in enumerate(rows):
        timers = f"{row % 2}/0/0/{took - row % 2}/{took}"
        lines.append(
            f"192.0.2.1:5 [01/Jan/2026:10:00:{at:06.3f}] web be/{pod} {timers} 200 98 - - ---- "
            '2/2/1/0/0 0/0 "GET /a HTTP/1.1"\n'
        )
    Path("haproxy.log").write_text("".join(lines))
    _, said = answer(run, "schedule haproxy.log --objective 'latency.p95<=2s' --every 1h")
    assert "Written by 3 servers of 4 slots with a line each, chosen in turn" in said
    assert "in service on" not in said


def test_logged_service_times_are_taken_as_the_work(run, made_up):
    work, log = made_up
    rows = (f"{time:.4f},{size:.4f}\n" for time, size in zip(log.times, work, strict=True))
    Path("work.csv").write_text("arrival,service_s\n" + "".join(rows))
    fit, _ = answer(run, "fit work.csv --servers 4 --slots 8 --cores 3 --phases 1")
    assert (fit["model"]["servers"], fit["model"]["slots"], fit["model"]["cores"]) == (4, 8, 3)
    assert fit["report"]["utilization"] == pytest.approx(work.sum() / log.times[-1] / 12, rel=0.01)


def test_both_clients_infer_from_what_read_trace_gives(client, server, files, made_up):
    trace = read_trace("pods.csv", server_column="pod", no_wait=True)
    inference = client.infer(trace)
    assert np.array(inference.services) == pytest.approx(made_up[0], abs=1e-3)
    with pytest.raises(RequestError, match="needs times and ends"):
        client.infer({"times": trace.times})

    async def again():
        async with AsyncClient(server.address) as other:
            return await other.infer(trace)

    assert asyncio.run(again()) == inference


def test_a_long_answer_comes_whole(client):
    times = np.arange(140_000) * 0.7
    work = np.random.default_rng(0).uniform(0.1, 0.6, len(times))
    inference = client.infer({"times": times, "ends": times + work}, servers=2, dispatch="shared")
    assert np.allclose(inference.services, work)
