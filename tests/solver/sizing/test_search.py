"""The search for a capacity, with judges whose answer is known."""

import math

import pytest

from jointq_solver._sizing.search import CapacitySearch, sign_only


@pytest.mark.parametrize("guess", [1, 9, 500])
def test_whole_capacities_are_found_from_any_guess_in_few_steps(guess):
    for need in (*range(1, 40), 1000, 1001):
        tried = []

        def judge(capacity, need=need, tried=tried):
            tried.append(capacity)
            return sign_only(capacity >= need)

        found = CapacitySearch(guess, 1, 1000, 3, None).run(judge)
        assert found == (need if need <= 1000 else None)
        assert len(set(tried)) == len(tried) <= 20


@pytest.mark.parametrize("excess", [lambda x: 3 - x, lambda x: math.tanh(9 * (3 - x))])
def test_a_real_capacity_is_found_within_the_tolerance_on_the_safe_side(excess):
    found = CapacitySearch(0, -20, 20, 2, 1e-4).run(lambda x: [excess(x), 1 - x])
    assert 3 <= found <= 3 + 1e-4
