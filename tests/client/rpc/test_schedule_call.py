"""`schedule` in both clients."""

import numpy as np
import pytest

from jointq.v1.schedule_pb2 import ScheduleProgress
from jointq_client import CallError

# One comes alone in the first minute, and three together in the second.
LOG = ([0, 10, 60, 61, 62], 5)


def test_progress_comes_before_a_schedule_that_a_replay_takes(call, server):
    *progress, plan = call(
        server.address, "stream_schedule", LOG, ["wait.mean<=0"], keywords={"every": 60}
    )
    assert all(isinstance(each, ScheduleProgress) for each in progress)
    assert progress[0].step == "plan"
    assert [interval.servers for interval in plan.intervals] == [1, 3]
    replay = call(server.address, "replay", {"model": {}}, LOG, keywords={"schedule": plan})
    assert [interval.servers for interval in replay.intervals] == [1, 3]
    assert replay.summary.wait.mean == 0


def test_every_bad_setting_is_named(call, server):
    keywords = {"coverage": 90, "shrinkage": 30, "growth": np.nan}
    with pytest.raises(CallError) as caught:
        call(server.address, "schedule", LOG, ["wait.mean<=0"], keywords=keywords)
    assert {field for field, _ in caught.value.violations} == set(keywords)
