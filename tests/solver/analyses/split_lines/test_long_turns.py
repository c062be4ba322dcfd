"""Round robin over many servers, where the plain analysis of one server loses its digits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._analyses.meter import Meter
from jointq_solver._analyses.shared_line.analysis import SharedLine
from jointq_solver._analyses.split_lines.in_turn import share_in_turn
from jointq_solver._analyses.split_lines.long_turns import LongTurns
from jointq_solver._checking.problem import prepare

TIMES = [0.003, 0.02, 0.05, 0.1, 0.3, 0.9, 2.5]
STEADY = jq.Gamma(1, 25)
TRAFFIC = {
    "bursts": [jq.TrafficClass(jq.OnOff(50, 2, 2), STEADY)],
    "rare bursts": [jq.TrafficClass(jq.OnOff(300, 0.1, 2), STEADY)],
    "slow switching": [jq.TrafficClass(jq.OnOff(30, 1e6, 1e6), STEADY)],
    "slow overload": [jq.TrafficClass(jq.OnOff(40, 1e4, 1e4), STEADY)],
    "fast switching": [jq.TrafficClass(jq.OnOff(50, 1e-3, 1e-3), STEADY)],
    "nanoseconds": [jq.TrafficClass(jq.Poisson(3e10), jq.Gamma(1e-9, 25))],
    "heavy load": [jq.TrafficClass(jq.Poisson(31.968), STEADY)],
    "batches": [
        jq.TrafficClass(jq.OnOff(8, 1, 3), jq.Gamma(1, 10), jq.GeometricBatch(5)),
        jq.TrafficClass(jq.Poisson(2), jq.Gamma(2, 5), jq.FixedBatch(3)),
        jq.TrafficClass(jq.Poisson(0), jq.Exponential(1)),
    ],
}


def franx_cdf(servers, erlangs, times):
    """The wait in M/D/c (Franx, 2001), from the line's length one service later."""
    longest = 400
    line, arrivals = np.eye(1, longest).ravel(), stats.poisson.pmf(range(longest), erlangs)
    for _ in range(300):
        present = np.convolve(line, arrivals)
        line = np.append(present[: servers + 1].sum(), present[servers + 1 : servers + longest])
    cdf = []
    for time in times:
        services = int(time) + 1
        later = stats.poisson.pmf(range(services * servers), erlangs * (services - time))
        cdf.append(line.cumsum()[: services * servers][::-1] @ later / line.sum())
    return np.array(cdf)


@pytest.mark.parametrize("servers", [4, 64, pytest.param(150, marks=pytest.mark.slow)])
def test_equal_services_have_the_waits_of_one_line(servers):
    calls = jq.TrafficClass(jq.Poisson(0.85 * servers), jq.Deterministic(1))
    model = jq.Model([calls], servers=servers, dispatch="round_robin")
    solution = jq.solve(model, times=TIMES[:-1], quantiles=[0.99])
    wait = solution.summary.wait
    assert solution.plan.method == "recursion"
    assert not solution.summary.warnings
    expected = franx_cdf(servers, 0.85 * servers, [*TIMES[:-1], *wait.quantiles])
    assert (abs(wait.cdf - expected[:-1]) <= wait.cdf_errors + 1e-11).all()
    assert expected[-1] == pytest.approx(0.99)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRAFFIC)
def test_the_work_and_the_age_give_the_same_times(name):
    classes = TRAFFIC[name]
    times = np.multiply(TIMES, classes[0].service.mean)
    model = jq.Model(classes, servers=32, dispatch="round_robin")
    whole = prepare(model, {"times": times, "distributions": ()})
    station = replace(whole.station, servers=1, dispatch="shared")
    one = replace(whole, classes=share_in_turn(whole), station=station)
    by_work, by_age = (
        next(e for e in way.run(Meter(one.options.limits, None)) if isinstance(e, jq.Summary))
        for way in (LongTurns(one, whole.traffic), SharedLine(one))
    )
    for found, known in zip(by_work.classes, by_age.classes, strict=True):
        for time, other in ((found.wait, known.wait), (found.sojourn, known.sojourn)):
            assert (time.mean, time.variance) == pytest.approx((other.mean, other.variance))
            assert time.cdf == pytest.approx(other.cdf, abs=1e-6)
            assert (abs(time.cdf - other.cdf) <= 2 * (time.cdf_errors + other.cdf_errors)).all()
            assert time.quantiles == pytest.approx(other.quantiles, rel=1e-5)
