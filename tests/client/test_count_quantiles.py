"""Quantiles of counts, against the geometric law, with the error placed where it hurts most."""

import math

import numpy as np
import pytest

from jointq_client import Distribution, QuantileError


def distribution(cells, error_bound):
    cells = np.asarray(cells, dtype=float)
    indices = np.flatnonzero(cells)
    return Distribution(
        name="n",
        shape=cells.shape,
        indices=indices,
        values=cells.ravel()[indices],
        missing_mass=1 - cells.sum(),
        error_bound=error_bound,
    )


def geometric(load, length):
    return (1 - load) * load ** np.arange(length)


def true_quantile(load, level):
    return math.ceil(math.log(1 - level) / math.log(load)) - 1


@pytest.mark.parametrize("level", [1e-12, 0.1, 0.5, 0.9, 0.99, 0.999])
def test_an_accurate_distribution_gives_the_exact_quantile(level):
    assert distribution(geometric(0.8, 100), 1e-9).quantile(level) == true_quantile(0.8, level)


@pytest.mark.parametrize("error", [-1e-3, 1e-3])
def test_the_bounds_hold_whichever_way_the_error_points(error):
    cells = geometric(0.9, 400)
    cells[0] += error
    inexact = distribution(cells, abs(error))
    for level in np.linspace(0.01, 0.9999, 300):
        low, high = inexact.quantile_bounds(level)
        assert low <= true_quantile(0.9, level) <= (math.inf if high is None else high)


def test_a_loose_tolerance_is_named():
    with pytest.raises(QuantileError, match=r"at least \d+: the tolerance is too loose"):
        distribution(geometric(0.8, 28), 2e-3).quantile(0.999)


def test_a_quantile_beyond_the_cap_is_not_the_cap():
    capped = distribution(geometric(0.99, 101), 1e-9)
    assert capped.quantile(0.5) == true_quantile(0.99, 0.5)
    assert capped.quantile_bounds(0.9) == (101, None)
    with pytest.raises(QuantileError, match="max_count"):
        capped.quantile(0.9)


def test_mass_beyond_the_cap_of_another_axis_widens_the_range():
    joint = distribution(np.outer(geometric(0.8, 100), geometric(0.5, 3)), 1e-9)
    low, high = joint.quantile_bounds(0.7, axis=0)
    assert low <= true_quantile(0.8, 0.7) < high
    with pytest.raises(QuantileError, match="max_count"):
        joint.quantile(0.7)


def test_each_axis_has_its_own_quantile():
    joint = distribution(np.outer(geometric(0.8, 120), geometric(0.3, 30)), 1e-9)
    assert joint.quantile(0.99, axis=0) == true_quantile(0.8, 0.99)
    assert joint.quantile(0.99, axis=1) == true_quantile(0.3, 0.99)


def test_an_empty_partial_result_claims_nothing():
    assert distribution([0.0], 1.0).quantile_bounds(0.5) == (0, None)


@pytest.mark.parametrize("level", [0, 1, 99, math.nan])
def test_a_level_is_a_probability(level):
    with pytest.raises(ValueError, match="between 0 and 1"):
        distribution([1.0], 0).quantile(level)
