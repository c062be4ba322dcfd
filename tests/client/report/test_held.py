"""Weights from a request file to the tables and the report, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

from jointq_client import Client
from jointq_client._cli.commands.picture_solves import run_marginals
from jointq_client._files.requests import as_request
from jointq_client._report import solve_report
from tests.client.report.test_report_files import Page
from tests.client.report.test_report_numbers import drawn, legend

LOADS, WEIGHTS = np.array([0.5, 0.2]), [4, 10]
COUNTS = np.arange(150)
AMOUNTS = np.add.outer(WEIGHTS[0] * COUNTS, WEIGHTS[1] * COUNTS).ravel()
AXIS = {"classes": ["a", "b"], "weights": WEIGHTS}


def request(names="ab", weights=WEIGHTS, **others):
    """Two Poisson classes at one exponential server."""
    classes = [
        {"name": name, "poisson": {"rate": rate}, "service": {"exponential": {"mean": 1}}}
        | ({"weight": weight} if weight != 1 else {})
        for name, rate, weight in zip(names, LOADS.tolist(), weights, strict=True)
    ]
    return {"model": {"classes": classes}, **others}


def true_cells():
    total = np.add.outer(COUNTS, COUNTS)
    joint = 0.3 * 0.7**total * stats.binom.pmf(COUNTS[:, None], total, LOADS[0] / 0.7)
    return np.bincount(AMOUNTS, joint.ravel())


def independent_cells():
    """Each class's count is geometric."""
    marginals = [stats.geom.pmf(COUNTS + 1, 0.3 / (0.3 + load)) for load in LOADS]
    return np.bincount(AMOUNTS, np.outer(*marginals).ravel())


def quantile(cells, level):
    return int(cells.cumsum().searchsorted(level))


def report_of(server, asked):
    asked = as_request(asked)
    with Client(server.address) as client:
        solution = client.solve(asked)
        return solve_report(asked, solution, None, run_marginals(client, asked, solution, False))


def held_rows(report):
    (table,) = (table for table in report.tables if table.title.startswith("Amount held"))
    return [row[1:] for row in table.rows]


@pytest.mark.parametrize("others", [{}, {"distributions": [{"name": "held", "axes": [AXIS]}]}])
def test_both_clients_get_what_is_held(call, server, others):
    held = call(server.address, "solve", request(**others)).distributions["held"]
    cells = true_cells()
    cells[: held.shape[0]] -= held.probabilities
    assert np.abs(cells).sum() <= held.error_bound <= 1e-6


@pytest.mark.parametrize(
    "asked",
    [
        request(),
        request(names=["held", "total"]),
        request(weights=[1, 1], distributions=[{"axes": [AXIS]}]),
        request(accuracy={"max_total": 400}),
    ],
    ids=["default", "classes named like defaults", "no counts of single classes", "capped"],
)
def test_the_report_shows_what_independent_classes_would_hold(server, asked):
    report, levels = report_of(server, asked), (0.5, 0.9, 0.99, 0.999)
    true, independent, shares = held_rows(report)
    assert true == [str(quantile(true_cells(), level)) for level in levels]
    assert independent == [str(quantile(independent_cells(), level)) for level in levels]
    above = 1 - true_cells().cumsum()[list(map(int, independent))]
    for share, expected in zip(shares, above, strict=True):
        assert float(share.split("%")[0]) == pytest.approx(100 * expected, rel=0.05)
    assert report.facts[-2:] == [
        ("Held, p99.9", true[-1]),
        ("If classes were independent", independent[-1]),
    ]
    axes = drawn(report, "Amount held")
    assert legend(axes) == ["by the joint distribution", "if the classes were independent"]
    for line, cells in zip(axes.lines, (true_cells(), independent_cells()), strict=True):
        amounts, tail = line.get_xydata().T
        assert tail == pytest.approx(1 - cells.cumsum()[amounts.astype(int)], abs=2e-6)


def test_amounts_are_not_drawn_among_counts_of_customers(server):
    axes = drawn(report_of(server, request()), "Tails of the counts")
    assert legend(axes) == ["all classes", "a", "b"]


def test_a_class_named_held_is_a_count_if_there_are_no_weights(server):
    report = report_of(server, request(names=["held", "b"], weights=[1, 1]))
    assert not any("held" in part.title for part in (*report.panels, *report.tables))


@pytest.mark.slow
def test_a_sampled_comparison_says_so(server):
    report = report_of(server, request(method="simulation", quantiles=[0.9]))
    (true,), (independent,), _ = held_rows(report)
    low, _, high = true.partition(" to ")
    assert int(low) <= quantile(true_cells(), 0.9) <= int(high or low)
    assert independent.startswith("about ")
    assert int(independent.split()[1]) == pytest.approx(quantile(independent_cells(), 0.9), abs=2)
    assert drawn(report, "Amount held").lines


def test_the_command_line_prints_and_draws_weights(run, tmp_path):
    axes = [{"classes": ["<b>"], "weights": [3]}, {"classes": ["b"], "weights": [0]}]
    asked = request(names=["<b>", "b"], weights=[4, 0], distributions=[{"name": "d", "axes": axes}])
    result = run("solve", "-", "--report", "page.html", input=json.dumps(asked))
    assert result.exit_code == 0, result.stderr
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["<b>", "4", f"{4 * 0.5 / 0.3:.6g}"] in rows
    assert ["b", "0", "0"] in rows
    assert ["3*<b>=3", f"{0.375 * 0.625:.6f}"] in rows
    page = Page(tmp_path / "page.html")
    page.assert_stands_alone()
    assert "Amount held: 3*<b>" in page.texts


@pytest.mark.parametrize(
    ("asked", "field"),
    [
        (request(weights=[1.5, 2]), "model.classes[0].weight"),
        (request(weights=[1, -2]), "model.classes[1].weight"),
        (request(distributions=[{"axes": [AXIS | {"weights": [2]}]}]), "axes[0].weights"),
    ],
)
def test_a_bad_weight_in_a_file_is_named(run, asked, field):
    result = run("solve", "-", input=json.dumps(asked))
    assert result.exit_code != 0
    assert field in result.stderr


@pytest.mark.parametrize(("classes", "is_known"), [("ba", True), ("bb", True), ("bc", False)])
def test_a_replay_prints_the_mean_held_if_the_model_has_its_classes(
    run, tmp_path, classes, is_known
):
    rows = [f"{10 * row},1,{classes[row % 2]}" for row in range(200)]
    (tmp_path / "log.csv").write_text("\n".join(["time,service,class", *rows]))
    result = run("replay", "-", "log.csv", input=json.dumps(request()))
    assert result.exit_code == 0, result.stderr
    tables = [text.splitlines() for text in result.stdout.split("\n\n") if text.startswith("Held")]
    assert len(tables) == is_known
    if is_known:
        mean_weight = np.mean([WEIGHTS["ab".index(name)] for name in classes])
        assert float(tables[0][-1].split()[-1]) == pytest.approx(mean_weight / 10, rel=0.02)
