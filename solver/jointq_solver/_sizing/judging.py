"""Judges the objectives at one value: by an exact solve if one is quick enough, or by sampling."""

from collections.abc import Sequence
from dataclasses import replace

from jointq_solver._api import notices
from jointq_solver._api.events import Plan
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice, from_warnings
from jointq_solver._api.options import Options
from jointq_solver._checking.options import CheckedOptions
from jointq_solver._driver.solve import estimate, gathered, stream
from jointq_solver._numerics.kernels import COMPILING
from jointq_solver._numerics.machine import slowness

from .budget import Budget
from .measuring import Measured, Question
from .objectives import Measure, Objective
from .sampling import Precision, judge_by_sampling
from .verdicts import Judgement, verdict_on

#: An exact solve may take this share of what is left of the budget. A search needs several.
_SHARE_FOR_A_SOLVE = 0.25
#: A search needs no quantiles, but they make its progress easier to read. They are left out once a
#: solve with them takes longer than this, in seconds of the reference machine.
_QUICK_SOLVE = 0.1


class Judge:
    """Judges models by one set of objectives, within one budget."""

    def __init__(
        self,
        objectives: Sequence[Objective],
        options: Options,
        checked: CheckedOptions,
        budget: Budget,
    ) -> None:
        self._objectives, self._budget = objectives, budget
        self._measures = [objective.measure for objective in objectives]
        self._caps: dict[Measure, int] = {}
        times = []
        for objective in objectives:
            measure, last = objective.measure, objective.last_within
            if measure.is_count_quantile:
                self._caps[measure.mean] = max(self._caps.get(measure.mean, 0), int(last))
            elif measure.level is not None:
                times.append(last)
        self._options = options | {"epsilon": checked.epsilon, "quantiles": (), "times": times}
        is_asked = "relative_half_width" in options or "simulation_seconds" in options
        self._half_width = checked.relative_half_width if is_asked else None

    def judge(self, model: Model, *, is_thorough: bool) -> Judgement:
        """Raises `OutOfTimeError`, or what a solve raises."""
        question = Question(model, self._measures, self._options, self._caps)
        plan = estimate(model, **question.for_exact)
        if plan.method == "simulation":
            reasons = [n for n in from_warnings(plan.warnings) if n.code == "sampled"]
            return self._by_sampling(question, reasons, is_thorough)
        options = question.for_exact
        if options["quantiles"] and plan.estimated_seconds > _QUICK_SOLVE * slowness():
            options = options | {"quantiles": ()}
            plan = estimate(model, **options)
        if self._is_too_slow(plan):
            return self._by_sampling(question, [_sampled_for_time(plan)], is_thorough)
        solution = gathered(self._budget.watched(stream(model, **options)))
        judgement = self._exactly(Measured(model, options, solution))
        return replace(judgement, lacks_quantiles=options is not question.for_exact)

    def with_quantiles(self, model: Model) -> Judgement:
        """Solves again for the quantiles that a judgement lacked, whatever the budget."""
        options = Question(model, self._measures, self._options, self._caps).for_exact
        return self._exactly(Measured(model, options, gathered(stream(model, **options))))

    def _exactly(self, measured: Measured) -> Judgement:
        verdicts = [verdict_on(one, measured, self._measures) for one in self._objectives]
        return Judgement(verdicts, measured.solution.summary)

    def _is_too_slow(self, plan: Plan) -> bool:
        """Compiling is in the forecast of the first solve only, so that one may take longer."""
        share = 1 if COMPILING in plan.warnings else _SHARE_FOR_A_SOLVE
        may_sample = self._options.get("method") is None
        return may_sample and plan.estimated_seconds > share * self._budget.left > 0

    def _by_sampling(self, question: Question, why: list[Notice], is_thorough: bool) -> Judgement:
        precision = Precision(self._half_width, is_thorough)
        judgement = judge_by_sampling(question, self._objectives, precision, self._budget)
        return replace(judgement, sampling=(*why, *judgement.sampling))


def _sampled_for_time(plan: Plan) -> Notice:
    text = (
        "The answer is sampled by simulation, not proven. Exact solves would not fit the sizing's "
        f"budget. Name the method {plan.method} to insist on them, and raise simulation_seconds to "
        "give them longer."
    )
    return notices.note("sampled", text, cause="too_slow", features=())
