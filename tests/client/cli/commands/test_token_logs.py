"""Every command takes token servers, and a language model's log."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from jointq_client import Client, read_trace
from jointq_client._files.examples import token_log as made_up
from tests.client.cli.commands.test_fleet_logs import answer, refusal

COSTS = {
    "step": made_up.STEP,
    "per_token": made_up.PER_TOKEN,
    "per_cached_token": made_up.PER_CACHED_TOKEN,
    "overhead": made_up.OVERHEAD,
    "budget": made_up.BUDGET,
}
LAWS = (
    "input_tokens: {gamma: {mean: 1000, shape: 2}}, output_tokens: {gamma: {mean: 210, shape: 3}}"
)
OBJECTIVES = "--objective 'first_token.p99<=1s' --objective 'per_token.p99<=22ms'"
TEST = "isl,osl,concurrency,ttft_ms,itl_ms\n"


@pytest.fixture(scope="module")
def text():
    return made_up.log_text()


@pytest.fixture
def files(run, text):
    Path("log.csv").write_text(text)
    Path("counts.csv").write_text("\n".join(line.rsplit(",", 2)[0] for line in text.splitlines()))
    for dispatch in ("round_robin", "shared", "random", "least_loaded"):
        Path(f"{dispatch}.yaml").write_text(
            f"model: {{servers: 4, slots: 64, dispatch: {dispatch}, tokens: {COSTS}, "
            f"classes: [{{poisson: {{rate: 8}}, {LAWS}}}]}}"
        )


def test_a_replay_gives_back_the_log_and_says_so(run, files):
    replay, said = answer(run, "replay round_robin.yaml log.csv")
    firsts, latencies = np.loadtxt("log.csv", delimiter=",", skiprows=1, usecols=(4, 5)).T / 1000
    assert replay["summary"]["first_token"]["mean"] == pytest.approx(firsts.mean(), rel=0.01)
    assert replay["summary"]["sojourn"]["mean"] == pytest.approx(latencies.mean(), rel=0.002)
    assert "A replay matches the log. The costs are the model's." in said
    assert "Warning" not in said
    assert "A replay does not match" in answer(run, "replay round_robin.yaml log.csv --slots 8")[1]


@pytest.mark.slow
def test_counts_alone_need_a_model(run, files):
    assert "Give --model FILE" in refusal(run, "fit counts.csv")
    fit, said = answer(run, "fit counts.csv --model round_robin.yaml --phases 1")
    (entry,) = fit["model"]["classes"]
    assert fit["model"]["tokens"]["step"] == made_up.STEP
    assert entry["input_tokens"]["gamma"]["mean"] == pytest.approx(1000, rel=0.03)
    assert "nothing to compare" in said


def test_a_load_test_gives_the_costs(run):
    Path("test.csv").write_text(made_up.load_test_text())
    fit, said = answer(run, "fit test.csv --slots 64 --budget 2048")
    found = [fit["model"]["tokens"][name] for name in ("step", "per_token", "per_cached_token")]
    assert found == pytest.approx(list(COSTS.values())[:3], rel=0.05)
    assert "A replay matches the load test" in said


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TEST + "5,6,1,9,x\n", "line 2: the per_token in this row is 'x'"),
        (TEST + "5,6,1,9,1\n5,0,1,9,1\n", "line 3, output_tokens: must be from 1"),
        (TEST + "5,6,,9,1\n", "line 2: this row needs a rate"),
        (TEST.replace("itl_ms", "itl") + "5,6,1,9,1\n", "'itl' has no unit"),
        (TEST.replace("itl_ms", "x") + "5,6,1,9,1\n", "such as 'per_token_ms'"),
    ],
)
def test_a_bad_load_test_names_its_line(run, table, cause):
    Path("test.csv").write_text(table)
    assert cause in refusal(run, "fit test.csv")


def test_a_request_that_can_never_fit(run, files):
    for log in ("log.csv", "counts.csv"):
        assert "can never fit" in refusal(run, f"replay shared.yaml {log} --memory 2000")


def test_the_client_compares_costs_with_a_log_or_a_load_test(server, files):
    row = {"input_tokens": 100, "output_tokens": 2, "concurrency": 1, "spread": 0}
    with Client(server.address) as client:
        log = read_trace("log.csv", tokens=True, server_column="pod")
        assert client.infer(log, slots=64, tokens=COSTS).matches[2].error < 0.01
        (match,) = client.infer({"load_test": [row | {"per_token": 1}]}, tokens=COSTS).matches
    gap = made_up.STEP + made_up.PER_TOKEN + 101 * made_up.PER_CACHED_TOKEN
    assert match.replayed.mean == pytest.approx(gap)


@pytest.mark.slow
def test_a_fit_finds_the_costs_and_sizes_as_the_true_ones_do(run, files):
    flags = "--server-column pod --slots 64 --budget 2048"
    fit, _ = answer(run, f"fit log.csv {flags} -o fitted.yaml")
    found = [fit["model"]["tokens"][name] for name in ("step", "per_token", "per_cached_token")]
    assert found == pytest.approx(list(COSTS.values())[:3], rel=0.1)
    size = f"--vary servers {OBJECTIVES} --replay counts.csv"
    fitted, true = (
        answer(run, f"size {name}.yaml {size}")[0] for name in ("fitted", "round_robin")
    )
    assert fitted["value"] == true["replay"]["value"] > true["value"]


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["round_robin", "shared", "random", "least_loaded"])
def test_schedules_autoscalers_and_sweeps(run, files, dispatch):
    model = f"{dispatch}.yaml"
    plan = f"schedule counts.csv --model {model} {OBJECTIVES} --every 5min --cycle none"
    plain, grown = (answer(run, f"{plan} --growth {growth}")[0] for growth in (1, 2))
    # Twice the traffic on twice the servers is about the same for each of them.
    assert grown["flat"] == pytest.approx(2 * plain["flat"], rel=0.25)
    for servers, is_met in ((plain["flat"], True), (1, False)):
        summary = answer(run, f"replay {model} counts.csv --servers {servers}")[0]["summary"]
        assert (summary["per_token"]["quantiles"][2] <= 0.022) == is_met

    Path("hpa.yaml").write_text(
        "{apiVersion: autoscaling/v2, kind: HorizontalPodAutoscaler, spec: {minReplicas: 1, "
        "maxReplicas: 20, metrics: [{type: Pods, pods: {metric: {name: requests_in_flight}, "
        "target: {type: AverageValue, averageValue: 4}}}]}}"
    )
    scaled, _ = answer(
        run, f"replay {model} counts.csv --autoscaler hpa.yaml --startup 20s {OBJECTIVES}"
    )
    assert scaled["summary"]["per_token"]["mean"] < summary["per_token"]["mean"]
    assert scaled["server_hours"] > 1

    swept = run(
        *shlex.split(
            f"sweep {model} --servers 1:2 --measure per_token.mean --simulation-seconds 2 --out -"
        )
    )
    one, two = (line.split(",") for line in swept.stdout.splitlines()[1:])
    at = swept.stdout.splitlines()[0].split(",").index('"per_token.mean"')
    assert float(one[at]) > float(two[at]) > made_up.STEP
