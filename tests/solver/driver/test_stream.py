"""The order and meaning of events, the choice of method, forecasts and time limits."""

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._analyses.meter import Meter
from tests.models import cases, to_model
from tests.random_models import distance

JOINT = [jq.DistributionSpec("joint", [jq.Axis("class1"), jq.Axis("class2")])]
EXAMPLE = to_model(cases("paper")["example1-I-GD-g5"]["model"])


def poisson_classes(count, name=""):
    first = jq.TrafficClass(jq.Poisson(0.5 / count), jq.Exponential(1), name=name)
    return jq.Model([first] + [jq.TrafficClass(first.arrivals, first.service)] * (count - 1))


@pytest.fixture
def every_step(monkeypatch):
    monkeypatch.setattr("jointq_solver._timing.REPORT_EVERY", 0)
    monkeypatch.setattr("jointq_solver._analyses.fifo.recursion.compiled.layers._BURST", 400_000)


def test_the_recursion_reports_its_layers(every_step):
    events = list(jq.stream(EXAMPLE, distributions=JOINT, quantiles=()))
    plan, *_, distribution, statistics = events
    progress = [event for event in events if isinstance(event, jq.Progress)]
    assert plan.method == "recursion"
    assert (progress[0].m, progress[0].n_f, progress[0].layer_mass) == (0, 0, 1)
    assert progress[-1].m == progress[-1].m_max > len(progress) > 3
    assert [event.tolerance_met for event in progress] == [False] * (len(progress) - 1) + [True]
    assert (np.diff([event.error_bound for event in progress]) <= 0).all()
    assert all(event.required_layer_mass <= event.layer_mass <= 1 for event in progress)
    assert distribution.error_bound <= progress[-1].error_bound <= 1e-6
    assert statistics.computed == progress[-1].computed > statistics.max_stored > 0
    assert not statistics.partial


@pytest.mark.parametrize("method", ["recursion", "transform"])
@pytest.mark.parametrize("steps", [0, 1, 2, 4])
def test_a_solve_that_is_stopped_gives_a_true_bound(method, steps, every_step, monkeypatch):
    reference = jq.solve(
        EXAMPLE, distributions=JOINT, quantiles=(), method="transform", epsilon=1e-8
    )
    monkeypatch.setattr("jointq_solver._analyses.fifo.transform.compiled._BURST", 200_000)
    clock = [0.0]
    monkeypatch.setattr(
        "jointq_solver._analyses.meter.time", type("Clock", (), {"monotonic": lambda: clock[0]})
    )
    events = []
    for event in jq.stream(
        EXAMPLE, distributions=JOINT, quantiles=(), method=method, time_limit=steps
    ):
        clock[0] += isinstance(event, jq.Progress)
        events.append(event)
    *_, progress, distribution, statistics = events
    assert statistics.partial
    assert not progress.tolerance_met
    error = distance(distribution.probabilities, reference["joint"])
    assert 1e-6 < error <= distribution.error_bound + 1e-8 < 1.01 * error + 1e-6


@pytest.mark.parametrize(
    ("name", "method"), [("three-on-off", "recursion"), ("stiff", "transform")]
)
def test_the_recursion_is_chosen_unless_it_is_slow(name, method):
    case = cases("benchmark")[name]
    assert jq.estimate(to_model(case["model"])).method == method


def test_a_transform_that_proves_inaccurate_gives_way_to_the_recursion(monkeypatch):
    monkeypatch.setattr("jointq_solver._timing.RECURSION_PREFERRED", 0)
    model = to_model(cases("benchmark")["heavy-load"]["model"])
    options = {"distributions": [jq.DistributionSpec("d", [jq.Axis("class1")])], "quantiles": ()}
    assert next(jq.stream(model, **options)).method == "transform"
    assert next(jq.stream(model, epsilon=1e-11, **options)).method == "recursion"


@pytest.mark.parametrize(
    ("classes", "names"),
    [
        (1, ["total", "class1"]),
        (2, ["total", "class1", "class2", "joint"]),
        (4, ["total", "class1", "class2", "class3", "class4"]),
    ],
)
def test_default_distributions(classes, names):
    assert list(jq.solve(poisson_classes(classes), quantiles=()).distributions) == names


def test_a_class_called_total_does_not_hide_the_total():
    solution = jq.solve(poisson_classes(2, name="total"), quantiles=())
    assert solution["total"][0] == pytest.approx(0.5)
    assert solution["class total"][0] == pytest.approx(2 / 3, abs=1e-6)
    assert "'class total'" in solution.plan.warnings[0]


def test_a_default_joint_that_passes_the_limits_is_left_out_but_a_named_one_is_refused():
    limits = jq.Limits(max_cells=10_000)
    solution = jq.solve(EXAMPLE, limits=limits, quantiles=())
    assert "joint" not in solution.distributions
    assert any("'joint' is left out" in warning for warning in solution.plan.warnings)
    with pytest.raises(jq.LimitError, match="max_count"):
        jq.estimate(EXAMPLE, limits=limits, distributions=JOINT)


@pytest.mark.parametrize("method", ["recursion", "transform"])
def test_a_tolerance_that_rounding_forbids_is_refused(method):
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.999), jq.Exponential(1))])
    with pytest.raises(jq.AccuracyError, match="raise epsilon"):
        jq.solve(model, epsilon=1e-13, method=method, quantiles=())


@pytest.mark.usefixtures("by_customers")
def test_forecasts_and_the_choice_follow_the_machine(set_slowness):
    model = to_model(cases("paper")["example1-I-GD-g10"]["model"])
    usual, named = jq.estimate(model), jq.estimate(model, method="recursion")
    set_slowness(4)
    assert (usual.method, jq.estimate(model).method) == ("recursion", "transform")
    slower = jq.estimate(model, method="recursion")
    assert slower.estimated_seconds == pytest.approx(4 * named.estimated_seconds)


def test_the_machine_changes_no_result(set_slowness, monkeypatch):
    options = {"method": "recursion", "epsilon": 1e-3, "quantiles": [0.9]}
    allowed = 2 * jq.estimate(EXAMPLE, **options).estimated_seconds
    monkeypatch.setattr("jointq_solver._timing.OPTIONAL_DISTRIBUTION", allowed)
    usual = jq.solve(EXAMPLE, **options)
    set_slowness(8)
    slow = jq.solve(EXAMPLE, **options)
    assert np.array_equal(slow["joint"], usual["joint"])
    assert slow.summary.wait.quantiles == usual.summary.wait.quantiles


@pytest.mark.usefixtures("by_customers")
def test_the_recursion_stands_in_where_an_untried_transform_fails(monkeypatch):
    def fail(*_):
        raise jq.AccuracyError("Rounding.")

    expected = jq.solve(EXAMPLE, distributions=JOINT, method="recursion", quantiles=())
    monkeypatch.setattr("jointq_solver._timing.RECURSION_PREFERRED", 0)
    monkeypatch.setattr("jointq_solver._timing.METHOD_TRIAL", 0)
    monkeypatch.setattr("jointq_solver._analyses.fifo.transform.TransformSolver.run", fail)
    found = jq.solve(EXAMPLE, distributions=JOINT, quantiles=())
    assert found.plan.method == "transform"
    assert np.array_equal(found["joint"], expected["joint"])


@pytest.mark.parametrize(("gibibytes", "stop"), [(0.05, 10), (0.5, 7.8), (100, 5)])
def test_a_large_answer_is_stopped_in_time_to_hand_it_over(gibibytes, stop, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(
        "jointq_solver._analyses.meter.time", type("Clock", (), {"monotonic": lambda: clock[0]})
    )
    meter = Meter(jq.Limits(), time_limit=10)
    meter.leave_time_for(int(gibibytes * 2**30))
    for clock[0] in (stop - 0.1, stop + 0.1):
        assert meter.must_stop() == (clock[0] > stop)
