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
