"""The measure `held`, against closed forms and a log small enough to follow by hand."""

import numpy as np
import pytest
from scipy import optimize

import jointq_solver as jq
from tests.solver.analyses.test_weighted_counts import compound

SHARES, WEIGHTS = np.array([0.7, 0.3]), [3, 10]


def model(load=0.6, weights=WEIGHTS, **station):
    classes = [
        jq.TrafficClass(jq.Poisson(load * share), jq.Exponential(1), name=name, weight=weight)
        for name, share, weight in zip("ab", SHARES, weights, strict=True)
    ]
    return jq.Model(classes, **station)


def cdf(load):
    """Of what one exponential server holds, under FIFO and under processor sharing alike."""
    return compound((1 - load) * load ** np.arange(150), SHARES, WEIGHTS).cumsum()


def least_speed(level, limit):
    return 0.6 / optimize.brentq(lambda load: cdf(load)[limit] - level, 0.01, 0.85)


@pytest.mark.parametrize(("objective", "limit"), [("held.p99<=40", 40), ("held.p99<40", 39)])
def test_the_least_speed_for_a_quantile(objective, limit):
    sizing, true = jq.size(model(), objective), least_speed(0.99, limit)
    assert not sizing.sampled
    assert true <= sizing.value <= true * 1.001


def test_the_least_speed_for_the_mean():
    # The mean is E[weight] ρ / (1 − ρ), so that of one weight needs ρ = 1/2.
    assert jq.size(model(), "held.mean<=5.1").value == pytest.approx(1.2, rel=3e-4)


def test_counts_and_amounts_of_one_class_and_of_all_side_by_side():
    measures = ["held.p99", "count.p99", "b.held.p99", "b.count.p99", "held.mean", "b.held.mean"]
    (row,) = jq.sweep(model(), grid=[jq.GridAxis("speed", [1])], measures=measures).rows
    all_count, b_count = (int(np.log(0.01) / np.log(ratio)) for ratio in (0.6, 0.18 / 0.58))
    expected = [cdf(0.6).searchsorted(0.99), all_count, 10 * b_count, b_count, 5.1 * 1.5, 4.5]
    assert row.measures == pytest.approx(expected)


def test_with_no_weights_it_is_the_count():
    plain = model(weights=[1, 1])
    assert jq.size(plain, "held.p90<=3").value == jq.size(plain, "count.p90<=3").value


def test_no_number_of_servers_holds_less_than_what_is_in_service():
    sizing = jq.size(model(load=5), "held.p99<=10", vary="servers")
    assert sizing.status == "impossible"
    assert sizing.solves < 12


def test_a_sampled_quantile_has_a_narrow_interval_that_holds_the_truth():
    sharing, grid = model(discipline="processor_sharing"), [jq.GridAxis("speed", [1])]
    (row,) = jq.sweep(sharing, grid=grid, measures=["held.p99", "held.mean"]).rows
    true = np.array([cdf(0.6).searchsorted(0.99), 5.1 * 1.5])
    assert np.all(np.abs(row.measures - true) <= row.measure_half_widths)
    assert np.all(row.measure_half_widths <= 0.05 * true)


@pytest.mark.slow
def test_a_sampled_sizing_is_safe_and_close():
    sizing = jq.size(model(discipline="processor_sharing"), "held.p90<=25", simulation_seconds=1)
    assert sizing.sampled
    assert 1 <= sizing.value / least_speed(0.9, 25) <= 1.05


#: Pairs that come together every 10 s and take 1 s each. At speed s, one server holds both for
#: 1/s and then the second for as long.
TIMES, SERVICES = np.arange(0, 400, 10.0).repeat(2), np.ones(80)


@pytest.mark.parametrize(
    ("classes", "objective", "held_a_pair"),
    [
        ("ab", "held.mean<=1", 3 + 2 * 10),
        ("ba", "held.mean<=1", 10 + 2 * 3),
        ("ab", "b.held.mean<=1", 20),
    ],
)
def test_a_replay_weighs_each_row_by_its_class(classes, objective, held_a_pair):
    log = TIMES, SERVICES, list(classes) * 40
    replay = jq.size(model(), objective, replay=log).replay
    # The last pair comes as the log ends.
    assert replay.value == pytest.approx(held_a_pair / 10, rel=0.03)


def test_a_replay_gives_a_quantile_of_what_is_held():
    # More than 10 is held only while both are there, and that may be 5% of the time.
    replay = jq.size(model(), "held.p95<=10", replay=(TIMES, SERVICES, ["a", "b"] * 40)).replay
    assert replay.value == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("classes", [None, ["a", "other"] * 40])
def test_a_replay_refuses_rows_of_unknown_weight_unless_all_weights_are_equal(classes):
    log = TIMES, SERVICES, classes
    with pytest.raises(jq.InvalidInputError, match="needs each row's weight"):
        jq.size(model(), "held.mean<=1", replay=log)
    assert jq.size(model(), "count.mean<=1", replay=log).replay.value
    replay = jq.size(model(weights=[5, 5]), "held.mean<=1", replay=log).replay
    assert replay.value == pytest.approx(1.5, rel=0.03)


def test_weights_in_too_fine_a_unit_are_refused_with_advice_that_works():
    with pytest.raises(jq.LimitError, match="larger unit"):
        jq.size(model(weights=[3 << 26, 10 << 26]), f"held.p99<={40 << 26}")
    assert jq.size(model(), "held.p99<=40").status == "found"
