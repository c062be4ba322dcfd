"""Warns when a sizing rests on more customers at once than the model's log showed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from jointq_solver._api.changes import Change, WhatIf
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Limits
from jointq_solver._checking.changes import apply
from jointq_solver._checking.problem import check_request

from .results import SizeProgress, Sizing

#: A sample of so many customers has a thousand in the hundredth that decides the warning.
_CUSTOMERS = 100_000


def with_concurrency_checked(
    events: Iterable[SizeProgress | Sizing], model: Model, limits: Limits
) -> Iterator[SizeProgress | Sizing]:
    for event in events:
        if isinstance(event, Sizing) and event.value and model.observed_concurrency:
            value = event.value - (event.spare if event.vary == "servers" else 0)
            sized = apply(model, WhatIf([Change(event.vary, value)]))
            yield replace(event, warnings=(*event.warnings, *_of_a_sample(sized, limits)))
        else:
            yield event


def _of_a_sample(model: Model, limits: Limits) -> Iterator[Notice]:
    # Here, because these load the compiler, which an exact sizing does not need.
    from jointq_solver._replay.concurrency import beyond_the_log
    from jointq_solver._replay.customers import Customers
    from jointq_solver._replay.outcome import serve
    from jointq_solver._replay.sample import drawn

    limits = replace(limits, max_samples=max(limits.max_samples, _CUSTOMERS))
    problem = check_request(Faults(), model, {"limits": limits, "distributions": ()})
    trace = drawn(model, _CUSTOMERS, limits).trace(_CUSTOMERS, problem.classes.names, model.speed)
    outcome = serve(Customers(trace, problem, 0, "model"), problem.station)
    return beyond_the_log(outcome, model.observed_concurrency)
