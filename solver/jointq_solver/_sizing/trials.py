"""The values that one sizing has tried, and how each fared."""

import math
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Literal

from jointq_solver._api.changes import Change, WhatIf
from jointq_solver._api.errors import AccuracyError, LimitError, UnstableError
from jointq_solver._api.events import Summary
from jointq_solver._api.faults import quote
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._checking.changes import apply
from jointq_solver._checking.problem import Problem
from jointq_solver._station import lasting_load

from .judging import Verdict, judge
from .objectives import Objective
from .results import ObjectiveResult, SizeProgress, SizeStatus, Sizing

Vary = Literal["speed", "arrivals", "servers"]

#: A refused value may be far from the answer, so others are tried, this many times.
_MOST_REFUSALS = 4


@dataclass(frozen=True)
class Trial:
    value: float
    utilization: float
    #: Empty if the solve was refused, or the simulator found the queue unstable.
    verdicts: Sequence[Verdict] = ()
    summary: Summary | None = None
    #: Why it is sampled, and empty if it is exact.
    sampling: tuple[str, ...] = ()
    refusal: LimitError | AccuracyError | None = None

    @property
    def reports(self) -> tuple[ObjectiveResult, ...]:
        return tuple(verdict.report for verdict in self.verdicts)

    @property
    def passes(self) -> bool:
        return bool(self.verdicts) and all(report.met for report in self.reports)

    @property
    def worst(self) -> Verdict:
        return max(self.verdicts, key=lambda verdict: verdict.excess)

    @property
    def is_close(self) -> bool:
        """Whether it fails only because its error leaves room for that."""
        is_within = all(verdict.clearance >= -1 for verdict in self.verdicts)
        return bool(self.verdicts) and is_within and not self.passes

    @property
    def is_undecided(self) -> bool:
        """Whether a longer simulation might show that it passes."""
        return bool(self.sampling) and self.is_close

    @property
    def is_hopeless(self) -> bool:
        """An infinite mean comes from the service law, and is infinite at every load."""
        return any(report.result == math.inf for report in self.reports)


class Trials:
    def __init__(
        self,
        model: Model,
        problem: Problem,
        options: Options,
        vary: Vary,
        objectives: list[Objective],
    ) -> None:
        self._model, self._options = model, options
        self.problem, self.vary, self.objectives = problem, vary, objectives
        #: The servers that the work which is never lost would fill. It bounds what is stable.
        self.lasting = lasting_load(problem.station, problem.loads, problem.classes.is_patient)
        self._solves = self._refusals = 0
        self._started = time.monotonic()

    def run(
        self, value: float, utilization: float, *, is_thorough: bool = False
    ) -> Generator[SizeProgress, None, Trial]:
        most = self.problem.options.limits.max_seconds
        if time.monotonic() - self._started > most:
            raise LimitError(
                f"Sizing took more than the limit of {most:g} s (max_seconds) and had made "
                f"{self._solves} solves. Use fewer objectives or a simpler model."
            )
        trial = self._try(value, utilization, is_thorough)
        self._solves += 1
        yield SizeProgress(
            solves=self._solves, value=value, utilization=utilization, objectives=trial.reports
        )
        self._refusals += trial.refusal is not None
        if trial.refusal is not None and self._refusals >= _MOST_REFUSALS:
            raise trial.refusal
        return trial

    def _try(self, value: float, utilization: float, is_thorough: bool) -> Trial:
        model = apply(self._model, WhatIf([Change(self.vary, value)]))
        try:
            judgement = judge(
                model, self.objectives, self._options, self.problem.options, is_thorough
            )
        except UnstableError:
            return Trial(value, utilization)
        except (LimitError, AccuracyError) as error:
            at = f"{value:g} servers" if self.vary == "servers" else f"a load of {utilization:.9g}"
            message = f"Sizing needs a solve at {at}, which was refused. {error}"
            return Trial(value, utilization, refusal=type(error)(message))
        return Trial(value, utilization, *judgement)

    def conclude(
        self, status: SizeStatus, message: str, shown: Trial, beyond: Trial | None = None
    ) -> Sizing:
        """`beyond` is the nearest trial that fails, if any does."""
        sampling = shown.sampling or (beyond.sampling if beyond else ())
        warnings = [*self.problem.warnings, *sampling]
        warnings += shown.summary.warnings if shown.summary else ()
        warnings += [warning for verdict in shown.verdicts for warning in verdict.warnings]
        can_lose = self.problem.station.room is not None or not all(self.problem.classes.is_patient)
        if can_lose and any(objective.measure.is_of_the_served for objective in self.objectives):
            message += " Waits and sojourns are those of the customers served."
        is_found = status == "found"
        return Sizing(
            status=status,
            vary=self.vary,
            value=shown.value if is_found else None,
            utilization=shown.utilization,
            objectives=shown.reports,
            binding=beyond.worst.report.objective if beyond and beyond.verdicts else "",
            solves=self._solves,
            message=message,
            warnings=tuple(dict.fromkeys(warnings)),
            one_fewer=beyond.reports if beyond and is_found and self.vary == "servers" else (),
            sampled=bool(sampling),
        )

    def give_up(self, what: str, best: Trial, at: str, cause: str = "") -> Sizing:
        """No `what` passes, and `best` is the trial with the most capacity, described by `at`."""
        if best.refusal is not None:
            raise best.refusal
        if not best.verdicts:
            raise AccuracyError(f"The simulated queue kept growing even {at}.")
        worst = best.worst.report
        found = "above the limit" if worst.result is None else f"{worst.result:.9g}"
        if worst.half_width is not None:
            found = f"{worst.result:.4g} ± {worst.half_width:.2g}"
        if best.is_undecided:
            raise AccuracyError(
                f"Sampling cannot confirm {quote(worst.objective)}: even {at} it is {found}. "
                "Loosen the objective, or lower relative_half_width and raise simulation_seconds."
            )
        if best.is_hopeless:
            cause = "a service time has infinite variance, so this mean is infinite at every load"
        cause = cause or f"even {at} it is {found}" + ", by sampling" * bool(best.sampling)
        message = f"No {what} can meet {quote(worst.objective)}: {cause}."
        return self.conclude("impossible", message, best, best)
