"""Servers with slots, cores or a curve of throughput, against closed forms and Ciw."""

import ciw
import numpy as np
import pytest

import jointq_solver as jq


def pods(rate, service=None, patience=None, **station):
    traffic = jq.TrafficClass(jq.Poisson(rate), service or jq.Exponential(1), patience=patience)
    return jq.Model([traffic], **station)


def sampled(model):
    return jq.simulate(model, customers=300_000, quantiles=())


def birth_and_death(rate, leaving_rates):
    weights = np.append(1, np.cumprod(rate / np.array(leaving_rates)))
    return weights / weights.sum()


def assert_within(found, half_width, expected):
    assert abs(found - expected) < 2 * half_width < 0.1 * expected


def test_one_pod_is_a_chain_of_births_and_deaths():
    speeds = [0.9, 1.6, 2.0, 1.8]
    run = sampled(pods(2, patience=jq.Exponential(2), slots=5, throughput=speeds, room=2))
    expected = birth_and_death(2, [*speeds, 1.8, 1.8 + 0.5, 1.8 + 1])
    assert run["total"] == pytest.approx(expected, abs=0.005)
    assert_within(run.summary.blocked, run.half_widths.blocked, expected[-1])
    assert run.summary.utilization == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("rules", [{"slots": 200}, {"discipline": "processor_sharing"}], ids=str)
def test_with_slots_to_spare_the_mean_is_that_of_exponential_service(rules):
    """A symmetric queue is insensitive to the law of service (Kelly, 1979)."""
    run = sampled(
        pods(3 * 1.7, jq.Lognormal(1, 1.5), servers=3, dispatch="random", cores=2.5, **rules)
    )
    counts = birth_and_death(1.7, np.minimum(np.arange(1, 200), 2.5))
    assert_within(run.summary.sojourn.mean, run.half_widths.sojourn.mean, counts @ range(200) / 1.7)


def test_each_customer_takes_as_long_as_in_ciws_limited_processor_sharing():
    rng = np.random.default_rng(0)
    gaps, work = rng.exponential(0.6, 400), rng.lognormal(-0.5, 1, 400)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps, np.inf])],
        service_distributions=[ciw.dists.Sequential(list(work))],
        number_of_servers=[5],
        ps_thresholds=[2],
    )
    peer = ciw.Simulation(network, node_class=ciw.PSNode)
    peer.simulate_until_max_time(1e4)
    records = peer.get_all_records()
    waits, sojourns = np.transpose(
        [(r.waiting_time, r.exit_date - r.arrival_date) for r in records]
    )
    levels = (np.arange(400) + 0.5) / 400
    ours = jq.replay(
        jq.Model([], slots=5, cores=2), (gaps.cumsum(), work), quantiles=levels
    ).summary
    assert ours.sojourn.quantiles == pytest.approx(np.sort(sojourns))
    assert ours.wait.quantiles == pytest.approx(np.sort(waits), abs=1e-9)
    assert 0.1 < ours.wait_probability < 0.9


def test_a_shared_line_of_threads_is_as_many_servers():
    threads, servers = pods(9, servers=3, slots=4, cores=6), pods(9, servers=12)
    assert jq.solve(threads).summary.wait.mean == jq.solve(servers).summary.wait.mean
    assert sampled(threads).summary.wait.mean == pytest.approx(sampled(servers).summary.wait.mean)


@pytest.mark.parametrize(
    ("station", "top_speed"),
    [
        ({"slots": 4}, 4),
        ({"slots": 4, "cores": 2.5}, 2.5),
        ({"slots": 2, "cores": 8}, 2),
        ({"cores": 0.5}, 0.5),
        ({"slots": 3, "throughput": [1, 1.8, 1.5, 9]}, 1.8),
        ({"discipline": "processor_sharing", "cores": 3}, 3),
    ],
    ids=str,
)
def test_utilization_is_over_the_top_speed(station, top_speed):
    model = pods(0.9, servers=2, **station)
    expected = pytest.approx(0.9 / 2 / top_speed)
    assert jq.estimate(model).utilization == expected
    replayed = jq.replay(model, (np.arange(1000), np.full(1000, 0.9))).summary
    assert replayed.utilization == pytest.approx(0.9 / 2 / top_speed, rel=0.002)


def test_a_throughput_that_falls_is_stable_only_below_its_last_value():
    station = {"slots": 3, "throughput": [1, 2, 1.5]}
    with pytest.raises(jq.UnstableError, match=r"or 3 servers.*falls from 2 to 1\.5") as caught:
        jq.solve(pods(3.5, servers=2, **station))
    assert caught.value.critical_speed == pytest.approx(3.5 / 3)
    assert jq.estimate(pods(3.5, servers=3, **station)).utilization == pytest.approx(3.5 / 6)
    assert jq.estimate(pods(3.5, servers=2, **(station | {"slots": 2}))).utilization == 3.5 / 4


def test_sizing_counts_pods():
    slots = jq.size(pods(40), "wait.p99<=0.2", vary="servers").value
    sizing = jq.size(pods(40, slots=8), "wait.p99<=0.2", vary="servers")
    assert sizing.value == np.ceil(slots / 8)
    assert sizing.utilization == pytest.approx(40 / 8 / sizing.value)
    assert sizing.solves <= 3


def test_more_pods_help_where_no_one_waits_but_cores_are_shared():
    """At random, each pod is M/M/1 with processor sharing, whose mean sojourn is 1 / (1 − load)."""
    model = pods(2, slots=500, cores=1, dispatch="random")
    assert jq.size(model, "sojourn.mean<=1.45", vary="servers").value == 7


@pytest.mark.parametrize(
    ("station", "field"),
    [
        ({"slots": 0}, "slots"),
        ({"slots": 2.5}, "slots"),
        ({"cores": 0}, "cores"),
        ({"throughput": [1, 0]}, "throughput"),
        ({"throughput": [1, np.nan]}, "throughput"),
        ({"slots": 2, "cores": 1, "throughput": [1, 2]}, "throughput"),
        ({"slots": 2, "discipline": "processor_sharing"}, "slots"),
    ],
    ids=str,
)
def test_a_pod_that_makes_no_sense_is_refused(station, field):
    with pytest.raises(jq.InvalidInputError) as caught:
        jq.estimate(pods(0.1, **station))
    assert [fault.field for fault in caught.value.violations] == [f"model.{field}"]


def test_cores_without_slots_get_a_warning():
    assert [notice.code for notice in jq.estimate(pods(0.1, cores=4)).notices] == ["one_slot"]


def test_the_advice_for_an_exact_answer_leads_to_one():
    station = {"servers": 2, "slots": 4}
    reason = jq.estimate(pods(2, jq.Gamma(1, 2), cores=2, **station)).notices[0]
    assert reason.endswith("It would be exact with no cores or throughput.")
    assert jq.estimate(pods(2, jq.Gamma(1, 2), **station)).method != "simulation"
