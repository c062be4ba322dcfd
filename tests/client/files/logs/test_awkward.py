"""Files that are easy to misread, with the values that they were made from."""

import json
from pathlib import Path

import pytest

from jointq_client import read_trace
from tests.client.files.logs.advice import keywords, read_or_follow

CASES = Path(__file__).parents[3] / "cases" / "logs" / "awkward"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_the_rate_and_the_service_are_right_and_a_saved_schema_repeats_them(name, tmp_path):
    case, schema = EXPECTED[name], tmp_path / "schema.yaml"
    given = keywords(case["flags"])
    trace = read_or_follow(CASES / name, case.get("may_ask"), write_schema=schema, **given)
    # Some of these logs last only 15 s, on a clock of whole seconds.
    assert len(trace.times) / trace.times[-1] == pytest.approx(case["rate"], rel=0.03)
    assert trace.services.mean() == pytest.approx(case["mean_service"], rel=0.02)

    fleet = {key: given[key] for key in given.keys() & {"servers", "no_wait"}}
    again = read_trace(CASES / name, schema=schema, **fleet)
    assert again.times.tolist() == trace.times.tolist()
    assert again.services.tolist() == trace.services.tolist()
    assert again.classes == trace.classes
