"""Spare servers, growth and a limit on utilization, against Erlang's formula."""

import numpy as np
import pytest

import jointq_solver as jq
from tests.solver.sizing.test_servers import calls, erlang_c, first

OBJECTIVE = "wait_probability<=0.1"


def test_the_objectives_hold_with_the_spare_servers_lost_and_the_traffic_grown():
    need = first(lambda servers: erlang_c(servers, 28) <= 0.1, 29)
    sizing = jq.size(calls(20), OBJECTIVE, vary="servers", spare=2, growth=1.4)
    assert (sizing.value, sizing.failing_value) == (need + 2, need + 1)
    assert sizing.objectives[0].result == pytest.approx(erlang_c(need, 28))
    assert sizing.utilization == pytest.approx(28 / need)
    assert "with 2 servers lost and 1.4 times the traffic" in sizing.message


@pytest.mark.parametrize(("vary", "power"), [("speed", -1), ("arrivals", 1)])
def test_a_speed_or_a_factor_allows_for_both(vary, power):
    sizing = jq.size(calls(2, servers=10), OBJECTIVE, vary=vary, spare=3, growth=2)
    assert erlang_c(7, 4 * sizing.value**power) == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"method": "simulation"}])
def test_a_limit_on_utilization_is_met_when_the_load_is_just_that(options):
    assert jq.size(calls(7), "utilization<=0.7", vary="servers", **options).value == 10
    assert jq.size(calls(7), "utilization<0.7", vary="servers", **options).value == 11


def test_latency_is_another_name_for_sojourn():
    speed = jq.size(calls(1), "web.latency.mean<=0.5").value
    assert speed == pytest.approx(3, rel=1e-3)


def test_a_replay_allows_for_spare_servers_and_utilization():
    """Three come together every 10, for 2 each, which is 0.6 erlangs."""
    log = (np.repeat(10.0 * np.arange(200), 3), np.full(600, 2.0))
    for objective, need in (("wait.p99<=0.1", 3), ("utilization<=0.13", 5)):
        sizing = jq.size(calls(0.6), objective, vary="servers", replay=log, spare=1)
        assert sizing.replay.value == need + 1


@pytest.mark.parametrize(
    ("margins", "cause"),
    [
        ({"spare": 1}, "vary servers"),
        ({"spare": -1}, "spare"),
        ({"spare": 2**32 - 1, "vary": "servers"}, "at most 100,000"),
        ({"growth": 0}, "growth"),
    ],
)
def test_a_margin_that_makes_no_sense_is_refused(margins, cause):
    with pytest.raises(jq.InvalidInputError, match=cause):
        jq.stream_size(calls(1), OBJECTIVE, **margins)
