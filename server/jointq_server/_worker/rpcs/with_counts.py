"""Lets counts stand for as many customers as a log may have in pieces, within the same limits."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._common.frames import Forecast
from ..call import Call, Outputs
from ..codec.errors import TooLongLogError, TooManyEntriesError
from .trace import customers_counted


def with_counts(
    handler: Callable[[Any, Call], Outputs], field: str, request: Any, call: Call
) -> Outputs:
    """Runs the handler of a request whose trace is in this field."""
    customers = customers_counted(getattr(request, field).counts)
    if customers > call.max_rows:
        path, advice = f"{field}.counts.customers", "Send a shorter period."
        raise TooManyEntriesError(path, customers, "max_rows", call.max_rows, advice)
    # One more, since the solver adds the counts up in another order.
    most = max(call.limits.max_samples, customers + 1) if customers else call.limits.max_samples
    limits = replace(call.limits, max_samples=most)
    with contextlib.closing(handler(request, replace(call, limits=limits))) as steps:
        for step in steps:
            memory = step.memory_bytes if customers and isinstance(step, Forecast) else 0
            if memory > limits.max_memory_bytes:
                raise TooLongLogError(customers, memory, limits.max_memory_bytes)
            yield step
