"""Objectives as ratios of two sums, which can be added up over any set of customers.

A mean is a total over a count. "The 0.8 quantile is at most 20" says just that the share beyond
20 is at most 0.2. So no customer's time need be kept, and intervals pool exactly over cycles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointq_solver._api.events import TIMES
from jointq_solver._api.model import Model
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.customers import Customers
from jointq_solver._sizing.objectives import Measure, Objective
from jointq_solver._sizing.replay import weights_in_log

from .results import Score

#: Sums of many terms are this near to their true value, and a result so near its limit is on it.
_ROUNDING = 1e-10
_UNITS = dict.fromkeys(TIMES, "s") | {"count": "customers", "held": "weight"}


@dataclass(frozen=True, eq=False)
class Goal:
    objective: Objective
    #: What a customer of each of the log's classes counts for: 0 if the objective is not about it.
    weights: Ints
    class_name: str

    @property
    def measure(self) -> Measure:
        return self.objective.measure

    @property
    def allowed(self) -> float:
        """The most that the ratio may be."""
        if self.measure.level is not None:
            return (1 - self.measure.level) * (1 + _ROUNDING)
        return self.objective.limit * (1 - _ROUNDING if self.objective.strict else 1 + _ROUNDING)

    def amounts(self, values: Floats | Ints, tolerance: float = 0.0) -> np.ndarray:
        """Returns what each value adds to the ratio's numerator."""
        if self.measure.level is None:
            return values
        limit = self.objective.limit
        return values >= limit - tolerance if self.objective.strict else values > limit + tolerance

    def value(self, ratio: float) -> float:
        """Returns the ratio as a caller sees it: for a quantile, the share within the limit."""
        return float(ratio if self.measure.level is None else 1 - ratio)

    def score(self, ratio: float) -> Score:
        return Score(
            objective=self.objective.text,
            value=self.value(ratio),
            target=self.measure.level or self.objective.limit,
            is_share_within=self.measure.level is not None,
            met=bool(ratio <= self.allowed),
            unit=_UNITS.get(self.measure.quantity, "share"),
            quantity=self.measure.quantity,
            limit=self.objective.limit,
            class_name=self.class_name,
        )


def goals_of(objectives: Sequence[Objective], customers: Customers, model: Model) -> list[Goal]:
    """Returns a goal for each objective, whose classes are the log's."""
    held = weights_in_log(model, customers, objectives, "trace")
    goals = []
    for objective in objectives:
        weights = held.copy() if objective.measure.quantity == "held" else np.ones_like(held)
        class_name = ""
        if (index := objective.measure.class_index) is not None:
            weights[np.arange(len(weights)) != index] = 0
            class_name = customers.log.names[index]
        goals.append(Goal(objective, weights, class_name))
    return goals
