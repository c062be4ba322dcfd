"""The published procedure as a method: the paper's numbers, true bounds, refusals, the stream."""

import itertools

import numpy as np
import pytest

import jointq_solver as jq
from tests.models import cases, to_model
from tests.random_models import distance, random_model, random_spec

PAPER = cases("paper")
COUNTED = [name for name, case in PAPER.items() if "computed" in case["expect"]]
BURSTY = jq.TrafficClass(jq.OnOff(0.4, 2, 3), jq.Exponential(1), jq.GeometricBatch(2))
STEADY = jq.TrafficClass(jq.Poisson(0.2), jq.Deterministic(1))


def joint(classes, **fields):
    return jq.DistributionSpec("d", [jq.Axis(f"class{k + 1}") for k in range(classes)], **fields)


def solve(model, spec=None, method="published", **options):
    spec = spec or joint(len(model.classes))
    return jq.solve(model, method=method, distributions=[spec], quantiles=(), **options)


def checked(model, spec=None, *, max_total=None, **options):
    """The distribution, once its bound is seen to hold against a much finer recursion."""
    found = solve(model, spec, max_total=max_total, **options).distributions["d"]
    epsilon = max(1e-4 * found.error_bound, 1e-11)
    truth = solve(model, spec, "recursion", epsilon=epsilon, max_total=max_total).distributions["d"]
    error = distance(found.probabilities, truth.probabilities)
    assert error <= found.error_bound + truth.error_bound
    return found


def paper_model(name):
    return to_model(PAPER[name]["model"])


def marked(name, is_slow):
    return pytest.param(name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("name", [marked(n, PAPER[n]["expect"]["computed"] > 5e6) for n in COUNTED])
def test_counts_of_matrices_are_the_printed_ones(name):
    statistics, printed = solve(paper_model(name)).statistics, PAPER[name]["expect"]
    assert statistics.computed == pytest.approx(printed["computed"], rel=0.005)
    assert statistics.max_stored == pytest.approx(printed["max_stored"], rel=0.02)
    assert statistics.peak_memory_bytes < 2**30


@pytest.mark.parametrize("name", ["example1-P-GD-g1", "example1-P-GI-g1"])
def test_joint_probabilities_are_the_printed_ones(name):
    found = solve(paper_model(name))["d"]
    for first, second, printed in PAPER[name]["expect"]["joint"]:
        assert float(f"{found[first, second]:.3e}") == printed


@pytest.mark.parametrize(
    "name",
    [
        marked(name, not name.startswith("example1") or not name.endswith(("g1", "N-GD-g2")))
        for name in PAPER
        if name.endswith(("g1", "g2"))
    ],
)
@pytest.mark.parametrize("departing", ["", "class1", "class2"])
def test_methods_agree_by_phase_on_the_papers_models(name, departing):
    spec = joint(2, after_departure_of=departing, by_phase=True)
    assert checked(paper_model(name), spec).error_bound < 2e-5


def qualifying_models(classes):
    for seed in itertools.count():
        model = random_model(seed, classes, load=0.15 if classes == 3 else None)
        if not any(isinstance(entry.arrivals, jq.SharedBySize) for entry in model.classes):
            yield model


@pytest.mark.parametrize("classes", [1, 2, 3])
@pytest.mark.parametrize("index", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_methods_agree_by_phase_on_random_models(classes, index):
    model = next(itertools.islice(qualifying_models(classes), index, None))
    epsilon = 1e-3 if classes == 3 else 1e-6
    for departing in ["", f"class{index % classes + 1}"]:
        spec = joint(classes, after_departure_of=departing, by_phase=True)
        assert checked(model, spec, epsilon=epsilon).error_bound < 50 * epsilon


@pytest.mark.parametrize("classes", [1, 2, 3])
def test_bound_holds_for_every_form_of_distribution(classes):
    for seed, model in zip(range(15), qualifying_models(classes), strict=False):
        epsilon = [1e-3, 0.2, 1e-5][seed % 3]
        max_total = [None, None, 0, 1, 9][seed % 5]
        found = checked(model, random_spec(seed, classes), epsilon=epsilon, max_total=max_total)
        assert found.error_bound < 50 * epsilon


def test_bound_is_near_the_true_error():
    found = solve(jq.Model([jq.TrafficClass(jq.Poisson(0.8), jq.Exponential(1))])).distributions[
        "d"
    ]
    error = distance(found.probabilities, 0.2 * 0.8 ** np.arange(400))
    assert error <= found.error_bound <= 2 * error


def test_max_total_saves_work_and_is_not_counted_as_error():
    model = paper_model("example1-P-GD-g2")
    found = checked(model, max_total=6)
    assert found.missing_mass > 0.3
    assert found.error_bound < 1e-5
    assert np.argwhere(found.probabilities).sum(axis=1).max() == 6
    assert solve(model, max_total=6).statistics.max_stored == 2 * 28


def test_four_axes():
    pair = jq.TrafficClass(jq.Poisson(0.03), jq.Uniform(0, 1), jq.FixedBatch(2))
    rare = jq.TrafficClass(jq.Poisson(0.03), jq.Exponential(1), jq.GeometricBatch(1.2))
    assert checked(jq.Model([STEADY, rare, pair, rare]), epsilon=1e-3).error_bound < 1e-2


SILENT = jq.TrafficClass(jq.Poisson(0), jq.Pareto(1, 1.5))
INSTANT = jq.TrafficClass(jq.Poisson(1), jq.Deterministic(0), jq.GeometricBatch(2))
# The second batch phase always ends the batch, so Step 4's two sides are equal in its rows.
ENDING = jq.PhaseTypeBatch([0.7, 0.3], [[0.4, 0.3], [0, 0]])


@pytest.mark.parametrize(
    "classes",
    [
        [SILENT],
        [SILENT, BURSTY],
        [INSTANT],
        [INSTANT, STEADY],
        [jq.TrafficClass(jq.Poisson(0.2), jq.Deterministic(1), ENDING)],
        # θh = 800, so γ^(0) underflows.
        [jq.TrafficClass(jq.OnOff(0.2, 1 / 800, 1 / 800), jq.Deterministic(1))],
        [jq.TrafficClass(jq.Poisson(0.3), jq.Pareto(1, 3.5))],
    ],
)
def test_degenerate_models(classes):
    for spec in [joint(len(classes), by_phase=True), joint(1, by_phase=True)]:
        assert checked(jq.Model(classes), spec).error_bound < 2e-5


def test_large_bounded_batch_needs_no_large_matrix():
    model = jq.Model([jq.TrafficClass(jq.Poisson(1e-4), jq.Deterministic(1), jq.FixedBatch(300))])
    assert checked(model, epsilon=1e-8, limits=jq.Limits(max_memory_bytes=2**24)).error_bound < 1e-4


def by_size(single, triple):
    arrivals = jq.SharedBySize({3: np.diag(triple), 1: np.diag(single)})
    c = np.array([[-1, 1], [1, -1]]) - np.diag(single) - np.diag(triple)
    return jq.Model([STEADY, jq.TrafficClass(arrivals, jq.Exponential(0.5))], c=c)


def test_sizes_with_proportional_matrices_are_accepted():
    assert checked(by_size([0.3, 0.09], [0.1, 0.03])).error_bound < 1e-5


@pytest.mark.parametrize(
    ("model", "field"),
    [
        (by_size([0.3, 0.09], [0.1, 0.031]), "model.classes[1].shared_by_size"),
        (
            jq.Model([STEADY, jq.TrafficClass(jq.Poisson(0.1), jq.Pareto(1, 1.9))]),
            "model.classes[1].service",
        ),
    ],
)
def test_models_outside_the_papers_assumptions_are_refused(model, field):
    with pytest.raises(jq.InvalidInputError, match="METHOD_RECURSION") as refusal:
        jq.estimate(model, method="published")
    assert [violation.field for violation in refusal.value.violations] == [field]


# In this M/D/1 queue θ = 0.2 and h = 1 exceeds the mean workload, so Step 1's limit is 5ε.
@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"epsilon_f": 5.1e-6}, "epsilon_f"),
        ({"epsilon_f": 1e-17}, "epsilon_f"),
        ({"epsilon_g": 2.6e-6}, "epsilon_g"),
        ({"epsilon_f": 1e-6, "epsilon_g": 1e-6}, "epsilon_g"),
        ({"epsilon_f": 1e-6, "epsilon_g": 1e-6 - 1e-18}, "epsilon_g"),
    ],
)
def test_tolerances_that_break_steps_1_and_2_are_refused(options, field):
    with pytest.raises(jq.InvalidInputError) as refusal:
        jq.estimate(jq.Model([STEADY]), method="published", **options)
    assert [violation.field for violation in refusal.value.violations] == [f"accuracy.{field}"]


def test_tolerances_just_inside_the_limits_work():
    assert checked(jq.Model([STEADY]), epsilon_f=4.9e-6, epsilon_g=4.8e-6).error_bound < 1e-5


def test_epsilon_that_rounding_cannot_meet_is_refused():
    with pytest.raises(jq.AccuracyError, match="Ask for an epsilon of"):
        solve(jq.Model([jq.TrafficClass(jq.Poisson(0.99), jq.Exponential(1))]), epsilon=1e-13)


@pytest.mark.parametrize("limits", [jq.Limits(max_memory_bytes=2**26), jq.Limits(max_seconds=1)])
def test_too_much_work_is_refused_with_another_method_named(limits):
    with pytest.raises(jq.LimitError, match="METHOD_RECURSION"):
        solve(paper_model("example1-I-GD-g10"), limits=limits)


def test_memory_forecast_is_near_what_is_held():
    solution = solve(paper_model("example1-I-GI-g2"))
    assert 0.5 < solution.plan.estimated_memory_bytes / solution.statistics.peak_memory_bytes < 2


@pytest.fixture
def ticking_clock(monkeypatch):
    """A solve sees one more second each time it looks at the clock."""

    class Clock:
        monotonic = itertools.count().__next__

    monkeypatch.setattr("jointq_solver._analyses.meter.time", Clock)


def events_of(model, spec, **options):
    events = list(
        jq.stream(model, method="published", distributions=[spec], quantiles=(), **options)
    )
    return [event for event in events if isinstance(event, jq.Progress)], *events[-2:]


@pytest.mark.usefixtures("ticking_clock")
def test_stream_shows_each_layer_and_each_bound():
    reports, found, statistics = events_of(jq.Model([BURSTY, STEADY, SILENT]), joint(2))
    last = reports[-1]
    assert sorted({report.m for report in reports}) == list(range(last.m_max + 1))
    assert all(report.layer_mass > report.required_layer_mass for report in reports if report.m)
    assert (last.computed, last.error_bound) == (statistics.computed, found.error_bound)
    assert [own.name for own in last.class_bounds] == ["class1", "class2", "class3"]
    flags = [[(own.a_met, own.v_met, own.gamma_met) for own in r.class_bounds] for r in reports]
    stages = [stage for stage, _ in itertools.groupby(own[1] for own in flags)]
    assert stages == [(False,) * 3, (True, False, False), (True, True, False), (True,) * 3]
    assert [report.tolerance_met for report in reports] == [np.all(own) for own in flags]
    assert sum(report.tolerance_met for report in reports) > 5, "the convolutions report too"


def test_stream_shows_the_first_and_last_layer_of_a_short_solve():
    reports, _, _ = events_of(jq.Model([STEADY]), joint(1))
    assert (reports[0].m, reports[-1].m) == (0, reports[-1].m_max)


@pytest.mark.usefixtures("ticking_clock")
@pytest.mark.parametrize("departing", ["", "class2"])
def test_bound_is_true_wherever_the_time_limit_falls(departing):
    triple = jq.TrafficClass(jq.Poisson(0.05), jq.Deterministic(1), jq.FixedBatch(3))
    model, spec = jq.Model([BURSTY, triple]), joint(2, after_departure_of=departing)
    truth = solve(model, spec, "recursion", epsilon=1e-10)["d"]
    whole = events_of(model, spec, epsilon=1e-3, time_limit=1e9)[2].seconds
    bounds = []
    for limit in np.linspace(1, 0.95 * whole, 12):
        reports, found, statistics = events_of(model, spec, epsilon=1e-3, time_limit=limit)
        assert statistics.partial
        assert distance(found.probabilities, truth) <= found.error_bound + 1e-10
        assert reports[-1].error_bound == found.error_bound
        bounds.append(found.error_bound)
    assert bounds[0] > 0.4
    assert bounds[-1] < 0.01
