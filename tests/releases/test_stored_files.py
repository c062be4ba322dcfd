"""What a release wrote still opens whole, and its requests still get its answers."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from google.protobuf import json_format

from jointq.v1 import fit_pb2, simulate_pb2, size_pb2, solve_pb2, sweep_pb2
from jointq_client._cli import main

#: One folder for each release that added to what can be stored.
RELEASES = Path(__file__).parent


def figures(tree, path=""):
    """Every leaf of a JSON document, by its path."""
    if not isinstance(tree, dict | list):
        return {path: tree}
    entries = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {p: leaf for key, each in entries for p, leaf in figures(each, f"{path}/{key}").items()}


def stored(name):
    return json.loads((RELEASES / f"{name}.json").read_text())


def assert_same(then, now, tolerance):
    for path, old in then.items():
        is_number = isinstance(old, float)
        assert now[path] == (pytest.approx(old, tolerance, tolerance) if is_number else old), path


@pytest.fixture
def answer(server):
    def answer(command, request, *flags):
        words = [command, str(RELEASES / request), *flags, "--json", "--server", server.address]
        result = CliRunner().invoke(main, words)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return answer


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("v1/solution", solve_pb2.Solution),
        ("v1/estimate", solve_pb2.EstimateResponse),
        ("v1/simulation", simulate_pb2.Simulation),
        ("v1/sizing", size_pb2.Sizing),
        ("v1/sweep", sweep_pb2.Sweep),
        ("v1/fit", fit_pb2.Fit),
        ("4e7f8a0/call-centre", solve_pb2.Solution),
        ("4e7f8a0/pods", solve_pb2.Solution),
        ("4e7f8a0/fleet-fit", fit_pb2.Fit),
        ("4e7f8a0/replayed-sizing", size_pb2.Sizing),
    ],
)
def test_a_saved_result_opens_whole(name, message):
    again = json_format.MessageToDict(
        json_format.ParseDict(stored(name), message()),
        always_print_fields_with_no_presence=True,
        preserving_proto_field_name=True,
    )
    assert figures(stored(name)).items() <= figures(again).items()


def test_a_request_gets_the_same_solution(answer):
    then, now = figures(stored("v1/solution")), figures(answer("solve", "v1/request.yaml"))
    assert then.keys() <= now.keys()
    kept = [path for path in then if path.startswith("/summary") or "/probabilities/" in path]
    assert len(kept) > 50
    # Each was within epsilon.
    assert [now[path] for path in kept] == pytest.approx([then[path] for path in kept], abs=2e-7)


def test_a_request_gets_the_same_size(answer):
    now = answer("size", "v1/request.yaml", "--vary", "speed", "--objective", "wait.p99<=1")
    assert now["value"] == pytest.approx(stored("v1/sizing")["value"], rel=1e-3)


def test_a_fitted_model_gets_the_same_waits(answer):
    wait = answer("solve", "v1/fitted.yaml")["summary"]["wait"]
    assert wait["mean"] == pytest.approx(0.4976771025640421, rel=1e-9)
    assert wait["quantiles"] == pytest.approx([0.3048632, 1.3197809, 2.7773638, 4.236978], rel=1e-4)


def test_a_station_with_room_and_patience_gets_the_same_solution(answer):
    then = figures(stored("4e7f8a0/call-centre")["summary"])
    now = figures(answer("solve", "4e7f8a0/call-centre.yaml")["summary"])
    assert_same(then, now, tolerance=1e-5)


def test_a_sampled_station_gets_the_same_waits_within_their_intervals(answer):
    then, now = stored("4e7f8a0/pods"), answer("solve", "4e7f8a0/pods.yaml")
    old, new, widths = map(figures, (then["summary"], now["summary"], then["half_widths"]))
    kept = [path for path in old if path.endswith(("/mean", "/abandoned", "/quantiles/0"))]
    assert len(kept) > 10
    for path in kept:
        assert new[path] == pytest.approx(old[path], abs=3 * widths[path]), path


def test_a_fitted_fleet_and_its_log_get_the_same_sizes(answer):
    then = stored("4e7f8a0/replayed-sizing")
    flags = [f"--objective={result['objective']}" for result in then["objectives"]]
    flags += ["--vary=servers", f"--replay={RELEASES / '4e7f8a0/requests.csv'}"]
    now = answer("size", "4e7f8a0/fitted-fleet.yaml", *flags)
    assert now["value"] == then["value"]
    for field in ("replay", "replay_periods"):
        assert_same(figures(then[field]), figures(now[field]), tolerance=1e-6)
