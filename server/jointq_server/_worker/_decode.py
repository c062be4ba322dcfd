"""Request messages as the solver's objects. The solver does the checking."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sized
from typing import Any, cast

import numpy as np
from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import model_pb2, size_pb2, solve_pb2

from ._call import Call
from ._encode import METHODS
from ._laws import KINDS

_METHOD_NAMES: dict[int, jq.Method] = {number: name for name, number in METHODS.items()}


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


def decode_solve(
    request: solve_pb2.SolveRequest, call: Call, check: Callable[..., object] | None = None
) -> tuple[jq.Model, jq.Options]:
    """If the message has faults, `check` (by default `estimate`) is called to find all the rest."""
    faults: list[jq.Violation] = []
    model = decode_model(request.model, call.limits, faults)
    options: jq.Options = {"limits": call.limits}
    options.update(cast(jq.Options, {f.name: v for f, v in request.accuracy.ListFields()}))
    for name in ("distributions", "quantiles", "times"):
        limit_entries(getattr(request, name), name, call.limits.max_outputs, "max_outputs")
    if request.distributions:
        options["distributions"] = [_distribution(spec) for spec in request.distributions]
    if request.quantiles:
        options["quantiles"] = tuple(request.quantiles)
    if request.times:
        options["times"] = tuple(request.times)
    if request.method in _METHOD_NAMES:
        options["method"] = _METHOD_NAMES[request.method]
    elif request.method != solve_pb2.METHOD_UNSPECIFIED:
        known = ", ".join(solve_pb2.Method.keys())
        faults.append(jq.Violation("method", f"must be one of {known}, not {request.method}"))
    if request.allow_partial:
        options["time_limit"] = call.seconds_to_work(count_distributions(request))
    if faults:
        raise jq.InvalidInputError([*_solver_faults(check or jq.estimate, model, options), *faults])
    return model, options


def count_distributions(request: solve_pb2.SolveRequest) -> int:
    """At most; the default is the total, each class and perhaps the joint."""
    return len(request.distributions) or len(request.model.classes) + 2


def decode_model(model: model_pb2.Model, limits: jq.Limits, faults: list[jq.Violation]) -> jq.Model:
    """Adds to `faults` what the solver could not see. A missing law becomes None, which it can."""
    limit_entries(model.classes, "model.classes", limits.max_classes, "max_classes")
    classes = []
    for index, entry in enumerate(model.classes):
        batch = _one_of(entry.batch, "kind", limits)
        if batch is None and entry.HasField("batch"):
            text = "must be one of fixed, geometric, discrete or phase_type, or be left out"
            faults.append(jq.Violation(f"model.classes[{index}].batch", text))
        arrivals = _one_of(entry, "arrivals", limits)
        service = _one_of(entry.service, "kind", limits)
        classes.append(jq.TrafficClass(arrivals, service, batch, entry.name))
    return jq.Model(
        classes,
        c=np.array(model.c) if model.c else None,
        speed=model.speed if model.HasField("speed") else 1.0,
    )


def decode_parameter(number: size_pb2.Parameter.ValueType) -> Any:
    """An unknown number stays a number, for the solver to refuse."""
    if number not in size_pb2.Parameter.values():
        return number
    return size_pb2.Parameter.Name(number).removeprefix("PARAMETER_").lower()


def _one_of(parent: Message, group: str, limits: jq.Limits) -> Any:
    kind = parent.WhichOneof(group)
    if kind is None:
        return None
    law = getattr(parent, kind)
    if isinstance(law, model_pb2.SharedBySizeArrivals):
        limit_entries(law.sizes, "shared_by_size.sizes", limits.max_outputs, "max_outputs")
        return jq.SharedBySize([(entry.size, np.array(entry.d)) for entry in law.sizes])
    if isinstance(law, model_pb2.Service.Mixture):
        limit_entries(law.components, "mixture.components", limits.max_samples, "max_samples")
        components = [_one_of(component, "kind", limits) for component in law.components]
        return jq.Mixture(components, np.array(law.probabilities))
    values = {}
    for field in law.DESCRIPTOR.fields:
        if not field.has_presence or law.HasField(field.name):
            value = getattr(law, field.name)
            values[field.name] = np.array(value) if field.is_repeated else value
    return KINDS[type(law)](**values)


def _distribution(spec: solve_pb2.DistributionSpec) -> jq.DistributionSpec:
    axes = [
        jq.Axis(tuple(axis.classes), axis.max_count if axis.HasField("max_count") else None)
        for axis in spec.axes
    ]
    return jq.DistributionSpec(spec.name, axes, spec.after_departure_of, spec.by_phase)


def limit_entries(entries: Sized, path: str, most: int, name: str) -> None:
    """Refuses millions of entries before a Python object is made for each."""
    if len(entries) > most:
        raise jq.LimitError(
            f"{path} has {len(entries):,} entries, and the limit ({name}) is {most:,}. Use fewer."
        )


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
