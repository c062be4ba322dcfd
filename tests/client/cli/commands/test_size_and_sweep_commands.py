"""`jointq size` and `jointq sweep`, against the closed forms of M/M/1."""

import csv
import json
import math
import re
from pathlib import Path

import pytest

from tests.client.samples import AWKWARD_NAMES, MM1, named, words


@pytest.mark.parametrize(
    ("vary", "exact"),
    [("speed", 0.8 + math.log(100) / 10), ("arrivals", (1 - math.log(100) / 10) / 0.8)],
)
def test_size_gives_the_value_and_what_binds(run, vary, exact):
    objectives = ["--objective=count.mean<=50", "--objective=jobs.sojourn.p99<=10"]
    sizing = json.loads(run("size", "-", "--vary", vary, *objectives, "--json", input=MM1).stdout)
    assert sizing["value"] == pytest.approx(exact, rel=1e-3)
    assert sizing["binding"] == "jobs.sojourn.p99<=10"
    load = 0.8 / exact if vary == "speed" else 0.8 * exact
    results = [each["result"] for each in sizing["objectives"]]
    assert results == pytest.approx([load / (1 - load), 10], rel=2e-3)


def test_size_prints_a_table_with_names_as_typed(run):
    objectives = [f"{name}.wait.mean<={limit}" for limit, name in enumerate(AWKWARD_NAMES, 1)]
    flags = [f"--objective={each}" for each in objectives]
    rows = words(run("size", "-", *flags, input=named(*AWKWARD_NAMES)).stdout)[-5:]
    assert [row[0] for row in rows] == objectives
    assert [row[-1] for row in rows] == ["binds", "2", "3", "4", "5"]


def test_an_objective_that_nothing_can_meet_fails(run):
    flags = ["--vary=arrivals", "--objective=sojourn.mean<=0.5", "--json"]
    result = run("size", "-", *flags, input=MM1)
    assert result.exit_code == 1
    assert "Error: No factor on arrivals can meet 'sojourn.mean<=0.5'" in result.stderr
    assert "value" not in json.loads(result.stdout)


def test_a_sweep_prints_a_row_for_each_point_stable_or_not(run):
    flags = ["--speed=0.5,1:2:1", "--what-if=arrivals=0.5", "--measure=count.mean"]
    result = run("sweep", "-", *flags, input=MM1)
    assert result.exit_code == 0
    assert words(result.stdout) == [
        ["speed", "arrivals", "load", "count.mean"],
        ["0.5", "1", "1.6", "unstable"],
        ["1", "1", "0.8", "4"],
        ["2", "1", "0.4", "0.666667"],
        ["1", "0.5", "0.4", "0.666667"],
    ]


def test_a_sweep_of_batches_as_json(run):
    flags = ["--mean-batch=1,1.5", "--measure=count.mean", "--json"]
    rows = json.loads(run("sweep", "-", *flags, input=named("a")).stdout)["rows"]
    # With geometric batches the mean number is batch × load / (1 − load).
    assert [row["measures"][0] for row in rows] == pytest.approx([1, 1.5 * 0.75 / 0.25])


def test_names_stay_text_in_a_sweeps_csv(run):
    flags = ["--arrivals", "=1+1=2,6", "--what-if=007.arrivals=0,<b>x</b>.arrivals=0"]
    flags += ["--measure=café.count.mean", "--out"]
    request = named(*AWKWARD_NAMES)
    run("sweep", "-", *flags, "rows.csv", input=request)
    text = Path("rows.csv").read_text(encoding="utf-8")
    assert run("sweep", "-", *flags, "-", input=request).stdout == text
    doubled, unstable, without = csv.DictReader(text.splitlines())
    assert list(doubled)[:3] == ["'=1+1.arrivals", "007.arrivals", "<b>x</b>.arrivals"]
    assert float(doubled["café.count.mean"]) == pytest.approx(0.1 / 0.4)
    assert float(without["café.count.mean"]) == pytest.approx(0.1 / 0.7)
    assert (unstable["status"], unstable["café.count.mean"]) == ("unstable", "")
    assert "'=1+1' 0.6" in unstable["reason"]


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        ("size --objective=wait.p99", 1, "--objective: 'wait.p99' has no limit"),
        ("sweep", 2, "Say what to vary"),
        ("sweep --speed=1;2", 2, "'1;2' is not a number"),
        ("sweep --speed=2:1:1", 2, "never lead from 2 to 1"),
        ("sweep --speed=1:2:1e-9", 2, "more than 100,000 steps"),
        ("sweep --speed=jobs=2", 2, "all classes share one speed"),
        ("sweep --what-if=sped=2", 2, "'sped=2' is not [CLASS.]PARAMETER=NUMBER"),
        ("sweep --speed=1 --json --out=-", 2, "both want standard output"),
        ("sweep --speed=1 --arrivals=job=2", 1, "--arrivals: names no class"),
        ("sweep --speed=1:20000:1", 1, "--speed has 20,000 entries"),
        ("sweep --speed=1 --measure=wiat.mean", 1, "--measure: "),
    ],
)
def test_a_fault_is_put_down_to_its_flag(run, arguments, status, said):
    result = run(*arguments.split(), "-", input=MM1)
    assert (result.exit_code, result.stdout) == (status, "")
    assert said in result.stderr


@pytest.mark.parametrize("arguments", ["size --objective=wait.mean<=1", "sweep --speed=1"])
def test_a_fault_in_the_model_is_put_down_to_its_line(run, arguments):
    result = run(*arguments.split(), "-", input=MM1.replace("0.8", "-1"))
    assert "standard input, line 4: model.classes[0].poisson.rate: " in result.stderr


def test_size_allows_for_spare_servers_and_growth_in_its_answer_and_its_report(run, tmp_path):
    """4 erlangs need 8 servers to stay half idle."""
    flags = ["--vary=servers", "--objective=utilization<=0.5", "--spare=2", "--growth=5"]
    result = run("size", "-", *flags, "--report", tmp_path / "size.html", input=MM1)
    assert "with 2 servers lost and 5 times the traffic are 10" in result.stdout
    cells = re.sub(r"(<[^>]*>|\s)+", " ", (tmp_path / "size.html").read_text())
    assert " 12 0.4 0.4 " in cells
