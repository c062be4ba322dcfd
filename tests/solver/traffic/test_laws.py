"""The service laws' transforms and corners against mpmath and direct sums."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jointq_solver as jq
from jointq_solver._traffic import service_law

POINTS = np.array([1e-12, 1e-6j, 1e-3 + 0.02j, 0.3, 0.1 - 1j, 2j, 5 + 3j, 0.01 + 30j, 1e3 - 1e4j])


def pareto(minimum, shape, maximum=None):
    def beyond(s, start):
        return shape * mp.expint(mp.mpf(shape) + 1, s * start) * (mp.mpf(minimum) / start) ** shape

    if maximum is None:
        return lambda s: beyond(s, minimum)
    kept = 1 - (mp.mpf(minimum) / maximum) ** shape
    return lambda s: (beyond(s, minimum) - beyond(s, maximum)) / kept


def along_a_ray(density, edges, turn):
    """∫exp(−st) dH(t) over u = log t, on a path turned against s so that it barely oscillates."""

    def transform(s):
        shift = -1j * min(turn, abs(mp.arg(s))) * mp.sign(s.imag)

        def integrand(u):
            return -mp.expm1(-s * mp.exp(u + shift)) * density(u + shift)

        with mp.workdps(20):
            complement = mp.quad(integrand, edges, method="gauss-legendre", maxdegree=4)
        return 1 - complement

    return transform


def lognormal(mean, cv):
    sigma = mp.sqrt(mp.log1p(mp.mpf(cv) ** 2))
    centre = mp.log(mean) - sigma**2 / 2
    edges = [centre + sigma * n for n in range(-10, 14, 2)]
    return along_a_ray(
        lambda u: mp.exp(-((u - centre) ** 2) / (2 * sigma**2)) / (sigma * mp.sqrt(2 * mp.pi)),
        edges,
        turn=min(2 * sigma, 1.5),
    )


def weibull(mean, shape):
    centre = mp.log(mean / mp.gamma(1 + mp.mpf(1) / shape))
    edges = [centre + mp.mpf(n) / shape for n in (-42, -30, -20, -14, -10, -7, *range(-5, 6))]
    return along_a_ray(
        lambda u: shape * mp.exp(shape * (u - centre) - mp.exp(shape * (u - centre))),
        edges,
        turn=min(1 / shape, 1.5),
    )


def uniform(low, high):
    return lambda s: (mp.exp(-s * low) - mp.exp(-s * high)) / (s * (mp.mpf(high) - low))


@pytest.mark.parametrize(
    ("kind", "reference", "parameters"),
    [
        (jq.Uniform, uniform, (0, 2)),
        (jq.Uniform, uniform, (0.999999, 1.000001)),
        (jq.Gamma, lambda mean, shape: lambda s: (1 + s * mean / shape) ** -shape, (2, 0.25)),
        (jq.Gamma, lambda mean, shape: lambda s: (1 + s * mean / shape) ** -shape, (2, 4096)),
        *((jq.Pareto, pareto, (0.5, shape)) for shape in (1.05, 1.5, 3.25, 40.5)),
        *((jq.Pareto, pareto, each) for each in ((1, 0.5, 1e4), (1, 2.5, 3), (1, 1.25, 1.001))),
        *((jq.Lognormal, lognormal, (2, cv)) for cv in (0.02, 0.7, 6)),
        *((jq.Weibull, weibull, (2, shape)) for shape in (0.3, 1.5, 12)),
    ],
)
def test_transforms_keep_their_digits(kind, reference, parameters):
    law = service_law(kind(*parameters), 1.0)
    with mp.workdps(45):
        exact = reference(*parameters)
        expected = np.array([complex(1 - exact(mp.mpc(s))) for s in POINTS])
    np.testing.assert_allclose(law.complement(POINTS), expected, rtol=1e-11)
    # Many points at once take another route.
    for point, value in zip(POINTS, expected, strict=True):
        assert law.complement(np.full(20, point))[0] == pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize("count", [3, 49, 20_000])
def test_many_values(count):
    samples = np.random.default_rng(count).lognormal(0, 1.5, count)
    law = service_law(jq.Empirical(np.append(samples, 0)), 1.0)

    def direct(points):
        return -np.expm1(-np.outer(points, samples)).sum(axis=1) / (count + 1)

    np.testing.assert_allclose(law.complement(POINTS), direct(POINTS), rtol=1e-11)
    on_line = law.complement_on_line(0.1 + 0.2j, 0.4, 3001)
    np.testing.assert_allclose(
        on_line[::100], direct(0.1 + 0.2j + 0.4j * np.arange(0, 3001, 100)), rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(
    "service",
    [
        jq.Uniform(0.5, 2),
        jq.Pareto(1, 2.5),
        jq.Pareto(1, 0.8, 3),
        jq.Weibull(2, 1),
        jq.PhaseType([0.3, 0.7], [[-3, 2], [0.5, -2]]),
        jq.Mixture([jq.Discrete([0, 2], [0.5, 0.5]), jq.Exponential(2)], [0.4, 0.6]),
    ],
)
def test_corners_are_the_transform_at_high_frequency(service):
    law, s = service_law(service, 1.0), 0.1 + 1j * np.array([1e5, 1.37e5])
    jumps, kinks = (np.exp(-np.outer(s, at)) @ size for at, size in (law.jumps(), law.kinks()))
    np.testing.assert_allclose((1 - law.complement(s) - jumps) * s, kinks, rtol=1e-3)


def _lognormal_wait(**given):
    model = jq.Model([jq.TrafficClass(jq.Poisson(0.1), jq.Lognormal(**given))])
    return jq.solve(model, distributions=(), quantiles=()).summary.wait.mean


@pytest.mark.parametrize(
    "given",
    [
        {"median": 2, "sigma": 0.8},
        {"median": 2, "p99": stats.lognorm(0.8, scale=2).ppf(0.99)},
        {"median": 2, "cv": np.sqrt(np.expm1(0.64))},
        {"mean": 2 * np.exp(0.32), "sigma": 0.8},
    ],
)
def test_a_lognormal_may_be_given_in_several_ways(given):
    peer = stats.lognorm(0.8, scale=2)
    pollaczek_khinchine = 0.1 * peer.moment(2) / 2 / (1 - 0.1 * peer.mean())
    assert _lognormal_wait(**given) == pytest.approx(pollaczek_khinchine, rel=1e-9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"median": 2}, "exactly one of cv, sigma and p99"),
        ({"median": 2, "cv": 1, "sigma": 1}, "exactly one of cv, sigma and p99"),
        ({"median": 2, "mean": 3, "cv": 1}, "not both"),
        ({"mean": 2, "p99": 90}, "p99"),
        ({"median": 2, "p99": 1}, "p99.*at least 2"),
        ({"median": -1, "p99": 1}, "median.*above 0"),
        ({"median": 2, "sigma": 1e9}, "sigma.*at most"),
        ({"sigma": 1}, "mean.*above 0"),
    ],
)
def test_a_lognormal_given_too_much_or_too_little_is_refused(given, message):
    with pytest.raises(jq.InvalidInputError, match=message):
        _lognormal_wait(**given)
