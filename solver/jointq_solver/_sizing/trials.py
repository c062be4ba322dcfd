"""The values that one sizing has tried, and how each fared."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Literal

from jointq_solver._api.changes import Change, WhatIf
from jointq_solver._api.errors import AccuracyError, LimitError, UnstableError
from jointq_solver._api.model import Model
from jointq_solver._api.options import Options
from jointq_solver._checking.changes import apply
from jointq_solver._checking.problem import Problem
from jointq_solver._station import lasting_load

from .budget import Budget
from .judging import Judge
from .margins import Margins
from .objectives import Objective
from .results import ObjectiveResult, SizeProgress
from .verdicts import Judgement, Verdict

Vary = Literal["speed", "arrivals", "servers"]

#: A refused value may be far from the answer, so others are tried, this many times.
_MOST_REFUSALS = 4
#: The search stops after this many samples that say nothing. One may be bad luck, at a load that
#: is very near 1.
_MOST_BLANKS = 2


@dataclass(frozen=True)
class Trial:
    #: As it is reported, so a number of servers includes the spare ones.
    value: float
    utilization: float
    #: It has no verdicts if the solve was refused, or the simulator found the queue unstable.
    judgement: Judgement = field(default_factory=Judgement)
    refusal: LimitError | AccuracyError | None = None

    @property
    def verdicts(self) -> list[Verdict]:
        return list(self.judgement.verdicts)

    @property
    def reports(self) -> tuple[ObjectiveResult, ...]:
        return tuple(verdict.report for verdict in self.verdicts)

    @property
    def is_sampled(self) -> bool:
        return bool(self.judgement.sampling)

    @property
    def passes(self) -> bool:
        return bool(self.verdicts) and all(report.met for report in self.reports)

    @property
    def fails(self) -> bool:
        """Whether it is known to fail, whatever the error."""
        is_unstable = not self.verdicts and self.refusal is None
        return is_unstable or any(verdict.fails for verdict in self.verdicts)

    @property
    def worst(self) -> Verdict:
        return max(self.verdicts, key=lambda verdict: (verdict.fails, verdict.excess))

    @property
    def is_undecided(self) -> bool:
        """Whether a longer simulation might show that it passes."""
        return self.is_sampled and not (self.passes or self.fails)

    @property
    def says_nothing(self) -> bool:
        """Whether it is undecided with no interval, or with one wider than an objective allows."""
        return self.is_undecided and any(
            verdict.report.too_close and verdict.clearance >= 0 and verdict.relative_error > 1
            for verdict in self.verdicts
        )

    @property
    def is_hopeless(self) -> bool:
        """An infinite mean comes from the service law, and is infinite at every load."""
        return any(report.result == math.inf for report in self.reports)


class Trials:
    """`model` and `problem` have the `margins` in them already, but for spare servers that vary."""

    def __init__(
        self,
        model: Model,
        problem: Problem,
        options: Options,
        vary: Vary,
        objectives: list[Objective],
        margins: Margins,
    ) -> None:
        self._model, self.problem, self.vary = model, problem, vary
        self.objectives, self.margins = objectives, margins
        #: The servers that the work which is never lost would fill. It bounds what is stable.
        self.lasting = lasting_load(problem.station, problem.loads, problem.classes.is_patient)
        self.budget = Budget(options, problem.options)
        self._judge = Judge(objectives, options, problem.options, self.budget)
        #: In the order in which they were tried.
        self.tried: list[Trial] = []

    def run(
        self, value: float, utilization: float, *, is_thorough: bool = False
    ) -> Generator[SizeProgress, None, Trial]:
        """Judges one value. Raises `OutOfTimeError` if the budget does not allow it."""
        self.tried.append(trial := self._try(value, utilization, is_thorough))
        yield SizeProgress(
            solves=len(self.tried), value=value, utilization=utilization, objectives=trial.reports
        )
        refusals = sum(earlier.refusal is not None for earlier in self.tried)
        if trial.refusal is not None and refusals >= _MOST_REFUSALS:
            raise trial.refusal
        return trial

    @property
    def is_blind(self) -> bool:
        """Whether nothing has passed, and more capacity is unlikely to make the samples say more.

        It does once it is enough for the peak, as the peak can then be sampled by itself.
        """
        blanks = sum(
            trial.says_nothing and not trial.judgement.has_overloaded_peak for trial in self.tried
        )
        return blanks >= _MOST_BLANKS and not any(trial.passes for trial in self.tried)

    def with_quantiles(self, trial: Trial) -> Trial:
        """Returns the trial with the results that the search itself had no need of."""
        if not trial.judgement.lacks_quantiles:
            return trial
        return replace(trial, judgement=self._judge.with_quantiles(self._model_at(trial.value)))

    def _model_at(self, value: float) -> Model:
        lost = self.margins.spare if self.vary == "servers" else 0
        return apply(self._model, WhatIf([Change(self.vary, value - lost)]))

    def _try(self, value: float, utilization: float, is_thorough: bool) -> Trial:
        self.budget.check()
        try:
            judgement = self._judge.judge(self._model_at(value), is_thorough=is_thorough)
        except UnstableError:
            return Trial(value, utilization)
        except (LimitError, AccuracyError) as error:
            self.budget.check()
            at = f"{value:g} servers" if self.vary == "servers" else f"a load of {utilization:.9g}"
            message = f"Sizing needs a solve at {at}, which was refused. {error}"
            return Trial(value, utilization, refusal=type(error)(message))
        return Trial(value, utilization, judgement)
