"""JSON, CSV and .npz, written from the arrays, against protobuf's and NumPy's own writers."""

import csv
import io
import json
import math
import pickle
import tracemalloc

import numpy as np
import pytest

from jointq.v1.solve_pb2 import Plan, SolveRequest, Statistics, Summary
from jointq_client import Distribution, Solution
from jointq_client._cli.output import export, json_output


def scattered(name, shape, share, unknown=False):
    random = np.random.default_rng(1)
    indices = np.flatnonzero(random.random(math.prod(shape)) < share)
    values = 10 ** random.uniform(-30, 0, len(indices))
    values[:1], values[-1:] = 1, math.inf if unknown else 1e-5
    return Distribution(
        name=name, shape=shape, indices=indices, values=values, missing_mass=0, error_bound=1e-7
    )


def solution_of(*distributions, **sampled):
    return Solution(
        plan=Plan(),
        summary=Summary(mean_number=math.inf),
        distributions={each.name: each for each in distributions},
        statistics=Statistics(computed=5),
        **sampled,
    )


EXACT = solution_of(
    scattered("none", (3,), 0),
    scattered('],[ "-1.0," é', (4, 5), 0.5),
    scattered("one run", (70_000,), 1),
    scattered("many runs", (30, 40, 25), 0.9),
)
SAMPLED = solution_of(
    scattered("n", (25_000,), 0.99),
    half_widths=Summary(),
    distribution_half_widths={"n": scattered("n", (25_000,), 0.9, unknown=True)},
)


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize("solution", [EXACT, SAMPLED], ids=["exact", "sampled"])
def test_json_is_the_document_that_protobuf_makes(solution, is_terminal, monkeypatch):
    class Output(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr("sys.stdout", output := Output())
    json_output.print_json(json_output.answer_form(solution))
    expected = json_output.json_form(solution.to_message())
    assert json.loads(output.getvalue()) == expected
    assert (
        output.getvalue().count("\n")
        == 1 + json.dumps(expected, indent=2).count("\n") * is_terminal
    )


def test_json_takes_less_memory_than_the_arrays(tmp_path, monkeypatch):
    counts = scattered("n", (1000, 1000), 0.999)
    with (tmp_path / "output").open("w") as file:
        monkeypatch.setattr("sys.stdout", file)
        tracemalloc.start()
        json_output.print_json(json_output.answer_form(solution_of(counts)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < counts.values.nbytes / 2


@pytest.mark.parametrize("solution", [EXACT, SAMPLED], ids=["exact", "sampled"])
def test_files_hold_every_digit_of_every_cell(solution, tmp_path):
    for suffix in ("csv", "npz"):
        export.write(str(tmp_path / f"cells.{suffix}"), solution, SolveRequest())
    expected = {"probability": {name: solution[name] for name in solution.distributions}}
    with np.load(tmp_path / "cells.npz") as arrays:
        for name in solution.distributions:
            np.testing.assert_array_equal(arrays[name], solution[name])
        for name, widths in solution.distribution_half_widths.items():
            np.testing.assert_array_equal(arrays[f"{name}.half_widths"], widths.probabilities)
            expected["half_width"] = {name: widths.probabilities}
    with (tmp_path / "cells.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(len(each.values) for each in solution.distributions.values())
    for row in rows:
        cell = tuple(int(row[key]) for key in ("n1", "n2", "n3") if row.get(key))
        for column, arrays in expected.items():
            assert float(row[column]) == arrays[row["distribution"]][cell]


def test_a_solution_pickled_before_there_were_half_widths_opens():
    old = solution_of(scattered("n", (3,), 1))
    del vars(old)["half_widths"], vars(old)["distribution_half_widths"]
    opened = pickle.loads(pickle.dumps(old))
    assert opened.half_widths is None
    assert opened.to_message().distributions[0].segments[0].probabilities[0] == 1
