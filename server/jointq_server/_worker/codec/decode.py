"""Request messages as the solver's arguments, by the rules in `names`. The solver checks them."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import solve_pb2

from ..call import Call
from .errors import TooManyEntriesError
from .names import (
    Field,
    attribute,
    attributes,
    defaults,
    enum_words,
    is_choice,
    is_repeated,
    solver_class,
)

#: The limit on each list that could bring millions of entries. It is held before a Python
#: object is made for each. The solver limits the other arrays inside laws itself.
_LIMITS = {
    "Model.classes": "max_classes",
    "Trace.class_names": "max_classes",
    "Counts.class_names": "max_classes",
    "Counts.starts": "max_samples",
    "Counts.bounds": "max_outputs",
    "Mixture.components": "max_samples",
    "Empirical.samples": "max_samples",
    "Trace.times": "max_samples",
    "Trace.services": "max_samples",
    "Trace.classes": "max_samples",
    "Trace.abandoned": "max_samples",
    "Trace.waits": "max_samples",
    "Trace.ends": "max_samples",
    "Trace.input_tokens": "max_samples",
    "Trace.output_tokens": "max_samples",
    "Trace.first_tokens": "max_samples",
    "Trace.served_by": "max_samples",
    "Trace.server_names": "max_servers",
    "InferRequest.times": "max_samples",
    "InferRequest.ends": "max_samples",
    "InferRequest.classes": "max_samples",
    "InferRequest.served_by": "max_samples",
    "InferRequest.abandoned": "max_samples",
    "InferRequest.input_tokens": "max_samples",
    "InferRequest.output_tokens": "max_samples",
    "InferRequest.first_tokens": "max_samples",
    "InferRequest.load_test": "max_samples",
    "InferRequest.class_names": "max_classes",
    "InferRequest.server_names": "max_servers",
    "SharedBySizeArrivals.sizes": "max_outputs",
    "SolveRequest.distributions": "max_outputs",
    "SolveRequest.quantiles": "max_outputs",
    "SolveRequest.times": "max_outputs",
    "SizeRequest.objectives": "max_outputs",
    "SweepRequest.grid": "max_outputs",
    "SweepRequest.what_ifs": "max_outputs",
    "SweepRequest.measures": "max_outputs",
    "ReplayRequest.what_ifs": "max_outputs",
    "ReplayRequest.objectives": "max_outputs",
    "Autoscaler.metrics": "max_outputs",
    "ScalingRules.policies": "max_outputs",
    "ScheduleRequest.objectives": "max_outputs",
    "Timetable.starts": "max_samples",
    "Timetable.servers": "max_samples",
    "GridAxis.values": "max_outputs",
    "WhatIf.changes": "max_outputs",
}


class Decoder:
    """Reads one request, and collects the faults that the solver could not see."""

    def __init__(self, limits: jq.Limits) -> None:
        self.faults: list[jq.Violation] = []
        self._limits = limits

    def arguments(self, message: Message, path: str = "", *, but: str = "") -> dict[str, Any]:
        """Every field that is set, by the solver's name for it; the rest keep its defaults."""
        cls = solver_class(message.DESCRIPTOR)
        found = {}
        for field, value in message.ListFields():
            if field.name == but:
                continue
            name, place = attribute(field), f"{path}.{field.name}".lstrip(".")
            # The solver refuses what it cannot do without, and would overlook the rest.
            is_optional = cls is None or name in defaults(cls)
            if is_optional and (fault := _unreadable(field, value)):
                self.faults.append(jq.Violation(place, fault))
            else:
                found[name] = self._field(field, value, place)
        return found

    def build(self, message: Message, path: str) -> Any:
        descriptor, given = message.DESCRIPTOR, self.arguments(message, path)
        if is_choice(descriptor):
            return given.get("kind")
        cls = solver_class(descriptor)
        for name, (field, *_) in attributes(descriptor).items():
            if name not in given and (cls is None or name not in defaults(cls)):
                zero = getattr(message, field.name)
                given[name] = None if field.has_presence else self._field(field, zero, path)
        return cls(**given) if cls else tuple(given[name] for name in attributes(descriptor))

    def _field(self, field: Field, value: Any, path: str) -> Any:
        if not is_repeated(field):
            return self._value(field, value, path)
        limit = _LIMITS.get(f"{field.containing_type.name}.{field.name}")
        if limit and len(value) > (most := getattr(self._limits, limit)):
            raise TooManyEntriesError(path, len(value), limit, most)
        if field.message_type or field.enum_type:
            return [self._value(field, entry, f"{path}[{i}]") for i, entry in enumerate(value)]
        is_array = field.type != field.TYPE_STRING and limit != "max_outputs"
        return np.array(value) if is_array else list(value)

    def _value(self, field: Field, value: Any, path: str) -> Any:
        if field.enum_type:
            return enum_words(field.enum_type).get(value, value)
        return self.build(value, path) if field.message_type else value


def _unreadable(field: Field, value: Any) -> str | None:
    if is_repeated(field):
        return None
    if field.enum_type and value not in enum_words(field.enum_type):
        return f"must be one of {', '.join(v.name for v in field.enum_type.values)}, not {value}"
    if field.message_type and is_choice(field.message_type) and not value.ListFields():
        *others, last = (kind.name for kind in field.message_type.fields)
        return f"must be one of {', '.join(others)} or {last}, or be left out"
    return None


def decode_solve(
    request: solve_pb2.SolveRequest,
    call: Call,
    check: Callable[..., object] | None = None,
    faults: tuple[jq.Violation, ...] = (),
) -> tuple[jq.Model, jq.Options]:
    """If the message has faults, `check` (by default `estimate`) is called to find all the rest."""
    decoder = Decoder(call.limits)
    fields = decoder.arguments(request, but="accuracy")
    fields |= decoder.arguments(request.accuracy, "accuracy")
    model = fields.pop("model", None) or jq.Model([])
    fields.pop("in_seconds", None)
    if fields.pop("summary_only", False):
        if request.distributions:
            decoder.faults.append(jq.Violation("distributions", "must be empty with summary_only"))
        fields["distributions"] = ()
    if fields.pop("allow_partial", False):
        fields["time_limit"] = call.seconds_to_work(count_distributions(request))
    options = cast(jq.Options, fields | {"limits": call.limits})
    if faults := (*decoder.faults, *faults):
        raise jq.InvalidInputError([*_solver_faults(check or jq.estimate, model, options), *faults])
    return model, options


@contextlib.contextmanager
def decode_around_solve(
    request: Any, call: Call, function: Callable[..., Any], **required: object
) -> Iterator[tuple[Any, jq.Model, jq.Options]]:
    """For a request that holds a `solve`: what `function` returns, the model and the options.

    The request's other fields are arguments of `function`; `required` stands in for absent ones.
    """
    decoder = Decoder(call.limits)
    bound = functools.partial(function, **(required | decoder.arguments(request, but="solve")))
    with nested("solve", solve_pb2.SolveRequest):
        model, options = decode_solve(request.solve, call, bound, tuple(decoder.faults))
        yield bound(model, **options), model, options


@contextlib.contextmanager
def nested(name: str, message: type[Message]) -> Iterator[None]:
    """Gives faults in `message`'s fields their path in a request that holds it as `name`."""
    try:
        yield
    except jq.InvalidInputError as error:
        inner = message.DESCRIPTOR.fields_by_name
        raise jq.InvalidInputError(
            [
                fault._replace(field=f"{name}.{fault.field}")
                if re.split(r"[.\[]", fault.field)[0] in inner
                else fault
                for fault in error.violations
            ]
        ) from None


def count_distributions(request: solve_pb2.SolveRequest) -> int:
    """At most; the default is the total, each class and perhaps the joint."""
    return len(request.distributions) or len(request.model.classes) + 2


def _solver_faults(
    check: Callable[..., object], model: jq.Model, options: jq.Options
) -> tuple[jq.Violation, ...]:
    try:
        check(model, **options)
    except jq.InvalidInputError as error:
        return error.violations
    except jq.SolverError:
        pass  # Load and limits mean little for a request that was not read in full.
    return ()
