"""A replay against logs that can be worked by hand, Lindley's recursion and Erlang's formulas."""

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq

STATION = jq.Model([])
ANY = (jq.Poisson(1), jq.Exponential(1))


def servers(count):
    return jq.WhatIf([jq.Change("servers", count)])


def poisson_log(rate, customers, seed=0):
    rng = np.random.default_rng(seed)
    return rng.exponential(1 / rate, customers).cumsum(), rng.exponential(1, customers)


def test_one_server_gives_lindleys_waits():
    times, services = poisson_log(0.8, 2000)
    waits = [0.0]
    for gap, service in zip(np.diff(times), services, strict=False):
        waits.append(max(waits[-1] + service - gap, 0))
    summary = jq.replay(STATION, (times, services), quantiles=[0.9], times=[2]).summary
    assert summary.wait.mean == pytest.approx(np.mean(waits))
    assert summary.wait.quantiles[0] == pytest.approx(sorted(waits)[1799])
    assert summary.wait.cdf[0] == np.mean(np.array(waits) <= 2)
    assert summary.wait_probability == np.mean(np.array(waits) > 0)
    assert summary.sojourn.mean == pytest.approx(np.mean(waits + services))


def test_a_queue_carries_over_and_a_customer_belongs_to_the_interval_of_arrival():
    result = jq.replay(STATION, ([100, 109, 111, 135], [1, 6, 2, 1]), every=10)
    assert [part.start for part in result.intervals] == [0, 10, 20, 30]
    assert [part.customers for part in result.intervals] == [2, 1, 0, 1]
    assert [part.summary.wait.mean for part in result.intervals] == [0, 4, 0, 0]
    numbers = [part.summary.mean_number for part in result.intervals[:3]]
    assert numbers == pytest.approx([0.2, 1.1, 0])


def test_each_class_has_its_own_figures_and_the_models_priority():
    classes = [jq.TrafficClass(*ANY, name="low", priority=1), jq.TrafficClass(*ANY, name="high")]
    log = ([0, 1, 2], [4, 1, 1], ["low", "low", "high"])
    low, high = jq.replay(jq.Model(classes, discipline="priority"), log).summary.classes
    assert (low.name, low.wait.mean, high.name, high.wait.mean) == ("low", 2, "high", 2)
    low, high = jq.replay(jq.Model(classes, discipline="preemptive"), log).summary.classes
    assert (low.sojourn.mean, high.sojourn.mean) == (5, 1)


def test_patience_gives_the_share_that_erlang_a_gives():
    """With patience as long as service, the number present is Poisson."""
    model = jq.Model([jq.TrafficClass(*ANY, patience=jq.Exponential(1))], servers=3)
    result = jq.replay(model, poisson_log(4, 200_000))
    counts = np.arange(60)
    waiting = np.maximum(counts - 3, 0) @ stats.poisson.pmf(counts, 4)
    assert result.summary.abandoned == pytest.approx(waiting / 4, rel=0.02)
    assert [notice.code for notice in result.summary.notices] == ["drawn_in_replay"]


def test_what_ifs_meet_the_same_customers_and_the_first_is_described():
    log = ([0, 0, 0, 1800], [6, 6, 6, 6])
    result = jq.replay(STATION, log, what_ifs=[servers(2), servers(3)])
    assert [row.summary.wait.mean for row in result.comparisons] == [4.5, 1.5, 0]
    assert result.summary.wait.mean == 1.5
    assert result.server_hours == pytest.approx(2 * result.duration / 3600)
    assert {part.servers for part in result.intervals} == {2}


def test_every_path_agrees_that_evenly_spaced_customers_never_wait():
    log = (1.7e9 + 0.1 * np.arange(3000), np.full(3000, 0.1))
    assert jq.replay(STATION, log).summary.wait_probability == 0
    model = jq.Model([jq.TrafficClass(*ANY)])
    sizing = jq.size(model, "wait_probability<=0.5", vary="servers", replay=log)
    assert sizing.replay.value == 1


def test_more_work_than_the_servers_can_do_is_named():
    summary = jq.replay(STATION, poisson_log(2, 500)).summary
    assert [notice.code for notice in summary.notices] == ["overloaded"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"every": 0}, "every"),
        ({"seed": -1}, "seed"),
        ({"what_ifs": [jq.WhatIf([jq.Change("arrivals", 2)])]}, "log's own customers"),
        ({"trace": ([0, 1], [1, -1])}, "trace.services"),
        ({"trace": ([0, 1],)}, "times, services"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(jq.InvalidInputError, match=cause):
        jq.stream_replay(STATION, **{"trace": ([0, 1], [1, 1])} | arguments)


def test_too_many_intervals_are_refused_and_the_advice_works():
    log = ([0, 1e5], [1, 1])
    with pytest.raises(jq.LimitError, match="at least") as refusal:
        jq.replay(STATION, log, every=1e-3)
    advised = float(str(refusal.value).rsplit(" ", 1)[1].rstrip("."))
    assert jq.stream_replay(STATION, log, every=advised)
