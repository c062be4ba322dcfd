"""A sizing's Erlang C is worked for the busiest interval, not for the mean rate."""

import numpy as np
import pytest

import jointq_solver as jq
from tests.staffing import erlang_c_servers

AIM = "wait.p80<=20"


def calls(arrivals, **fields):
    return jq.Model([jq.TrafficClass(arrivals, jq.Exponential(120), **fields)])


def test_a_log_gives_its_busiest_half_hour_with_the_margins():
    by_half_hour = [30] * 20 + [450] + [30] * 27
    times = np.concatenate([1800 * (k + np.arange(n) / n) for k, n in enumerate(by_half_hour)])
    model = calls(jq.Poisson(len(times) / 86400))
    sizing = jq.size(model, AIM, vary="servers", replay=(times, 120), growth=1.2, spare=2)
    assert sizing.erlang_c.arrival_rate == pytest.approx(1.2 * 450 / 1800)
    assert sizing.erlang_c.servers == 2 + erlang_c_servers(1.2 * 450 / 1800, 120)


@pytest.mark.parametrize(("mean_on", "rate"), [(1e6, 0.1), (0.1, 0.025)])
def test_a_model_gives_the_rate_of_long_peaks_and_the_mean_over_brief_ones(mean_on, rate):
    sizing = jq.size(calls(jq.OnOff(0.1, mean_on, 3 * mean_on)), AIM, vary="servers")
    assert sizing.erlang_c.arrival_rate == pytest.approx(rate, rel=2e-3)
    assert sizing.erlang_c.servers == erlang_c_servers(rate, 120)


def test_it_is_left_out_where_it_speaks_of_no_objective():
    model = calls(jq.Poisson(0.1), patience=jq.Exponential(60))
    assert jq.size(model, "abandoned<=0.05", vary="servers").erlang_c is None
