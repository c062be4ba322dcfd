"""Pods that are chosen at random or in turn, against closed forms and the simulator."""

import pytest
from scipy import stats

import jointq_solver as jq


def poisson(rate, **station):
    return jq.Model([jq.TrafficClass(jq.Poisson(rate), jq.Exponential(1))], **station)


def exact(model):
    solution = jq.solve(model, quantiles=[0.9], distributions=())
    assert solution.plan.method != "simulation"
    return solution.summary


def test_a_pod_chosen_at_random_obeys_erlangs_formulas():
    lost = stats.poisson.pmf(4, 3) / stats.poisson.cdf(4, 3)
    waiting = 4 * lost / (4 - 3 * (1 - lost))
    summary = exact(poisson(15, servers=5, slots=4, dispatch="random"))
    assert summary.wait_probability == pytest.approx(waiting)
    assert summary.mean_number == pytest.approx(15 * (1 + waiting / (4 - 3)))
    assert summary.utilization == summary.classes[0].utilization == pytest.approx(0.75)
    full = exact(poisson(15, servers=5, slots=4, dispatch="random", room=0))
    assert full.blocked == pytest.approx(lost)


@pytest.mark.parametrize("dispatch", ["random", "round_robin"])
@pytest.mark.parametrize(("slots", "loses"), [(3, False), (3, True), (1, True)])
def test_bursts_and_batches_agree_with_the_simulator(dispatch, slots, loses):
    patience = jq.Exponential(3) if loses else None
    service = jq.Exponential(slots) if loses else jq.Gamma(slots, 2)
    classes = [
        jq.TrafficClass(jq.OnOff(1.2, 2, 2), service, jq.GeometricBatch(2), patience=patience),
        jq.TrafficClass(jq.Poisson(1), jq.Exponential(slots), patience=patience),
    ]
    model = jq.Model(classes, servers=3, slots=slots, dispatch=dispatch, room=2 if loses else None)
    run = jq.simulate(model, customers=300_000, quantiles=[0.9], distributions=())
    for expected, found, widths in zip(
        exact(model).classes, run.summary.classes, run.half_widths.classes, strict=True
    ):
        for name in ("mean_number", "wait_probability", "blocked", "abandoned"):
            assert abs(getattr(found, name) - getattr(expected, name)) <= 2 * getattr(widths, name)
        error = abs(found.sojourn.quantiles - expected.sojourn.quantiles)
        assert error <= 2 * widths.sojourn.quantiles < 0.1 * expected.sojourn.quantiles


@pytest.mark.parametrize(
    "pod", [{"cores": 0.5}, {"slots": 3, "throughput": [0.1, 0.2, 0.3]}], ids=str
)
def test_slots_that_are_all_slowed_alike_are_slower_servers(pod):
    slots = pod.get("slots", 1)
    plain = exact(poisson(0.4, servers=2 * slots, speed=0.5 if slots == 1 else 0.1))
    summary = exact(poisson(0.4, servers=2, **pod))
    assert (summary.sojourn.mean, summary.utilization) == (plain.sojourn.mean, plain.utilization)


def test_one_slot_is_not_advised_where_it_could_not_carry_the_load():
    traffic = [jq.TrafficClass(jq.Poisson(5), jq.Lognormal(1, 1))]
    for servers in (2, 6):
        plan = jq.estimate(jq.Model(traffic, servers=servers, slots=4, dispatch="random"))
        assert ("one slot" in plan.warnings[0]) == (servers == 6)
