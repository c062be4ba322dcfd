"""The commands, run in this process against the shared server."""

import csv
import json
import math

import click
import numpy as np
import pytest
from google.protobuf.json_format import Parse
from scipy.stats import binom

from jointq.v1.solve_pb2 import Solution
from jointq_client._cli import main
from jointq_client._cli.output import export
from jointq_client._wording import bound
from tests.client.samples import MM1, named


@pytest.fixture
def solve(run, tmp_path):
    def run_on(text, *flags, command="solve"):
        (tmp_path / "request.yaml").write_text(text, encoding="utf-8")
        return run(command, "request.yaml", *flags)

    return run_on


def last_row(text, name):
    return [line.split() for line in text.splitlines() if line.startswith(name)][-1]


def test_the_table_holds_the_closed_forms(solve):
    result = solve(MM1)
    assert result.exit_code == 0
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["jobs", "0.8", "0.8", "4", f"{math.sqrt(0.8) / 0.2:.6g}"] in rows
    assert last_row(result.stdout, "sojourn")[1] == "5"
    quantiles = [math.ceil(math.log(1 - level, 0.8)) - 1 for level in (0.5, 0.9, 0.99, 0.999)]
    assert last_row(result.stdout, "total")[-4:] == list(map(str, quantiles))


def test_the_table_says_when_the_tolerance_is_too_loose_for_a_quantile(solve):
    result = solve(MM1 + "quantiles: [0.9999999]", "--epsilon", "1e-3")
    assert last_row(result.stdout, "total")[-1].startswith(">=")
    assert "tolerance is too loose" in result.stdout


def test_a_printed_bound_is_rounded_up():
    assert list(map(bound, [1.04e-7, 9.91e-7, 1e-6])) == ["1.1e-07", "1.0e-06", "1.0e-06"]


def test_json_is_a_solution_with_zero_values_written_out(solve):
    text = solve(named("a", "b"), "--json").stdout
    fields = json.loads(text)
    assert fields["statistics"]["partial"] is False
    assert int(fields["distributions"][0]["segments"][0]["offset"]) == 0
    assert fields["summary"]["mean_number"] == pytest.approx(1)
    entries = Parse(text, Solution()).distributions
    assert sorted(entry.name for entry in entries) == ["a", "b", "joint", "total"]
    (joint,) = (entry for entry in entries if entry.name == "joint")
    assert sum(sum(segment.probabilities) for segment in joint.segments) > 1 - 1e-6
    for segment in joint.segments:
        for cell, probability in enumerate(segment.probabilities, segment.offset):
            a, b = divmod(cell, joint.shape[1])
            exact = 0.5 * math.comb(a + b, a) / 4 ** (a + b)
            assert probability == pytest.approx(exact, abs=1e-6)


def test_npz_has_one_array_for_each_distribution(solve):
    assert solve(named("file", "allow_pickle"), "--out", "result.npz").exit_code == 0
    with np.load("result.npz") as arrays:
        assert sorted(arrays) == ["allow_pickle", "file", "joint", "total"]
        np.testing.assert_allclose(
            arrays["joint"][:2, :2].ravel(), [8, 2, 2, 1] / np.array(16), 1e-4
        )


def read_csv():
    with open("result.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_names_stay_text_in_csv_and_in_the_terminal(solve):
    names = ["=1+1", '[red]<b>{0},"é"</b>']
    result = solve(named(*names), "--out", "result.csv")
    assert all(name in result.stdout for name in names)
    cells = {(r["distribution"], r["n1"], r["n2"]): float(r["probability"]) for r in read_csv()}
    assert {name for name, _, _ in cells} == {"total", "joint", "'=1+1", names[1]}
    assert cells["joint", "1", "1"] == pytest.approx(1 / 16, abs=1e-6)
    assert cells["total", "2", ""] == pytest.approx(1 / 8, abs=1e-6)


def test_escape_codes_never_reach_the_terminal(solve):
    output = solve(named("a\x1b]0;x\x07\u202e")).output
    assert "a\\x1b]0;x" in output
    assert not {"\x1b", "\x07", "\u202e"} & set(output)


def test_csv_keeps_the_phase_apart_from_the_counts(solve):
    axes = [{"classes": ["a"]}, {"classes": ["b"]}]
    specs = [{"name": "p", "axes": axes[:1], "by_phase": True}, {"name": "j", "axes": axes}]
    solve(named("a", "b", distributions=specs), "--out", "result.csv")
    first = {row["distribution"]: row for row in reversed(read_csv())}
    assert [first["p"][column] for column in ("n1", "n2", "phase")] == ["0", "", "0"]
    assert [first["j"][column] for column in ("n1", "n2", "phase")] == ["0", "0", ""]


@pytest.mark.parametrize("out", ["missing/result.csv", "result.txt", "folder.csv"])
def test_the_output_path_is_checked_before_solving(solve, tmp_path, out):
    (tmp_path / "folder.csv").mkdir()
    result = solve(MM1.replace("0.8", "1.2"), "--out", out)
    assert result.exit_code == 1
    assert result.stderr.startswith(f"Error: {out}: ")


def test_a_failure_leaves_the_old_output_and_still_prints_the_answer(solve, tmp_path, monkeypatch):
    def fill_the_disk(file, *_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export, "_write_csv", fill_the_disk)
    (tmp_path / "result.csv").write_text("old")
    assert solve(MM1.replace("0.8", "1.2"), "--out", "result.csv").exit_code == 1
    result = solve(MM1, "--out", "result.csv")
    assert result.exit_code == 1
    assert "No space left" in result.stderr
    assert "Load 0.8" in result.stdout
    assert (tmp_path / "result.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["request.yaml", "result.csv"]


@pytest.mark.parametrize("command", ["solve", "estimate", "simulate"])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.8", "-1", "request.yaml, line 4: model.classes[0].poisson.rate: "),
        ("mean: 1", "mean: .nan", "line 5: model.classes[0].service.exponential.mean: "),
        ("0.8", "1.2", "unstable: its load is 1.2"),
        ("poisson", "poison", "request.yaml, line 4: unknown key 'poison'"),
    ],
)
def test_an_error_is_a_sentence_on_stderr(solve, command, old, new, words):
    result = solve(MM1.replace(old, new), "--json", command=command)
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr


def test_a_flags_fault_is_not_blamed_on_the_file(solve):
    result = solve(MM1 + "accuracy: {epsilon: 1e-6}", "--epsilon", "0")
    assert result.stderr.startswith("Error: --epsilon: ")


def test_a_log_given_for_a_request_is_sent_to_fit(run, tmp_path):
    (tmp_path / "log.csv").write_text("time,service\n1,2\n")
    assert "`jointq fit`" in run("solve", "log.csv").stderr


def test_an_unknown_command_gets_the_nearest(jointq):
    assert "Did you mean 'solve'?" in jointq("slove").stderr


def test_warnings_go_to_stderr(solve):
    text = MM1.replace("poisson: {rate: 0.8}", "shared: {d: [0.499999]}") + "  c: [-0.5]"
    result = solve(text, "--json")
    assert json.loads(result.stdout)["plan"]["warnings"][0] in result.stderr


def test_estimate(solve):
    assert "Load 0.8, 1 phase" in solve(MM1, command="estimate").stdout
    plan = json.loads(solve(MM1, "--json", command="estimate").stdout)["plan"]
    assert plan["utilization"] == pytest.approx(0.8)


def test_a_partial_result_says_so_and_its_bound_is_true(solve, long_request):
    result = solve(long_request.read_text(), "--timeout=3", "--allow-partial", "--json")
    solution = Parse(result.stdout, Solution())
    assert solution.statistics.partial
    assert "partial" in result.stderr
    (counts,) = solution.distributions
    cells = np.array([p for segment in counts.segments for p in segment.probabilities])
    places = [s.offset + step for s in counts.segments for step in range(len(s.probabilities))]
    a, b = np.divmod(places, counts.shape[1])
    exact = 0.003 * 0.997 ** (a + b) * binom.pmf(a, a + b, 0.5)
    assert np.abs(cells - exact).sum() + 1 - exact.sum() <= counts.error_bound + 1e-9


@pytest.mark.parametrize(
    "flag",
    ["--tls", "--token-file=x", "--timeout=0", "--timeout=nan", "--seed=1", "--customers=1,000"],
)
def test_wrong_flags_are_usage_errors(jointq, flag):
    result = jointq("solve", "-", flag, input=MM1)
    assert result.exit_code == 2
    assert flag.partition("=")[0] in result.stderr


@pytest.mark.parametrize("name", main.list_commands(click.Context(main)))
def test_every_help_has_an_example_and_every_flag_a_variable(jointq, name):
    assert f"jointq {name}" in jointq(name, "--help").stdout.partition("Example")[2]
    for parameter in main.get_command(click.Context(main), name).params:
        if isinstance(parameter, click.Option):
            assert parameter.envvar.startswith("JOINTQ_")
