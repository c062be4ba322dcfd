"""The settings of a schedule, checked."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from jointq_solver._api.faults import Faults
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Ints
from jointq_solver._checking.seed import check_seed
from jointq_solver._replay.cycles import CYCLE_LENGTHS, Cycle
from jointq_solver._sizing.margins import check_spare_limit

#: A log with so many times its own customers is mostly made up.
_MOST_GROWTH = 100


@dataclass(frozen=True, kw_only=True)
class Settings:
    """As the arguments of `schedule`."""

    every: float | None
    cycle: Cycle | None
    coverage: float | None
    growth: float
    spare: int
    shrinkage: float
    price: float | None
    seed: int

    def check(self, faults: Faults, limits: Limits) -> None:
        check_seed(faults, self.seed)
        if self.cycle is not None:
            faults.one_of("cycle", self.cycle, get_args(Cycle))
        if self.every is not None:
            faults.positive("every", self.every)
        if self.coverage is not None and faults.positive("coverage", self.coverage) > 1:
            faults.add("coverage", "is a share of the cycles, so at most 1: write 90% as 0.9")
        if faults.positive("growth", self.growth) > _MOST_GROWTH:
            text = f"is a factor on the traffic, and at most {_MOST_GROWTH}: write 20% more as 1.2"
            faults.add("growth", text)
        check_spare_limit(faults, faults.integer("spare", self.spare, least=0), limits)
        if faults.number("shrinkage", self.shrinkage) > 0.99:
            faults.add("shrinkage", "is a share of the time, and at most 0.99: write 30% as 0.3")
        if self.price is not None:
            faults.number("price", self.price)

    def to_schedule(self, needed: Ints) -> Ints:
        """Returns how many to schedule, so that the `needed` and the spares are at work."""
        at_work = np.where(needed > 0, needed + int(self.spare), 0)
        # 21 / 0.7 is computed as just over 30.
        return np.ceil(at_work / (1 - self.shrinkage) - 1e-9).astype(np.int64)


def check_length(faults: Faults, every: float, cycle: Cycle) -> None:
    count = CYCLE_LENGTHS[cycle] / every
    if cycle != "none" and not (1 <= count < 1e15 and abs(count - round(count)) < 1e-9 * count):
        faults.add("every", f"must divide a {cycle} into equal intervals, and {every:g} s does not")
