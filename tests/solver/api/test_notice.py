"""A notice is still the string that `warnings` always held."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._api import notices

NOTICE = notices.note("some_code", "Some text.", count=np.int64(3))
PLAN = jq.Plan(
    utilization=0.5,
    phases=1,
    method="recursion",
    estimated_seconds=1.0,
    estimated_memory_bytes=1,
    warnings=(NOTICE, "Plain text."),
)


def test_warnings_are_strings_to_json():
    assert json.loads(json.dumps(dataclasses.asdict(PLAN)))["warnings"] == [
        "Some text.",
        "Plain text.",
    ]
    assert json.dumps(NOTICE.fields) == '{"count": 3}'
    assert type(NOTICE.text) is str


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_keeps_the_codes(duplicate):
    assert [(n.code, n.severity, n.text, n.fields) for n in duplicate(PLAN).notices] == [
        ("some_code", "note", "Some text.", {"count": 3}),
        ("other", "warning", "Plain text.", {}),
    ]


def one_class(arrivals=None, service=None, name="web", **station):
    entry = jq.TrafficClass(arrivals or jq.Poisson(0.2), service or jq.Exponential(1), name=name)
    return jq.Model([entry], **station)


@pytest.mark.parametrize(
    ("model", "options", "code", "fields"),
    [
        (
            one_class(service=jq.Discrete([1, 2], [0.5, 0.50001])),
            {},
            "input_mended",
            {
                "field": "model.classes[0].service.discrete.probabilities",
                "sum": pytest.approx(1.00001),
            },
        ),
        (one_class(), {"epsilon_f": 1e-9}, "option_ignored", {"field": "accuracy.epsilon_f"}),
        (one_class(name="total"), {}, "distribution_renamed", {"distribution": "class total"}),
        (
            one_class(jq.Renewal(jq.Lognormal(3, 1.5))),
            {},
            "gaps_approximated",
            {"field": "model.classes[0].renewal.gaps"},
        ),
        (
            one_class(servers=2, dispatch="random"),
            {},
            "distributions_not_exact",
            {"distributions": ("total", "web")},
        ),
        (
            one_class(service=jq.Pareto(1, 2.5)),
            {"distributions": (), "quantiles": ()},
            "infinite_moment",
            {"classes": ("web",), "moment": 3},
        ),
    ],
)
def test_a_solve_gives_each_notice_its_code_and_fields(model, options, code, fields):
    solution = jq.solve(model, **options)
    found = {each.code: each for each in (*solution.plan.notices, *solution.summary.notices)}
    assert "other" not in found
    assert {name: found[code].fields[name] for name in fields} == fields
    assert found[code].startswith(fields.get("field", ""))


def test_a_simulation_gives_each_notice_its_code_and_fields():
    summary = jq.simulate(one_class(service=jq.Pareto(1, 3.5)), customers=100).summary
    found = {notice.code: notice.fields for notice in summary.notices}
    assert found.keys() >= {"run_too_short", "few_customers"}
    assert found["heavy_tail"] == {"class_name": "web", "shape": 3.5}
    assert "other" not in found
