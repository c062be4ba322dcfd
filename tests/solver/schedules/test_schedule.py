"""Schedules are judged by a separate replay, and by Erlang's formula where it is true."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import jointq_solver as jq
from tests.staffing import counts_in_time, daily_traffic, erlang_c_servers, erlang_c_share

AIM, DAY = "wait.p80<=20", 86400
#: For each four hours of a day that is closed at night.
RATES = [0, 0.004, 0.03, 0.02, 0.008, 0]
EVERY = DAY / len(RATES)
LOG = daily_traffic(RATES, days=10)


@cache
def planned(**settings):
    return jq.schedule(LOG, AIM, every=EVERY, **settings)


def servers_of(plan):
    return [interval.servers for interval in plan.intervals]


def pooled(log, servers):
    """The share in time in each interval that has arrivals."""
    in_time, came = (counts.sum(axis=0) for counts in counts_in_time(*log, servers))
    return in_time[came > 0] / came[came > 0]


def overall(log, servers):
    in_time, came = counts_in_time(*log, servers)
    return in_time.sum() / came.sum()


def one_fewer(servers):
    return [
        [n - (k == cut) for k, n in enumerate(servers)] for cut in np.flatnonzero(servers).tolist()
    ]


def part(log, first_day, end_day):
    rows = slice(*log[0].searchsorted([first_day * DAY, end_day * DAY]))
    return log[0][rows], log[1][rows]


def notices(plan):
    return {notice.code: notice.fields for notice in plan.notices}


def test_every_interval_passes_and_none_can_spare_a_server():
    plan = planned()
    shares = pooled(LOG, servers_of(plan))
    assert [i.values[0] for i in plan.intervals if i.values] == pytest.approx(shares)
    assert shares.min() >= 0.8
    assert all(pooled(LOG, fewer).min() < 0.8 for fewer in one_fewer(servers_of(plan)))
    assert [n > 0 for n in servers_of(plan)] == [rate > 0 for rate in RATES]
    assert (plan.peak_start, plan.server_hours) == (2 * EVERY, 4 * sum(servers_of(plan)))


def test_the_constant_fleet_is_the_fewest_with_which_every_interval_passes():
    plan = planned(price=2.5)
    assert pooled(LOG, [plan.flat] * 6).min() >= 0.8 > pooled(LOG, [plan.flat - 1] * 6).min()
    assert (plan.flat_cost, plan.cost) == (2.5 * 16 * plan.flat, 2.5 * 4 * sum(servers_of(plan)))


def test_a_queue_carries_over_into_the_next_interval():
    # Three calls of ten minutes start at 00:59, so the one at 01:00 needs a fourth server.
    plan = jq.schedule(([3540] * 3 + [3600], 600), "wait.mean<=0", every=3600)
    assert servers_of(plan) == [3, 4]


def test_a_coverage_is_the_share_of_days_on_which_each_interval_passes():
    def fewest_days_passed(servers):
        in_time, came = counts_in_time(*LOG, servers)
        return (in_time >= 0.8 * came - 1e-9).sum(axis=0).min()

    servers = servers_of(planned(coverage=0.9))
    assert fewest_days_passed(servers) >= 9 > fewest_days_passed(servers_of(planned()))
    assert all(fewest_days_passed(fewer) < 9 for fewer in one_fewer(servers))


@pytest.mark.parametrize("growth", [0.5, 1, 2.5])
def test_long_intervals_of_poisson_traffic_need_what_erlang_c_says(growth):
    expected = [rate and erlang_c_servers(growth * rate, 120) for rate in RATES]
    assert servers_of(planned(growth=growth)) == pytest.approx(expected, abs=1)


@pytest.mark.slow
def test_the_headroom_is_a_little_below_the_growth_at_which_erlang_c_fails():
    plan = jq.schedule(daily_traffic([0.03], days=200), AIM, every=DAY)
    rate = brentq(lambda rate: erlang_c_share(plan.peak, rate, 120) - 0.8, 0.01, 0.1)
    assert rate / 0.03 > 1.05
    # Growth copies the log's chance ups and downs, so it errs on the safe side.
    assert 0 <= rate / 0.03 - 1 - plan.headroom < 0.03


def test_the_backtest_plans_on_the_earlier_days_alone_beside_erlang_c():
    trial, earlier, later = planned().backtest, part(LOG, 0, 5), part(LOG, 5, 10)
    assert (trial.planned_cycles, trial.judged_cycles) == (5, 5)
    assert trial.judged_from == pytest.approx(5 * DAY - LOG[0][0])
    assert servers_of(trial.plan) == servers_of(jq.schedule(earlier, AIM, every=EVERY))[1:5]
    intervals = earlier[0] % DAY // EVERY
    by_interval = [earlier[1][intervals == k] for k in range(1, 5)]
    textbook = [erlang_c_servers(len(each) / 5 / EVERY, each.mean()) for each in by_interval]
    assert servers_of(trial.erlang_c) == textbook
    for fared in (trial.plan, trial.erlang_c):
        # The last shift stays to finish the line.
        servers = [0, *servers_of(fared), servers_of(fared)[-1]]
        assert [i.values[0] for i in fared.intervals] == pytest.approx(pooled(later, servers))
        assert fared.objectives[0].value == pytest.approx(overall(later, servers))


def test_steady_days_bring_no_warning():
    assert [notice.code for notice in planned().notices if notice.severity == "warning"] == []


def test_a_trend_is_named_and_a_plan_that_allows_for_it_holds():
    log = daily_traffic(RATES, days=14, growth_a_day=1.05)
    found = notices(jq.schedule(log, AIM, every=EVERY))
    assert found["traffic_trend"]["per_week"] == pytest.approx(1.05**7 - 1, abs=0.05)
    assert found["backtest_missed"]["objectives"] == (AIM,)
    growth = 1 + found["traffic_trend"]["per_week"]
    plan = jq.schedule(part(log, 0, 7), AIM, every=EVERY, growth=growth)
    assert overall(part(log, 7, 14), servers_of(plan)) >= 0.8


def test_an_unusual_day_is_named_and_a_coverage_lets_it_fail():
    extra, work = daily_traffic(RATES, days=1, seed=1)
    times, services = np.append(LOG[0], extra + 3 * DAY), np.append(LOG[1], work)
    plan = jq.schedule((times, services), AIM, every=EVERY)
    assert notices(plan)["unusual_days"]["days"] == ("day 4",)
    assert "traffic_trend" not in notices(plan)
    assert jq.schedule((times, services), AIM, every=EVERY, coverage=0.8).peak < plan.peak


def test_few_samples_are_named_and_a_daily_cycle_has_more():
    assert notices(planned(cycle="week"))["few_samples"]["samples"] == 1
    assert planned(cycle="week").backtest.planned_cycles == 1
    assert "few_samples" not in notices(planned(cycle="day"))


def test_days_with_no_arrivals_do_not_thin_the_traffic():
    times = LOG[0] + 2 * DAY * (LOG[0] // (5 * DAY))
    plan = jq.schedule((times, LOG[1]), AIM, every=EVERY)
    assert notices(plan)["closed_cycles"]["count"] == 2
    assert servers_of(plan) == servers_of(planned())
    assert [i.arrival_rate for i in plan.intervals] == pytest.approx(RATES, rel=0.1)


def test_it_says_which_objectives_erlang_c_does_not_aim_at():
    callers = jq.TrafficClass(jq.Poisson(1), jq.Exponential(1), patience=jq.Exponential(60))
    model = jq.Model([callers])
    plan = jq.schedule(part(LOG, 0, 1), [AIM, "abandoned<=3%"], model=model, every=EVERY)
    assert notices(plan)["erlang_c_ignores"]["objectives"] == ("abandoned<=3%",)
