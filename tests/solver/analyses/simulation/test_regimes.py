"""Sampling by regimes, against the exact analyses on models that can be solved both ways."""

import math
from dataclasses import replace

import numpy as np
import pytest

import jointq_solver as jq
from jointq_solver._analyses.simulation.fixed_length import FixedLengthSimulation
from jointq_solver._analyses.simulation.regimes.choice import best_scales
from jointq_solver._checking.problem import prepare

QUICK = jq.Exponential(0.005)


def peak(servers, length=7200, service=QUICK, **station):
    """It brings 5 erlangs, and 14 for a twelfth of the time."""
    extra = jq.OnOff(1800, length, 11 * length)
    classes = [jq.TrafficClass(jq.Poisson(1000), service), jq.TrafficClass(extra, service)]
    return jq.Model(classes, servers=servers, **station)


def cron(servers, arrivals, batch):
    web, jobs = jq.TrafficClass(jq.Poisson(1000), QUICK), jq.TrafficClass(arrivals, QUICK, batch)
    return jq.Model([web, jobs], servers=servers)


def codes(result):
    return [notice.code for notice in result.notices]


def by_regimes(model, customers, seed=0, **options):
    """Returns a run, and the estimated error of its method, which is 0 for a plain run."""
    problem = prepare(model, {"distributions": ()} | options)
    scales = best_scales(problem)
    simulation = FixedLengthSimulation(problem, scales, seed)
    with simulation.run:
        list(simulation.extend_to(customers))
        return simulation.result(), scales.approximation_error


def figures(summary):
    wait, first = summary.wait, summary.classes[0]
    return np.array(
        [
            *(wait.mean, wait.quantiles[0], summary.wait_probability),
            *(first.sojourn.mean, first.mean_number, summary.mean_number),
        ]
    )


def compared(model, customers, seed=0):
    """Returns the exact figures, the sampled ones, their half-widths, and the estimated error."""
    run, error = by_regimes(model, customers, seed, quantiles=[0.99])
    exact = jq.solve(model, quantiles=[0.99], distributions=())
    assert exact.half_widths is None
    return figures(exact.summary), figures(run.summary), figures(run.half_widths), error


BURSTS = jq.TrafficClass(jq.OnOff(400, 0.02, 0.05), QUICK)
MODELS = {
    "steady peak": peak(16),
    "critical peak": peak(14),
    "overloading peak": peak(12),
    "random lines": peak(14, dispatch="random"),
    "pods": peak(3, slots=4),
    "silence between": jq.Model([jq.TrafficClass(jq.OnOff(1800, 600, 900), QUICK)], servers=7),
    "bursts within": jq.Model([*peak(17).classes, BURSTS], servers=17),
    "huge batches": cron(9, jq.Poisson(1 / 3600), jq.GeometricBatch(50_000)),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_figures_are_those_of_the_exact_analysis(name):
    exact, sampled, half_widths, error = compared(MODELS[name], 400_000)
    assert error > 0
    assert (abs(sampled - exact) <= 1.5 * half_widths).all()
    assert (half_widths < 0.2 * exact).all()


def test_a_station_that_sheds_its_peak_loses_what_erlangs_formula_says():
    def erlang_b(erlangs, servers):
        terms = [erlangs**count / math.factorial(count) for count in range(servers + 1)]
        return terms[-1] / sum(terms)

    run, _ = by_regimes(peak(10, service=jq.Lognormal(0.005, 1), room=0), 300_000)
    lost = (11 * 1000 * erlang_b(5, 10) + 2800 * erlang_b(14, 10)) / (11 * 1000 + 2800)
    assert abs(run.summary.blocked - lost) <= 1.5 * run.half_widths.blocked < 0.1 * lost


def test_a_batch_on_the_hour_gives_the_waits_of_a_fluid():
    """It is 250 s of work for 10 servers, so the wait starts at 25 s and is gone after 50."""
    model = cron(10, jq.Renewal(jq.Deterministic(3600)), jq.FixedBatch(50_000))
    web, jobs = by_regimes(model, 200_000)[0].summary.classes
    assert (jobs.wait.mean, web.wait.mean) == pytest.approx((12.5, 12.5 * 50 / 3600), rel=0.02)


def test_a_backlog_at_shared_cores_holds_what_one_at_as_many_servers_holds():
    """With exponential service, the number present is the same at the two stations."""
    exact = jq.solve(peak(13), distributions=(), quantiles=()).summary
    run, _ = by_regimes(peak(1, slots=40, cores=13), 400_000)
    assert abs(run.summary.mean_number - exact.mean_number) <= 1.5 * run.half_widths.mean_number
    assert run.summary.sojourn.mean == pytest.approx(exact.sojourn.mean, rel=0.1)


def test_a_plain_solve_meets_the_peak_and_says_how():
    model = peak(13, service=jq.Lognormal(0.005, 1))
    total = jq.DistributionSpec("total", [jq.Axis(["class1", "class2"])])
    solution = jq.solve(model, quantiles=[0.99], relative_half_width=0.1, distributions=[total])
    twin = jq.solve(peak(13), quantiles=[0.99], distributions=()).summary
    assert solution.summary.wait.quantiles == pytest.approx(twin.wait.quantiles, rel=0.1)
    counts = solution.distributions["total"]
    assert counts.indices @ counts.values == pytest.approx(solution.summary.mean_number)
    assert "sampled_by_regimes" in codes(solution.plan)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (peak(16), {"method": "simulation"}),
        (peak(20, length=0.05, service=jq.Lognormal(0.005, 1)), {}),
        (peak(13, service=jq.Lognormal(0.005, 1), discipline="processor_sharing"), {}),
    ],
    ids=["asked for", "short phases", "a backlog out of order"],
)
def test_other_solves_are_plain_simulations(model, options):
    assert set(codes(jq.estimate(model, **options))) - {"compiling"} == {"sampled"}


def random_slow_model(rng):
    """Peaks from 30 to 30,000 times a service and more, near, below and above the capacity."""
    servers = int(rng.choice([2, 5, 20, 100]))
    erlangs = servers * rng.uniform(0.2, 0.6)
    top = servers * rng.choice([rng.uniform(0.7, 0.97), rng.uniform(0.97, 1.03), rng.uniform(1, 2)])
    service = jq.Exponential(1) if servers > 5 else jq.Gamma(1, 2)
    length = 10 ** rng.uniform(4, 7) / erlangs
    if rng.random() < 0.25:
        size = 10 ** rng.uniform(3, 5)
        extra = jq.TrafficClass(jq.Poisson(0.05 * servers / size), service, jq.GeometricBatch(size))
    else:
        extra = jq.TrafficClass(
            jq.OnOff(top - erlangs, length, rng.uniform(5, 20) * length), service
        )
    model = jq.Model([jq.TrafficClass(jq.Poisson(erlangs), service), extra], servers=servers)
    return replace(model, dispatch="random") if rng.random() < 0.2 else model


@pytest.mark.slow
def test_the_intervals_hold_the_exact_figures_of_random_models():
    rng = np.random.default_rng(0)
    rows = [compared(random_slow_model(rng), 1 << 21, seed) for seed in range(120)]
    exact, sampled, half_widths = np.moveaxis([row[:3] for row in rows if row[3]], 1, 0)
    counted = exact > 0
    held = (abs(sampled - exact) <= half_widths)[counted]
    errors = abs(sampled[counted] / exact[counted] - 1)
    print(len(exact), held.mean(), np.quantile(errors, [0.5, 0.95, 1]))
    assert len(exact) > 80
    assert held.mean() > 0.93
    assert np.quantile(errors, 0.95) < 0.1
