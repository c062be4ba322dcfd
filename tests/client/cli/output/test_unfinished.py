"""What `jointq solve` keeps when it breaks off, and `--summary-only`."""

import json

import grpc
import numpy as np
import pytest
from google.protobuf.json_format import Parse

from jointq.v1.solve_pb2 import Solution, SolveRequest
from jointq_client._files.requests import as_request
from jointq_client._notices import warning
from tests.client.samples import MM1, named, words
from tests.client.scripted import fail, piece

HALF_DONE = [
    {"plan": {"method": "METHOD_RECURSION"}},
    {"summary": {"classes": [{"name": "a", "mean_number": 1.25}, {"name": "b"}]}},
    piece("total", 0, [0.75, 0.25]),
    piece("joint", 0, [0.75]),
]


@pytest.fixture
def broken(scripted, jointq, tmp_path, monkeypatch):
    """Solves until halfway through the second distribution."""
    monkeypatch.chdir(tmp_path)

    def solve(*flags, code=grpc.StatusCode.DEADLINE_EXCEEDED):
        scripted.scripts = [[*HALF_DONE, fail(code, "No more.")]]
        return jointq("solve", "-", "--server", scripted.address, *flags, input=named("a", "b"))

    return solve


def test_a_deadline_keeps_the_tables_and_names_what_is_missing(broken):
    result = broken()
    assert result.exit_code == 1
    rows = {row[0]: row for row in words(result.stdout) if row}
    assert (rows["total"][1:4], "joint" in rows) == (["2", "x", "2"], False)
    assert "1.25" in result.stdout
    assert "partial: it lacks the distributions 'a', 'b', 'joint'" in result.stdout
    assert "--allow-partial" in result.stderr


@pytest.mark.parametrize(
    "notice",
    [
        warning("distribution_too_large", "Any words.", distribution="joint"),
        warning("distributions_not_exact", "Any words.", distributions=["joint"]),
    ],
)
def test_what_the_plan_left_out_is_not_blamed_on_the_deadline(scripted, jointq, notice):
    plan = {"plan": {"warnings": [notice.text], "notices": [notice]}}
    scripted.scripts = [[plan, *HALF_DONE[1:], fail(grpc.StatusCode.DEADLINE_EXCEEDED, "Late.")]]
    result = jointq("solve", "-", "--server", scripted.address, input=named("a", "b"))
    assert "it lacks the distributions 'a', 'b'." in result.stdout


def test_json_is_marked_as_partial_and_holds_only_whole_distributions(broken):
    result = broken("--json")
    solution = Parse(result.stdout, Solution())
    assert (result.exit_code, solution.statistics.partial) == (1, True)
    assert [each.name for each in solution.distributions] == ["total"]
    assert "'joint'" in solution.plan.warnings[-1]
    partial = solution.plan.notices[-1]
    assert (partial.code, list(partial.fields["distributions"])) == (
        "partial_result",
        ["a", "b", "joint"],
    )


def test_a_part_never_takes_the_name_of_the_whole(broken, tmp_path):
    (tmp_path / "result.npz").write_text("old")
    assert "result.partial.npz" in broken("--out", "result.npz").stderr
    assert (tmp_path / "result.npz").read_text() == "old"
    with np.load("result.partial.npz") as arrays:
        assert list(arrays) == ["total"]
        assert arrays["total"].tolist() == [[0.75, 0.25], [0, 0]]


def test_another_failure_keeps_as_much_but_gives_no_advice_on_time(broken):
    result = broken(code=grpc.StatusCode.RESOURCE_EXHAUSTED)
    assert (result.exit_code, "partial" in result.stdout) == (1, True)
    assert "--allow-partial" not in result.stderr


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (MM1 + "summary_only: true", []),
        (MM1 + "distributions: [{axes: [{classes: [jobs]}]}]", ["--summary-only"]),
    ],
)
def test_the_summary_alone(run, text, flags):
    solution = json.loads(run("solve", "-", "--json", *flags, input=text).stdout)
    assert solution["summary"]["mean_number"] == pytest.approx(4)
    assert solution["distributions"] == []
    assert run("solve", "-", "--out", "cells.csv", *flags, input=text).exit_code == 2


def test_both_clients_ask_for_the_summary_alone_and_leave_the_request(call, server):
    request = as_request(json.loads(named("a", distributions=[{"axes": [{"classes": ["a"]}]}])))
    before = SolveRequest.FromString(request.SerializeToString())
    solution = call(server.address, "solve", request, keywords={"summary_only": True})
    assert (solution.summary.mean_number, solution.distributions) == (pytest.approx(1), {})
    assert request == before
