"""`jointq simulate` and `jointq solve --check`."""

import json

import pytest
from google.protobuf.json_format import Parse

from jointq.v1.simulate_pb2 import Simulation
from jointq_client import Client
from jointq_client._wording import interval
from tests.client.samples import AWKWARD_NAMES, MM1, named, words


def test_the_tables_cover_the_closed_forms(run):
    result = run("simulate", "-", "--customers", "1e5", input=named(*AWKWARD_NAMES))
    assert "Simulated 100,000 customers with seed 0" in result.stdout
    rows = {row[0]: row[1:] for row in reversed(words(result.stdout)) if row}
    cells = [(rows[name][2], 0.2) for name in AWKWARD_NAMES] + [(rows["sojourn"][0], 2)]
    for cell, exact in cells:
        estimate, half_width = map(float, cell.split("±"))
        assert abs(estimate - exact) < 3 * half_width < exact / 4


def test_the_seed_decides_the_result(run):
    def mean(seed):
        text = run("simulate", "-", "--customers=2000", "--seed", seed, "--json", input=MM1).stdout
        return Parse(text, Simulation()).summary.wait.mean

    assert mean(1) == mean(1) != mean(2)


def test_an_interval_shows_only_the_digits_that_it_supports():
    cases = [(4.5123, 0.187), (48.2, 7.1), (1234.5, 61), (0.5, 0), (2.0, float("inf"))]
    assert [interval(*case) for case in cases] == ["4.51±0.19", "48±7", "1230±60", "0.5", "~2"]


def test_a_check_shows_both_side_by_side(run):
    result = run("solve", "-", "--check", "--customers=2e5", input=named("a", "b"))
    (row,) = (row for row in words(result.stdout) if row[:1] == ["sojourn.mean"])
    assert row[1] == "2"
    assert float(row[2].partition("±")[0]) == pytest.approx(2, rel=0.05)
    assert "Analysis and simulation agree on all" in result.stdout


def test_a_check_notices_an_analysis_that_is_a_tenth_off(run, monkeypatch):
    stream = Client.stream

    def of_another_queue(client, request):
        other = type(request)()
        other.CopyFrom(request)
        other.model.speed = 1.05
        return stream(client, other)

    monkeypatch.setattr(Client, "stream", of_another_queue)
    result = run("solve", "-", "--check", "--customers=4e5", "--json", input=named("a"))
    assert "sojourn.mean" in json.loads(result.stdout)["check"]["disagreements"]
    assert "Warning: Analysis and simulation differ" in result.stderr


def test_a_short_run_is_not_taken_for_a_verdict(run):
    result = run("solve", "-", "--check", "--customers=200", input=MM1)
    assert "Warning: The run is too short" in result.stderr
    assert "This run cannot judge" in result.stdout


def test_a_simulation_that_is_refused_does_not_cost_the_answer(run):
    result = run("solve", "-", "--check", "--customers=1e18", input=MM1)
    assert result.exit_code == 1
    assert "Load 0.8" in result.stdout
