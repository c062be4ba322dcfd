"""Finds the four times of a `Tokens` that bring replayed times nearest to measured ones.

Errors are logarithms of ratios. The search is for their least squares, by Gauss and Newton's steps,
with two changes. Each kind of time is weighed by how well it can be matched at all. And a large
error counts only in proportion, as in Huber's loss, so a few stalls do not move the result.
"""

from collections.abc import Callable, Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jointq_solver._api.model import Tokens
from jointq_solver._arrays import Floats

_NAMES = ("step", "per_token", "per_cached_token", "overhead")
#: Each cost's order of size, over the time between tokens at a quiet server, in published
#: measurements of GPUs. It only scales the search.
_SIZES = np.array([1, 3e-3, 1e-5, 1])
#: A slope is taken over this share of a cost, and at least of its size. A replay moves in whole
#: steps, so over less it would show mostly chance.
_NUDGE, _LEAST_NUDGE = 0.05, 0.02
#: A step's formula is no truer than about this. Without such a floor, the search would match one
#: kind of time ever more closely and give up the other.
_MODEL_ERROR = 0.05
#: The search ends after so many steps in a row that lower the errors by less than this share.
_PATIENCE, _LEAST_GAIN = 2, 5e-4
_MOST_STEPS = 25

#: The times that these costs give: a row for each kind, laid out as the measured ones are.
Replayer = Callable[[Tokens], Floats]


class Fitted(NamedTuple):
    tokens: Tokens
    #: The logarithm of the typical error.
    misfit: float


def has_costs(tokens: Tokens) -> bool:
    return any(getattr(tokens, name) for name in _NAMES)


def first_guess(limits: Tokens, quiet_gap: float) -> Tokens:
    return _with_costs(limits, quiet_gap * _SIZES * [0.5, 0.5, 0.2, 0.5])


def rounded(tokens: Tokens) -> Tokens:
    return _with_costs(tokens, np.array([float(f"{cost:.4g}") for cost in _costs(tokens)]))


def fit_costs(
    replay: Replayer,
    measured: Floats,
    start: Tokens,
    quiet_gap: float,
    *,
    is_fixed: bool = False,
    are_means: bool = False,
) -> Generator[None, None, Fitted]:
    """Yields after each step. `measured` is NaN or 0 where a time is unknown.

    With `is_fixed`, the `start` is only rated. With `are_means`, all kinds weigh the same: they
    differ in the chance of one request, which a mean has averaged out.
    """
    from scipy.optimize import nnls

    # A load test may give a time between tokens for requests that have only one.
    is_known = (measured > 0) & (replay(start) > 0)
    sizes = quiet_gap * _SIZES
    kinds = np.nonzero(is_known)[0] * (not are_means)

    def errors_at(costs: Floats) -> Floats:
        return np.log(replay(_with_costs(start, costs * sizes))[is_known] / measured[is_known])

    def scales_of(errors: Floats) -> Floats:
        means = np.bincount(kinds, np.abs(errors)) / np.bincount(kinds).clip(1)
        return np.hypot(means, _MODEL_ERROR)[kinds]

    def misfit_of(errors: Floats) -> float:
        return float(np.log(scales_of(errors)).mean())

    costs = _costs(start) / sizes
    errors = errors_at(costs)
    best, idle = Fitted(start, misfit_of(errors)), 0
    for _ in range(0 if is_fixed else _MOST_STEPS):
        nudges = np.diag(np.maximum(_NUDGE * costs, _LEAST_NUDGE))
        slopes = np.array([(errors_at(costs + nudge) - errors) / nudge.sum() for nudge in nudges]).T
        scales = scales_of(errors)
        weights = (scales * np.maximum(np.abs(errors), 2 * scales)) ** -0.5
        proposal = nnls(slopes * weights[:, None], (slopes @ costs - errors) * weights)[0]
        proposal[0] = max(proposal[0], costs[0] / 10)  # A step must take some time.
        # If no share of the step helps, the last is taken all the same, to leave a chance dip.
        for share in (1, 0.5, 0.2):
            tried = costs + share * (proposal - costs)
            if (misfit := misfit_of(errors := errors_at(tried))) < best.misfit:
                break
        costs, idle = tried, 0 if misfit < best.misfit - _LEAST_GAIN else idle + 1
        if misfit < best.misfit:
            best = Fitted(_with_costs(start, costs * sizes), misfit)
        yield
        if idle == _PATIENCE:
            break
    return best


def _costs(tokens: Tokens) -> Floats:
    return np.array([getattr(tokens, name) for name in _NAMES], float)


def _with_costs(tokens: Tokens, costs: Floats) -> Tokens:
    return replace(tokens, **dict(zip(_NAMES, costs.tolist(), strict=True)))
