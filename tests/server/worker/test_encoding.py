"""Results too large to be worth computing in a test still fit into small messages."""

import math

import numpy as np
import pytest
from google.protobuf.json_format import MessageToDict

import jointq_solver as jq
from jointq.v1 import solve_pb2 as pb
from jointq_server._worker.codec.encode import encode, encode_event


@pytest.mark.parametrize(
    "indices",
    [np.arange(0), np.arange(600_000), (1 << 60) + 2 * np.arange(100_000)],
    ids=["empty", "one run", "scattered and far out"],
)
def test_a_distribution_is_cut_into_parts_with_nothing_lost(indices):
    values = np.random.default_rng(0).random(len(indices))
    event = jq.Distribution(
        name="é" * 200,
        shape=(1 << 31, 1 << 31),
        indices=indices,
        values=values,
        missing_mass=0.25,
        error_bound=0.5,
    )
    responses = list(encode_event(event, pb.SolveResponse))
    assert 0 < max(response.ByteSize() for response in responses) < 1 << 20
    parts = [response.distribution for response in responses]
    assert {(p.name, p.missing_mass, p.error_bound) for p in parts} == {("é" * 200, 0.25, 0.5)}
    cells = [
        (segment.offset + step, value)
        for part in parts
        for segment in part.segments
        for step, value in enumerate(segment.probabilities)
    ]
    assert cells == list(zip(indices.tolist(), values.tolist(), strict=True))


def test_a_large_summary_merges_back_into_one():
    def times(mark):
        points = np.full(10_000, float(mark))
        return jq.TimeSummary(mean=mark, variance=1.0, quantiles=points, cdf=points)

    classes = tuple(
        jq.ClassSummary(
            name=f"c{k}",
            arrival_rate=1.0,
            utilization=0.01,
            mean_number=1.0,
            wait=times(k),
            sojourn=times(-k),
        )
        for k in range(16)
    )
    covariance = np.arange(160_000.0).reshape(400, 400)
    event = jq.Summary(
        utilization=0.5,
        mean_number=2.0,
        classes=classes,
        covariance=covariance,
        wait=times(1),
        sojourn=times(2),
        workload=times(3),
        warnings=("w" * 300,) * 5000,
    )
    whole = pb.Summary()
    for response in encode_event(event, pb.SolveResponse):
        assert response.ByteSize() < 1 << 20
        whole.MergeFrom(response.summary)
    assert whole.ByteSize() > 4 << 20
    assert (whole.utilization, list(whole.workload.cdf)) == (0.5, [3] * 10_000)
    assert [(c.name, c.sojourn.cdf[-1]) for c in whole.classes] == [
        (f"c{k}", -k) for k in range(16)
    ]
    assert list(whole.covariance) == covariance.ravel().tolist()
    assert whole.warnings[-1] == f"{5001 - len(whole.warnings)} more warnings were left out."
    assert [notice.text for notice in whole.notices] == list(whole.warnings)
    assert whole.notices[-1].code == "notices_left_out"
    assert whole.notices[-1].fields["count"] == 5001 - len(whole.warnings)


def plan_with(*warnings):
    costs = {"estimated_seconds": 1.0, "estimated_memory_bytes": 1}
    plan = jq.Plan(utilization=0.5, phases=1, method="recursion", warnings=warnings, **costs)
    return encode(plan, pb.Plan)


def test_a_notice_keeps_its_code_severity_and_fields_as_json():
    fields = {"share": np.float32(0.5), "most": math.inf, "name": "web", "names": ("a", "b")}
    plan = plan_with(jq.Notice("Text.", code="some_code", severity="note", fields=fields), "Plain.")
    assert list(plan.warnings) == ["Text.", "Plain."]
    assert MessageToDict(plan)["notices"] == [
        {
            "code": "some_code",
            "severity": "SEVERITY_NOTE",
            "text": "Text.",
            "fields": {"share": 0.5, "most": "Infinity", "name": "web", "names": ["a", "b"]},
        },
        {"code": "other", "severity": "SEVERITY_WARNING", "text": "Plain.", "fields": {}},
    ]


def test_long_texts_and_fields_are_cut_and_the_code_stays():
    long = "é" * 1_000_000
    notice = jq.Notice(long, code="long", fields={"name": long, "names": ("abc",) * 500_000})
    plan = plan_with(*[notice] * 100)
    assert plan.ByteSize() < 300 * 1024
    assert [notice.code for notice in plan.notices[-2:]] == ["long", "notices_left_out"]
