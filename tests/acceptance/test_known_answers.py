"""The paper, a peer and closed forms, through a real server."""

import math

import numpy as np
import pytest

from tests.models import cases
from tests.random_models import distance

METHODS = ["recursion", "transform"]
PAPER, BUTOOLS, REFERENCE = cases("paper"), cases("butools"), cases("reference")


def joint(classes):
    return {"name": "joint", "axes": [{"classes": [name]} for name in classes]}


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_means(client, name):
    case = PAPER[name]
    printed = case["expect"]["mean_number"]
    solution = client.solve(
        {"model": case["model"], "distributions": [joint(["class1", "class2"])], "quantiles": [0.5]}
    )
    assert solution.summary.mean_number == pytest.approx(printed, abs=6e-5)

    distribution = solution.distributions["joint"]
    assert 0 < distribution.missing_mass <= distribution.error_bound <= 1e-6
    totals = sum(np.unravel_index(distribution.indices, distribution.shape))
    # The missing mass has its mean within the range of the counts that were kept.
    shortfall = printed - totals @ distribution.values
    assert -6e-5 <= shortfall <= 6e-5 + distribution.missing_mass * totals.max()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["example1-P-GD-g1", "example1-P-GI-g1"])
def test_the_papers_joint_tables(client, name, method):
    solution = client.solve({"model": PAPER[name]["model"], "method": method})
    for first, second, printed in PAPER[name]["expect"]["joint"]:
        half_a_digit = 0.5 * 10 ** (math.floor(math.log10(printed)) - 3)
        assert solution["joint"][first, second] == pytest.approx(printed, abs=half_a_digit + 1e-6)


@pytest.mark.parametrize("epsilon", [1e-4, 1e-9])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", BUTOOLS)
def test_count_probabilities_of_butools(client, name, method, epsilon):
    case = BUTOOLS[name]
    marginals = [{"axes": [{"classes": [f"class{k + 1}"]}]} for k in range(len(case["expect"]))]
    solution = client.solve(
        {
            "model": case["model"],
            "method": method,
            "accuracy": {"epsilon": epsilon},
            "distributions": marginals,
        }
    )
    for found, expected in zip(solution.distributions.values(), case["expect"], strict=True):
        known = np.array(expected["count_probabilities"])
        assert found.error_bound <= epsilon
        assert distance(found.probabilities[: len(known)], known) <= found.error_bound + 1e-13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["batch-size-depends-on-phase", "three-classes"])
def test_reference_joint_values(client, name, method):
    case = REFERENCE[name]
    solution = client.solve({"model": case["model"], "method": method})
    assert solution.summary.utilization == pytest.approx(case["expect"]["utilization"], rel=1e-12)
    for *counts, probability in case["expect"]["joint"]:
        error = abs(solution["joint"][tuple(counts)] - probability)
        assert error <= solution.distributions["joint"].error_bound + 1e-9


def one_class(rate, service, **more):
    return {"classes": [{"poisson": {"rate": rate}, "service": service, **more}]}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [1e-6, 0.3, 0.9, 0.999])
def test_mm1_is_geometric(client, load, method):
    model = one_class(load / 2, {"exponential": {"mean": 2}})
    solution = client.solve({"model": model, "method": method})
    total = solution.distributions["total"]
    (length,) = total.shape
    exact = (1 - load) * load ** np.arange(length)
    assert distance(total.probabilities, exact) + load**length <= total.error_bound <= 1e-6
    assert solution.summary.mean_number == pytest.approx(load / (1 - load), rel=1e-10)
    assert solution.summary.sojourn.mean == pytest.approx(2 / (1 - load), rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_md1_follows_its_embedded_chain(client, method):
    load = 0.9
    model = one_class(load, {"deterministic": {"value": 1}})
    total = client.solve({"model": model, "method": method}).distributions["total"]
    # Level crossing at departures, with no subtraction: p(n) a(0) = what crosses upwards.
    arrivals = np.array([math.exp(-load) * load**n / math.factorial(n) for n in range(150)])
    beyond = np.cumsum(arrivals[::-1])[::-1][1:]
    exact = [1 - load]
    for n in range(1, 140):
        upwards = exact[0] * beyond[n - 1] + sum(exact[i] * beyond[n - i] for i in range(1, n))
        exact.append(upwards / arrivals[0])
    assert distance(total.probabilities, np.array(exact)) <= total.error_bound + 1e-12
    assert total.probabilities.min() >= 0


@pytest.mark.parametrize(
    ("batch", "size", "size_squared"),
    [
        ({"fixed": {"size": 5}}, 5, 25),
        ({"fixed": {"size": 1000}}, 1000, 1e6),
        ({"geometric": {"mean": 4}}, 4, 28),
        ({"discrete": {"sizes": [1, 10], "probabilities": [0.9, 0.1]}}, 1.9, 10.9),
        ({"phase_type": {"alpha": [1, 0], "transitions": [[0.5, 0.5], [0, 0.5]]}}, 4, 20),
    ],
)
def test_batch_pollaczek_khinchine(client, batch, size, size_squared):
    load, mean, second = 0.6, 2, 6
    rate = load / (size * mean)
    solution = client.solve(
        {"model": one_class(rate, {"gamma": {"mean": 2, "shape": 2}}, batch=batch)}
    )
    work = rate * (size * (second - mean**2) + size_squared * mean**2) / (2 * (1 - load))
    wait = work + mean * (size_squared / size - 1) / 2
    assert solution.summary.workload.mean == pytest.approx(work, rel=1e-10)
    assert solution.summary.wait.mean == pytest.approx(wait, rel=1e-10)
    total = solution["total"]
    shortfall = rate * size * (wait + mean) - total @ np.arange(len(total))
    assert 0 <= shortfall <= 1e-6 * 2 * len(total)
