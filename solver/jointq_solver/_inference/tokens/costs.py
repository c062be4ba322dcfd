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
#: A slope is taken over a change of the cost that moves some kind of time by this share, each
#: way. A replay moves in whole steps, so over less it would show mostly chance.
_EFFECT = 0.1
#: A step's formula is no truer than about this. Without such a floor, the search would match one
#: kind of time ever more closely and give up the other.
_MODEL_ERROR = 0.05
#: That chance also moves the misfit by about this much, so a step that loses less is still taken.
_CHANCE = 0.02
#: The search ends when a step would move the times by less than this share.
_SETTLED = 1e-3
_MOST_STEPS = 15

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
    is_last: bool = False,
) -> Generator[None, None, Fitted]:
    """Yields after each step. `measured` is NaN or 0 where a time is unknown.

    With `is_fixed`, the `start` is only rated. With `are_means`, all kinds weigh the same: they
    differ in the chance of one request, which a mean has averaged out. With `is_last`, it
    takes all its steps: two costs that can nearly stand in for each other part only slowly.
    """
    from scipy.optimize import nnls

    is_known = measured > 0
    sizes = quiet_gap * _SIZES
    kinds = np.nonzero(is_known)[0] * (not are_means)

    def errors_at(costs: Floats) -> Floats:
        return np.log(replay(_with_costs(start, costs * sizes))[is_known] / measured[is_known])

    def by_kind(values: Floats) -> Floats:
        return np.bincount(kinds, values) / np.bincount(kinds).clip(1)

    def scales_of(errors: Floats) -> Floats:
        return np.hypot(by_kind(np.abs(errors)), _MODEL_ERROR)[kinds]

    def misfit_of(errors: Floats) -> float:
        return float(np.log(scales_of(errors)).mean())

    costs = _costs(start) / sizes
    errors = errors_at(costs)
    misfit, nudges = misfit_of(errors), np.full(len(costs), _EFFECT)
    for _ in range(0 if is_fixed else _MOST_STEPS):
        # Neither end is the point itself, whose own chance would then be in every slope.
        ups, downs = np.diag(nudges), np.diag(np.minimum(nudges, 0.9 * costs))
        changes = [
            errors_at(costs + up) - errors_at(costs - down)
            for up, down in zip(ups, downs, strict=True)
        ]
        slopes, scales = np.transpose(changes) / np.diag(ups + downs), scales_of(errors)
        effects = nudges * [np.abs(by_kind(slope)).max() for slope in slopes.T]
        factors = _EFFECT / effects.clip(_EFFECT / 5, _EFFECT * 5)
        nudges = nudges * factors
        weights = (scales * np.maximum(np.abs(errors), 2 * scales)) ** -0.5
        proposal = nnls(slopes * weights[:, None], (slopes @ costs - errors) * weights)[0]
        proposal[0] = max(proposal[0], costs[0] / 10)  # A step must take some time.
        move = 0.0
        for share in (1, 0.5, 0.2):
            tried = costs + share * (proposal - costs)
            if (rated := misfit_of(missed := errors_at(tried))) < misfit + _CHANCE:
                move = float(np.median(np.abs(slopes @ (tried - costs))))
                costs, errors, misfit = tried, missed, rated
                break
        yield
        if move < _SETTLED * (not is_last) and (np.abs(np.log(factors)) < 1).all():
            break
    return Fitted(_with_costs(start, costs * sizes), misfit)


def _costs(tokens: Tokens) -> Floats:
    return np.array([getattr(tokens, name) for name in _NAMES], float)


def _with_costs(tokens: Tokens, costs: Floats) -> Tokens:
    return replace(tokens, **dict(zip(_NAMES, costs.tolist(), strict=True)))
