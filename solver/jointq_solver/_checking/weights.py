"""Checks weights, and restates a weighted distribution in the fewest cells."""

import math
from collections.abc import Mapping
from dataclasses import replace

from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model

from .target import Scaling, Target

#: The most that a weight's field in the contract can hold.
_LARGEST_WEIGHT = 2**32 - 1


def check_weight(faults: Faults, field: str, value: object) -> int:
    weight = faults.integer(field, value, least=0)
    if weight > _LARGEST_WEIGHT:
        faults.add(field, f"must be at most {_LARGEST_WEIGHT:,}: give the weights in a larger unit")
    return weight


def class_weights(faults: Faults, model: Model) -> list[int]:
    return [
        check_weight(faults, f"model.classes[{index}].weight", entry.weight)
        for index, entry in enumerate(model.classes)
    ]


def weighted(target: Target, weights: Mapping[int, int]) -> Target:
    """The target in which a customer of class k adds `weights[k]` to its axis, and not 1.

    A class of weight 0 leaves its axis. An axis is counted in multiples of its weights' common
    factor, so weights that are all equal cost no more than none.
    """
    if all(weight == 1 for weight in weights.values()):
        return target
    axes = tuple(tuple(k for k in members if weights[k]) for members in target.axes)
    # One customer heavier than the cap puts a state beyond it, whatever the exact weight.
    bounded = list(zip(axes, target.bounds, strict=True))
    units = [
        math.gcd(*(weights[k] for k in members if bound is None or weights[k] <= bound))
        for members, bound in bounded
    ]
    if target.max_total is not None:
        # The axes' counts are added up, so they need one unit.
        units = [math.gcd(*units)] * len(units)
    units = [unit or 1 for unit in units]
    steps = [1] * (max(weights) + 1)
    for (members, bound), unit in zip(bounded, units, strict=True):
        for k in members:
            is_within = bound is None or weights[k] <= bound
            steps[k] = weights[k] // unit if is_within else (bound or 0) // unit + 1
    return replace(
        target,
        axes=axes,
        weights=tuple(steps) if max(steps) > 1 else (),
        caps=tuple(c if c is None else c // u for c, u in zip(target.caps, units, strict=True)),
        max_total=None if target.max_total is None else target.max_total // units[0],
        scaling=Scaling(tuple(units), target.caps) if max(units) > 1 else None,
    )
