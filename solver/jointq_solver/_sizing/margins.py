"""A planner's margins: servers that may be lost, and traffic that may grow."""

from dataclasses import dataclass

from jointq_solver._api.changes import Change, WhatIf
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._checking.changes import apply


@dataclass(frozen=True)
class Margins:
    spare: int = 0
    growth: float = 1.0

    def applied_to(self, model: Model, vary: str) -> Model:
        """Returns the model that the objectives must hold for. Servers that vary are left alone."""
        changes = [Change("arrivals", self.growth)]
        if vary != "servers":
            changes.append(Change("servers", model.servers - self.spare))
        return apply(model, WhatIf(changes))

    @property
    def words(self) -> str:
        """What follows "meets every objective" in a message. It may be empty."""
        lost = f"{self.spare:,} server{'s' * (self.spare != 1)} lost"
        parts = [lost] * bool(self.spare)
        parts += [f"{self.growth:g} times the traffic"] * (self.growth != 1)
        return f" with {' and '.join(parts)}" if parts else ""


def check_margins(
    faults: Faults, spare: int, growth: float, model: Model, vary: str, limits: Limits
) -> Margins:
    """The model must be free of faults."""
    spare, growth = faults.integer("spare", spare, least=0), faults.positive("growth", growth)
    if vary != "servers" and spare >= model.servers:
        faults.add(
            "spare",
            f"must be less than the model's {model.servers} servers, or none would be left. To "
            "find how many are needed, vary servers",
        )
    else:
        check_spare_limit(faults, spare, limits)
    return Margins(spare, growth)


def check_spare_limit(faults: Faults, spare: int, limits: Limits) -> None:
    if spare > limits.max_servers:
        faults.add("spare", f"must be at most {limits.max_servers:,}")
