"""The fleet and the work are inferred from logs of real servers, and of a separate simulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import jointq_solver as jq
from tests.pods import RECORDED, recorded, served, traffic

#: Each recorded pair met the same requests: its two logs with their servers, and what they ran.
PAIRS = {
    "round-robin": (
        {"round-robin-3x4": 3, "round-robin-4x4": 4},
        {"slots": 4, "dispatch": "round_robin"},
    ),
    "least-conn": (
        {"least-conn-3x4": 3, "least-conn-4x4": 4},
        {"slots": 4, "dispatch": "least_loaded"},
    ),
    "shared-cores": (
        {"shared-cores-4": 4, "shared-cores-5": 5},
        {"slots": 64, "cores": 3, "dispatch": "round_robin"},
    ),
}
DIRECTIONS = [(pair, name) for pair, (logs, _) in PAIRS.items() for name in logs]


def infer(log, **stated):
    stated.setdefault("served_by", log.served_by)
    return jq.infer(log.times, log.ends, log.classes, **stated)


@cache
def inferred(name):
    return infer(recorded(name))


def codes(result):
    return {notice.code for notice in result.notices}


def replay(result, log, servers):
    model = replace(result.model, servers=servers)
    return jq.replay(model, (log.times, result.services), quantiles=[0.95]).summary


def assert_predicts(result, log, servers, other_log, within):
    sojourn = replay(result, log, servers).sojourn
    assert sojourn.mean == pytest.approx(other_log.latencies.mean(), rel=within)
    assert sojourn.quantiles[0] == pytest.approx(np.quantile(other_log.latencies, 0.95), rel=within)


def other_of(pair, name):
    return next((n, recorded(other)) for other, n in PAIRS[pair][0].items() if other != name)


@pytest.mark.parametrize(("pair", "name"), DIRECTIONS)
def test_a_real_fleet_is_found_and_predicts_the_other_run(pair, name):
    result, (logs, truth) = inferred(name), PAIRS[pair]
    assert (result.model.servers, result.model.dispatch) == (logs[name], truth["dispatch"])
    if "cores" in truth:
        assert result.model.cores == pytest.approx(3, rel=0.05)
        assert codes(result) == {"slots_never_filled"}
    else:
        assert (result.model.slots, result.model.cores, codes(result)) == (4, None, set())
    assert not result.estimated
    assert result.replayed.p95 == pytest.approx(result.logged.p95, rel=0.05)
    assert_predicts(result, recorded(name), *other_of(pair, name), within=0.1)


@pytest.mark.parametrize(("pair", "name"), DIRECTIONS)
def test_without_the_servers_column_it_is_an_estimate_that_predicts_too(pair, name):
    log, (logs, truth) = recorded(name), PAIRS[pair]
    result = infer(log, served_by=None, servers=logs[name], **truth)
    assert result.estimated
    assert codes(result) == {"work_estimated"}
    assert_predicts(result, log, *other_of(pair, name), within=0.25 if "cores" in truth else 0.1)


@pytest.mark.parametrize(("pods", "other_pods"), [(1, 2), (2, 1)])
def test_threads_that_compute_get_a_warning_whose_advice_mends_the_prediction(pods, other_pods):
    log, other = recorded(f"burning-{pods}"), recorded(f"burning-{other_pods}")
    found = infer(log, slots=16)
    (warning,) = (notice for notice in found.notices if notice.code == "throughput_falls")
    assert "--cores 1" in warning.text
    told = infer(log, slots=16, cores=1)
    assert not codes(told) & {"throughput_falls", "log_suggests_pod"}
    # A log of one pod cannot show the balancer's rule.
    told = replace(told, model=replace(told.model, dispatch="round_robin"))
    mean = replay(told, log, other_pods).sojourn.mean
    assert mean == pytest.approx(other.latencies.mean(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("pair", "name"), DIRECTIONS)
def test_the_fitted_model_needs_as_many_pods_as_the_replay(pair, name):
    log, result = recorded(name), inferred(name)
    columns = (log.times, result.services, log.classes)
    model = jq.fit(*columns, station=result.model).model
    sizing = jq.size(model, "sojourn.p95<=1", vary="servers", replay=columns)
    assert abs(sizing.value - sizing.replay.value) <= 1


@pytest.mark.slow
def test_slow_requests_need_more_pods_than_one_line_would():
    times, latencies, pods = np.loadtxt(
        RECORDED / "slow-requests-6x8.csv.gz", delimiter=",", skiprows=1, unpack=True
    )
    result = jq.infer(times, times + latencies, served_by=pods)
    assert result.services.mean() == pytest.approx(0.196, rel=0.01)
    model = jq.fit(times, result.services, station=result.model).model
    sizing = jq.size(model, "sojourn.p99<=0.8", vary="servers", replay=(times, result.services))
    assert {sizing.value, sizing.replay.value} <= {7, 8}


@pytest.mark.parametrize(
    ("servers", "slots", "dispatch", "sigma"),
    [
        (5, 2, "random", 0.7),
        (2, 16, "least_loaded", 0.7),
        (4, 3, "shared", 0.7),
        (6, 1, "round_robin", 1.5),
        (3, 4, "round_robin", 0),
    ],
)
def test_each_requests_own_work_comes_back_in_the_order_given(servers, slots, dispatch, sigma):
    requests = traffic(2500, 0.78 * servers * slots, sigma=sigma)
    log = served(requests, servers, slots, dispatch, seed=1)
    order = np.random.default_rng(1).permutation(2500)
    result = infer(type(log)(*(column[order] for column in log)))
    model = result.model
    assert (model.servers, model.slots, model.dispatch) == (servers, slots, dispatch)
    assert result.found == ("servers", "slots", "dispatch")
    assert result.services == pytest.approx(requests[1][order], abs=1e-9)


def test_stated_speeds_give_the_work_exactly():
    requests, curve = traffic(1500, 4), [1, 1.8, 2.3, 2.5, 2.4]
    log = served(requests, 2, 5, "round_robin", lambda running: curve[running - 1])
    result = infer(log, slots=5, throughput=curve)
    assert result.services == pytest.approx(requests[1], abs=1e-9)
    assert result.replayed.mean == pytest.approx(log.latencies.mean())
    assert result.found == ("servers", "dispatch")


def test_slots_and_cores_are_told_apart():
    result = infer(served(traffic(4000, 4.6), 3, 6, "round_robin", lambda running: min(running, 2)))
    assert (result.model.slots, result.model.cores) == (6, pytest.approx(2, rel=0.05))


def test_a_smooth_curve_predicts_a_third_more_load():
    def curve(running):
        return running / (1 + 0.2 * (running - 1) + 0.002 * running * (running - 1))

    requests = traffic(6000, 7.5)
    log, other = (served(requests, servers, 64, "round_robin", curve) for servers in (4, 3))
    result = infer(log, slots=64)
    assert result.found == ("servers", "throughput", "dispatch")
    assert_predicts(result, log, 3, other, within=0.1)


@pytest.mark.parametrize(("slots", "dispatch"), [(64, "round_robin"), (4, "least_loaded")])
def test_a_slow_database_is_named_and_not_taken_for_cores(slots, dispatch):
    log = served(traffic(4000, 8), 4, slots, dispatch, database=10)
    result = infer(log)
    assert "shared_bottleneck" in codes(result)
    assert (result.model.cores, result.model.throughput) == (None, ())
    assert "shared_bottleneck" in codes(infer(log, slots=slots, cores=2.5))


def test_work_that_drifts_is_not_taken_for_contention():
    times, work, classes = traffic(4000, 8)
    log = served((times, work * np.linspace(0.6, 1.4, 4000), classes), 3, 4, "round_robin")
    result = infer(log)
    assert (result.found, result.model.slots) == (("servers", "slots", "dispatch"), 4)
    assert "work_depends_on_crowd" in codes(result)


def test_what_is_stated_is_checked():
    log = recorded("round-robin-3x4")
    with pytest.raises(jq.InvalidInputError, match=r"slots: is 2.*suggests 4 slots at full"):
        infer(log, slots=2)
    wrong = infer(log, servers=12, slots=8, dispatch="least_loaded")
    fields = {notice.code: notice.fields for notice in wrong.notices}
    assert fields["log_suggests_pod"]["slots"] == 4
    assert fields["log_suggests_dispatch"]["dispatch"] == "round_robin"
    assert fields["log_has_other_servers"]["servers"] == 3
    assert codes(infer(log, servers=3, slots=4, cores=4, dispatch="round_robin")) == set()


def test_stated_cores_are_checked():
    log = recorded("shared-cores-5")
    assert codes(infer(log, slots=64, cores=3)) == set()
    assert "log_suggests_pod" in codes(infer(log, slots=64, cores=4))


def test_a_wrong_fleet_is_noticed_without_the_column_too():
    log = recorded("round-robin-3x4")._replace(served_by=None)
    assert "fleet_does_not_explain_log" in codes(infer(log, servers=3, dispatch="round_robin"))
    with pytest.raises(jq.InvalidInputError, match="dispatch: is shared"):
        infer(log, servers=3, slots=4, dispatch="shared")
    assert infer(log, servers=3, slots=4).model.dispatch == "round_robin"


def test_one_line_needs_no_column():
    requests = traffic(2000, 9)
    log = served(requests, 4, 3, "shared")._replace(served_by=None)
    result = infer(log, servers=4, slots=3)
    assert (result.estimated, result.model.dispatch) == (False, "shared")
    assert result.services == pytest.approx(requests[1], abs=1e-9)
    unstated = infer(log)
    assert (unstated.model.slots, codes(unstated)) == (12, {"one_server_assumed"})


def test_a_balancer_of_another_kind_is_said_to_be_guessed():
    assert "dispatch_guessed" in codes(infer(served(traffic(3000, 25), 8, 4, "two_choices")))


def test_the_luck_of_a_random_dispatch_is_not_taken_for_a_wrong_station():
    log = served(traffic(3000, 14, sigma=1), 20, 1, "random")
    results = [infer(log, seed=seed) for seed in (1, 100, 200)]
    assert [(result.model.dispatch, result.warnings) for result in results] == [("random", ())] * 3


def test_pods_that_are_replaced_count_once():
    log = served(traffic(3000, 9), 3, 4, "round_robin")
    renamed = np.char.add(log.served_by, np.where(np.arange(3000) < 1700, "-old", "-new"))
    result = infer(log, served_by=renamed)
    assert (result.model.servers, result.model.slots, result.model.dispatch) == (
        3,
        4,
        "round_robin",
    )
    assert "servers_came_and_went" in codes(result)


def test_those_who_left_get_the_work_of_their_class_and_those_without_a_server_their_latency():
    log = served(traffic(1500, 9), 3, 4, "round_robin")
    extra = ([5.0] * 101, [np.nan] * 100 + [5.25], ["heavy"] * 101, [""] * 101)
    longer = type(log)(*map(np.append, log, extra))
    result = infer(longer, abandoned=np.isnan(longer.ends))
    assert result.services[1500:-1].mean() == pytest.approx(0.5, rel=0.1)
    assert result.services[-1] == 0.25
    assert "rows_without_server" in codes(result)


def test_a_coarse_clock_needs_the_slots_and_gives_an_estimate():
    requests = traffic(4000, 9)
    log = served(requests, 3, 4, "round_robin")
    ends = np.floor(log.ends) + np.random.default_rng(1).random(4000)
    blurred = log._replace(times=ends - log.latencies, ends=ends)
    with pytest.raises(jq.InvalidInputError, match="slots: must be given"):
        infer(blurred, resolution=1)
    result = infer(blurred, resolution=1, slots=4, dispatch="round_robin")
    assert (result.estimated, result.model.servers) == (True, 3)
    assert result.services.mean() == pytest.approx(requests[1].mean(), rel=0.1)


def test_a_coarse_clock_does_not_rule_out_the_true_line():
    requests = traffic(2000, 0.6)
    log = served(requests, 1, 1, "shared")
    ends = np.floor(log.ends) + np.random.default_rng(1).random(2000)
    result = jq.infer(ends - log.latencies, ends, slots=1, dispatch="shared", resolution=1)
    assert result.services.mean() == pytest.approx(requests[1].mean(), rel=0.1)


def test_an_answer_beyond_the_logs_concurrency_is_warned_of():
    log = served(traffic(2000, 6), 4, 32, "round_robin")
    result = infer(log, slots=32)
    assert result.model.observed_concurrency < 8
    assert "concurrency_not_observed" not in codes(replay(result, log, 4))
    assert "concurrency_not_observed" in codes(replay(result, log, 1))
    model = replace(result.model, classes=[jq.TrafficClass(jq.Poisson(30), jq.Exponential(0.2))])
    sizing = jq.size(model, "wait.p95<=0.01", vary="servers")
    assert (sizing.value, "concurrency_not_observed" in codes(sizing)) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"ends": [1, 2]}, "ends"),
        ({"ends": [1, 0.5, 3]}, r"ends\[1\]"),
        ({"ends": [1, np.nan, 3]}, r"ends\[1\]"),
        ({"ends": ["a", "b", "c"]}, "ends"),
        ({"ends": [0, 1, 2]}, "ends"),
        ({"served_by": ["a"]}, "served_by"),
        ({"abandoned": [True] * 3}, "abandoned"),
        ({"slots": 0}, "slots"),
        ({"cores": -1}, "cores"),
        ({"cores": 1, "throughput": [1]}, "throughput"),
        ({"dispatch": "fastest"}, "dispatch"),
        ({"resolution": -1}, "resolution"),
    ],
)
def test_bad_input_names_its_field(arguments, field):
    with pytest.raises(jq.InvalidInputError, match=f"^{field}: "):
        jq.infer(**{"times": [0, 1, 2], "ends": [1, 2, 3]} | arguments)


@pytest.mark.parametrize("rows", [1, 2, 5, 40])
@pytest.mark.parametrize("stated", [{}, {"served_by": None, "servers": 2, "dispatch": "random"}])
def test_a_tiny_log_gets_an_answer(rows, stated):
    result = infer(served(traffic(rows, 1), 2, 2, "round_robin"), **stated)
    assert result.services.shape == (rows,)
    assert (result.services > 0).all()
