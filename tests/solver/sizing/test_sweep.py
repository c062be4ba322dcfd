"""Sweeps against closed forms, and what each kind of change means."""

import math
import pickle

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver import Change, WhatIf
from jointq_solver._checking.changes import apply
from jointq_solver._checking.problem import prepare
from jointq_solver._sizing import (
    GridAxis,
    SweepPlan,
    SweepRow,
    SweepStatistics,
    plan_sweep,
    stream_sweep,
    sweep,
    sweep_row,
)
from tests.random_models import random_model

UNIT = jq.Exponential(1)
TWO = jq.Model(
    [
        jq.TrafficClass(jq.Poisson(0.2), UNIT, name="a"),
        jq.TrafficClass(jq.Poisson(0.3), UNIT, name="b"),
    ],
    speed=0.1,
)


def test_a_grid_matches_mm1_and_marks_unstable_points():
    grid = [GridAxis("speed", np.array([1, 2])), GridAxis("arrivals", [0, 1, 5], "b")]
    measures = ["wait.mean", "a.sojourn.p95", "count.p99", "b.count.mean"]
    result = sweep(TWO, grid=grid, measures=measures, quantiles=[0.5])
    points = [(speed, factor) for speed in (1, 2) for factor in (0, 1, 5)]
    assert [row.index for row in result.rows] == list(range(6))
    for row, (speed, factor) in zip(result.rows, points, strict=True):
        assert [change.value for change in row.what_if.changes] == [speed, factor]
        rate = 0.2 + 0.3 * factor
        load = rate / speed
        assert row.utilization == pytest.approx(load)
        if load >= 1:
            assert (row.status, row.summary, row.measures) == ("unstable", None, ())
            assert "1.7" in row.reason
            continue
        slack = speed - rate
        # The count's quantile errs upwards where it lies exactly on a step.
        count = math.floor(math.log(0.01) / math.log(load) + 1e-9)
        assert row.status == "solved"
        expected = [load / slack, math.log(20) / slack, count, 0.3 * factor / slack]
        assert row.measures == pytest.approx(expected, rel=1e-4)
        assert row.summary.sojourn.quantiles == pytest.approx([math.log(2) / slack], rel=1e-4)


@pytest.mark.parametrize(
    ("batch", "mean", "pairs"),
    [
        (None, 3, 12),
        (jq.GeometricBatch(9), 3, 12),
        (jq.FixedBatch(2), 3, 6),
        (jq.FixedBatch(2), 2.5, 4),
    ],
)
def test_mean_batch_follows_pollaczek_khinchine(batch, mean, pairs):
    """`pairs` is E[G(G − 1)]."""
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.2), UNIT, batch)])
    row = sweep_row(model, WhatIf([Change("mean_batch", mean)]), quantiles=())
    load = 0.2 * mean
    assert row.summary.wait.mean == pytest.approx((load + pairs / (2 * mean)) / (1 - load))


def test_changes_for_all_and_for_one_combine():
    changes = [Change("mean_batch", 4, "a"), Change("mean_batch", 2), Change("speed", 10)]
    changes += [Change("arrivals", 3, "b"), Change("arrivals", 0.5)]
    row = sweep_row(TWO, WhatIf(changes), quantiles=())
    assert [entry.arrival_rate for entry in row.summary.classes] == pytest.approx([0.4, 0.9])


@pytest.mark.parametrize("factor", [0, 1e-9, 0.3, 1.4])
@pytest.mark.parametrize("seed", range(12))
def test_traffic_scales_in_every_phase_and_the_phases_stay(seed, factor):
    model = random_model(seed, load=0.5)
    before = prepare(model, {}).traffic
    after = prepare(apply(model, WhatIf([Change("arrivals", factor, "class1")])), {})
    assert not after.warnings
    assert after.traffic.generator == pytest.approx(before.generator)

    def rates(traffic, owner):
        own = [s.batch.mean * s.rates.sum(axis=1) for s in traffic.streams if s.owner == owner]
        return sum(own, np.zeros(traffic.phases))

    for owner in range(len(model.classes)):
        expected = rates(before, owner) * (1 if owner else factor)
        assert rates(after.traffic, owner) == pytest.approx(expected, rel=1e-9, abs=0)


def test_less_traffic_drops_batches_at_random():
    # Erlang-2 gaps with transform A, each arrival kept with probability 0.4, into GI/M/1.
    erlang = jq.Independent([-2, 2, 0, -2], [0, 0, 2, 0])
    model = jq.Model([jq.TrafficClass(erlang, UNIT)])
    root = 0.0
    for _ in range(200):
        gap = (2 / (3 - root)) ** 2
        root = 0.4 * gap / (1 - 0.6 * gap)
    row = sweep_row(model, WhatIf([Change("arrivals", 0.4)]), quantiles=())
    assert row.summary.wait.mean == pytest.approx(root / (1 - root))


def test_a_chain_typed_with_few_digits_can_be_scaled_down():
    model = jq.Model([jq.TrafficClass(jq.Shared([0.33333]), UNIT)] * 3, c=[-1])
    row = sweep_row(model, WhatIf([Change("arrivals", 0.01)]), quantiles=())
    assert row.utilization == pytest.approx(0.0099999)
    assert "rebalanced" in row.summary.warnings[0]


def test_a_point_beyond_the_limits_is_a_row_and_the_rest_go_on():
    what_ifs = [WhatIf([Change("mean_batch", 50)]), WhatIf([Change("speed", 1)])]
    events = list(stream_sweep(TWO, what_ifs=what_ifs, limits=jq.Limits(max_batch_size=10)))
    assert [type(event) for event in events] == [SweepPlan, SweepRow, SweepRow, SweepStatistics]
    _, refused, solved, statistics = pickle.loads(pickle.dumps(events))
    assert (refused.status, solved.status, statistics.rows) == ("refused", "solved", 2)
    assert "max_batch_size" in refused.reason


def test_a_huge_grid_is_refused_before_it_is_built():
    axes = [GridAxis("arrivals", range(1, 10**6), name) for name in ("", "a", "b")]
    with pytest.raises(jq.LimitError, match="Rows of the sweep"):
        plan_sweep(TWO, grid=axes)


@pytest.mark.parametrize(
    ("request_fields", "field"),
    [
        ({}, "grid"),
        ({"grid": [GridAxis("speed", [])]}, "grid[0].values"),
        ({"grid": [GridAxis("speed", [1, 0])]}, "grid[0].values[1]"),
        ({"grid": [GridAxis("speed", [1], "a")]}, "grid[0].class_name"),
        ({"grid": [GridAxis("arrivals", [1], "c")]}, "grid[0].class_name"),
        ({"grid": [GridAxis("load", [1])]}, "grid[0].parameter"),
        ({"grid": [GridAxis("speed", [1]), GridAxis("speed", [2])]}, "grid[1]"),
        ({"what_ifs": [WhatIf([Change("mean_batch", 0.5)])]}, "what_ifs[0].changes[0].value"),
        ({"what_ifs": [WhatIf([Change("arrivals", math.nan)])]}, "what_ifs[0].changes[0].value"),
        ({"what_ifs": [WhatIf()], "measures": ["wait.p99<=2"]}, "measures[0]"),
    ],
)
def test_a_bad_sweep_names_its_field_before_any_event(request_fields, field):
    with pytest.raises(jq.InvalidInputError) as caught:
        stream_sweep(TWO, **request_fields)
    assert [violation.field for violation in caught.value.violations] == [field]


def test_sizes_that_depend_on_the_phase_have_no_mean_to_set():
    model = jq.Model([jq.TrafficClass(jq.SharedBySize({2: [0.1]}), UNIT)], c=[-0.1])
    with pytest.raises(jq.InvalidInputError, match="shared_by_size"):
        plan_sweep(model, grid=[GridAxis("mean_batch", [2])])
