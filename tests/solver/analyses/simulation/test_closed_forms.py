"""Simulated stations against closed forms, peers' values and Ciw."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import poisson

import jointq_solver as jq
from tests.models import station_cases, to_model
from tests.solver.simulated import FAR, poisson_model

SEEN = {"any time": "", "left": "class1"}


def assert_near(run, read, expected, within=0.1):
    """The interval holds the figure, and is narrow enough for that to mean something."""
    estimate, width = np.asarray(read(run.summary)), np.asarray(read(run.half_widths))
    assert (np.abs(estimate - expected) <= FAR * width + 1e-9).all(), (estimate, width, expected)
    assert (width <= within * np.abs(expected)).all(), (width, expected)


def run_of(model, customers=200_000, **options):
    return jq.simulate(
        model, customers=customers, **{"distributions": (), "quantiles": ()} | options
    )


def erlang_b(load, servers):
    return poisson.pmf(servers, load) / poisson.cdf(servers, load)


def erlang_c(load, servers):
    blocked = erlang_b(load, servers)
    return blocked / (1 - load / servers * (1 - blocked))


def test_erlang_b_holds_for_any_service_law():
    run = run_of(poisson_model(12, jq.Lognormal(1, 1.5), servers=10, room=0))
    assert_near(run, lambda s: s.blocked, erlang_b(12, 10))
    assert_near(run, lambda s: s.mean_number, 12 * (1 - erlang_b(12, 10)))
    assert_near(run, lambda s: s.utilization, 1.2)
    assert run.summary.wait.mean == run.half_widths.wait.mean == run.summary.abandoned == 0


def test_erlang_c():
    run = run_of(poisson_model(6, servers=8), 500_000, quantiles=[0.9], times=[1])
    waits = erlang_c(6, 8)
    assert_near(run, lambda s: s.wait_probability, waits)
    assert_near(run, lambda s: s.wait.mean, waits / 2)
    assert_near(run, lambda s: s.wait.quantiles, math.log(waits / 0.1) / 2)
    assert_near(run, lambda s: s.wait.cdf, 1 - waits * math.exp(-2))
    # Whoever is present has a mean service still to come.
    assert_near(run, lambda s: s.workload.mean, 6 + 3 * waits)


def test_patience_as_long_as_service_gives_a_poisson_count():
    """Everyone then leaves at rate 1, served or not. Those served leave the others behind."""
    specs = [jq.DistributionSpec(name, [jq.Axis("class1")], of) for name, of in SEEN.items()]
    run = run_of(poisson_model(6, patience=jq.Exponential(1), servers=4), distributions=specs)
    counts = np.arange(60)
    assert_near(run, lambda s: s.abandoned, poisson.pmf(counts, 6) @ np.maximum(counts - 4, 0) / 6)
    assert_near(run, lambda s: s.covariance, 6)
    leaving = poisson.pmf(counts[1:], 6) * np.minimum(counts[1:], 4)
    for name, exact in (("any time", poisson.pmf(counts, 6)), ("left", leaving / leaving.sum())):
        widths = run.distribution_half_widths[name].probabilities
        assert (np.abs(run[name][:12] - exact[:12]) <= FAR * widths[:12]).all()
        assert widths.max() < 0.005


def test_no_patience_at_all_is_a_loss_system():
    run = run_of(poisson_model(3, patience=jq.Deterministic(0), servers=3))
    assert_near(run, lambda s: s.abandoned, erlang_b(3, 3))


def test_a_customer_whose_turn_comes_as_its_patience_ends_is_served():
    batches = jq.TrafficClass(
        jq.Poisson(1e-9), jq.Deterministic(0.1), jq.FixedBatch(5), patience=jq.Deterministic(0.3)
    )
    assert run_of(jq.Model([batches]), 1600).summary.abandoned == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize(("servers", "dispatch"), [(1, "shared"), (4, "shared"), (4, "random")])
def test_processor_sharing_depends_on_the_mean_service_alone(servers, dispatch):
    load = 0.6 * servers
    station = {"servers": servers, "dispatch": dispatch, "discipline": "processor_sharing"}
    run = run_of(poisson_model(load, jq.Discrete([0.5, 3], [0.8, 0.2]), **station))
    pooled = 1 + erlang_c(load, servers) / (servers - load)
    assert_near(run, lambda s: s.sojourn.mean, 2.5 if dispatch == "random" else pooled)
    assert run.summary.wait_probability == run.half_widths.wait_probability == 0


def test_priorities_at_one_server_follow_cobham():
    laws = [jq.Deterministic(1), jq.Exponential(0.5), jq.Uniform(0, 3)]
    rates, means, squares = np.array([[0.2, 0.4, 0.2], [1, 0.5, 1.5], [1, 0.5, 3]])
    classes = [jq.TrafficClass(jq.Poisson(rates[k]), laws[k], priority=k) for k in range(3)]
    free = 1 - np.append(0, np.cumsum(rates * means))
    rests = np.cumsum(rates * squares / 2)
    run = run_of(jq.Model(classes, discipline="priority"))
    assert_near(run, lambda s: [c.wait.mean for c in s.classes], rests[-1] / free[1:] / free[:-1])
    run = run_of(jq.Model(classes, discipline="preemptive"))
    waits = rests / free[1:] / free[:-1]
    assert_near(run, lambda s: [c.wait.mean for c in s.classes], waits)
    assert_near(run, lambda s: [c.sojourn.mean for c in s.classes], waits + means / free[:-1])
    assert_near(run, lambda s: s.workload.mean, rests[-1] / free[-1])


def test_preemption_at_several_servers_hides_the_lower_rank_from_the_upper():
    classes = [jq.TrafficClass(jq.Poisson(1.5), jq.Exponential(1), priority=k) for k in (0, 1)]
    run = run_of(jq.Model(classes, servers=4, discipline="preemptive"))
    upper, both = (load + erlang_c(load, 4) * load / (4 - load) for load in (1.5, 3))
    assert_near(run, lambda s: [c.mean_number for c in s.classes], [upper, both - upper])


def test_least_loaded_agrees_with_its_markov_chain():
    states = list(itertools.product(range(4), repeat=3))
    rates = np.zeros((len(states),) * 2)
    for (here, state), line in itertools.product(enumerate(states), range(3)):
        joining = 2.7 / state.count(min(state)) * (state[line] == min(state))
        for change, rate in ((1, joining), (-1, 1)):
            target = (*state[:line], state[line] + change, *state[line + 1 :])
            if target in states:
                rates[here, states.index(target)] = rate
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(len(states))])
    shares = np.linalg.solve(balance, np.eye(len(states))[-1])
    run = run_of(poisson_model(2.7, servers=3, dispatch="least_loaded", room=2))
    assert_near(run, lambda s: s.blocked, shares[-1])
    assert_near(run, lambda s: s.mean_number, shares @ np.sum(states, axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("dispatch", ["shared", "least_loaded"])
def test_the_largest_fleet_is_filled_before_it_is_measured(dispatch):
    run = run_of(poisson_model(80_000, servers=100_000, dispatch=dispatch), 2_000_000)
    assert run.summary.mean_number == pytest.approx(80_000, rel=0.005)
    assert run.summary.wait_probability == 0 < run.half_widths.wait_probability


READERS = {
    "mean_wait": lambda entry: entry.wait.mean,
    "mean_sojourn": lambda entry: entry.sojourn.mean,
    "wait_cdf": lambda entry: entry.wait.cdf,
    "sojourn_cdf": lambda entry: entry.sojourn.cdf,
    "blocked": lambda entry: entry.blocked,
    "abandoned": lambda entry: entry.abandoned,
}
QUICK = ("map_det_1_K5", "map_M_4_timeout", "two_classes_batches_3")


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in station_cases()]
)
def test_the_cases(name):
    request, expected = (station_cases()[name][part] for part in ("request", "expect"))
    model, times = to_model(request["model"]), request.get("times", ())
    # With many servers, those who wait come in few and long episodes.
    customers = 300_000 if name in QUICK else max(5_000_000, 20_000 * model.servers)
    run = jq.simulate(model, customers=customers, times=times)
    for figure in READERS.keys() & expected.keys():
        read = READERS[figure]
        assert_near(run, lambda s, r=read: list(map(r, s.classes)), expected[figure], within=0.3)
    cells = {key: expected[key] for key in ("total", "joint") if key in expected}
    cells |= {f"class{k + 1}": counts for k, counts in enumerate(expected.get("counts", ()))}
    for key, exact in cells.items():
        for cell in map(tuple, np.argwhere(np.array(exact) > 1e-3)):
            width = run.distribution_half_widths[key].probabilities[cell]
            assert abs(run[key][cell] - np.array(exact)[cell]) <= FAR * width, (key, cell)


@pytest.mark.slow
@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_priorities_with_room_and_patience_agree_with_ciw(discipline):
    ciw = pytest.importorskip("ciw")
    # Ciw lets an interrupted customer give up, so only the upper class is impatient then.
    patience = None if discipline == "preemptive" else ciw.dists.Uniform(1, 5)
    # Nor does Ciw let the upper class displace the lower from a full line, so that case has
    # no limit, and less traffic to keep it stable. The engine's own tests check displacement.
    room, rate = (None, 1.1) if discipline == "preemptive" else (4, 1.5)
    ranks = {"a": 0, "b": 1}
    ciw.seed(1)
    peer = ciw.Simulation(
        ciw.create_network(
            arrival_distributions={name: [ciw.dists.Exponential(rate)] for name in ranks},
            service_distributions={"a": [ciw.dists.Uniform(0, 2)], "b": [ciw.dists.Gamma(2, 0.5)]},
            reneging_time_distributions={"a": [ciw.dists.Deterministic(0.4)], "b": [patience]},
            priority_classes=(ranks, ["resume" if discipline == "preemptive" else False]),
            number_of_servers=[3],
            queue_capacities=[room or math.inf],
        )
    )
    peer.simulate_until_max_time(40_000)
    records = sorted(peer.get_all_records(), key=lambda record: record.arrival_date)
    upper = jq.TrafficClass(jq.Poisson(rate), jq.Uniform(0, 2), patience=jq.Deterministic(0.4))
    lower = jq.TrafficClass(
        jq.Poisson(rate), jq.Gamma(1, 2), priority=1, patience=patience and jq.Uniform(1, 5)
    )
    run = run_of(jq.Model([upper, lower], servers=3, room=room, discipline=discipline), 2_000_000)
    for name, entry in zip(ranks, run.summary.classes, strict=True):
        own = [
            r for r in records if r.customer_class == name and "interrupted" not in r.record_type
        ]
        kinds = np.array([record.record_type for record in own])
        sojourns = [r.exit_date - r.arrival_date for r in own if r.record_type == "service"]
        observed = [kinds == "rejection", kinds == "renege", np.array(sojourns)]
        ours = [entry.blocked, entry.abandoned, entry.sojourn.mean]
        for values, estimate in zip(observed, ours, strict=True):
            means = [part.mean() for part in np.array_split(values, 30)]
            error = np.std(means, ddof=1) / math.sqrt(30)
            assert abs(np.mean(means) - estimate) <= 4 * error <= 0.4 * estimate + 1e-3
