"""Request messages as the solver's objects. The solver does the checking."""

from collections.abc import Sized
from typing import Any, cast

import numpy as np
from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import model_pb2, solve_pb2

from ._call import Call
from ._encode import METHODS

_METHOD_NAMES: dict[int, jq.Method] = {number: name for name, number in METHODS.items()}

# The solver's classes have the same field names as these messages.
_KINDS: dict[type[Message], Any] = {
    model_pb2.PoissonArrivals: jq.Poisson,
    model_pb2.OnOffArrivals: jq.OnOff,
    model_pb2.IndependentArrivals: jq.Independent,
    model_pb2.SharedArrivals: jq.Shared,
    model_pb2.Batch.Fixed: jq.FixedBatch,
    model_pb2.Batch.Geometric: jq.GeometricBatch,
    model_pb2.Batch.Discrete: jq.DiscreteBatch,
    model_pb2.Batch.PhaseType: jq.PhaseTypeBatch,
    model_pb2.Service.Deterministic: jq.Deterministic,
    model_pb2.Service.Exponential: jq.Exponential,
    model_pb2.Service.Gamma: jq.Gamma,
    model_pb2.Service.Uniform: jq.Uniform,
    model_pb2.Service.Lognormal: jq.Lognormal,
    model_pb2.Service.Weibull: jq.Weibull,
    model_pb2.Service.Pareto: jq.Pareto,
    model_pb2.Service.Discrete: jq.Discrete,
    model_pb2.Service.Empirical: jq.Empirical,
    model_pb2.Service.PhaseType: jq.PhaseType,
}


def decode_solve(request: solve_pb2.SolveRequest, call: Call) -> tuple[jq.Model, jq.Options]:
    faults: list[jq.Violation] = []
    model = decode_model(request.model, call.limits, faults)
    options: jq.Options = {"limits": call.limits}
    options.update(cast(jq.Options, {f.name: v for f, v in request.accuracy.ListFields()}))
    for name in ("distributions", "quantiles", "times"):
        _limit(getattr(request, name), name, call.limits.max_outputs, "max_outputs")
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
        options["time_limit"] = call.seconds_to_work()
    if faults:
        raise jq.InvalidInputError([*_solver_faults(model, options), *faults])
    return model, options


def decode_model(model: model_pb2.Model, limits: jq.Limits, faults: list[jq.Violation]) -> jq.Model:
    """Adds to `faults` what the solver could not see. A missing law becomes None, which it can."""
    _limit(model.classes, "model.classes", limits.max_classes, "max_classes")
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


def _one_of(parent: Message, group: str, limits: jq.Limits) -> Any:
    kind = parent.WhichOneof(group)
    if kind is None:
        return None
    law = getattr(parent, kind)
    if isinstance(law, model_pb2.SharedBySizeArrivals):
        _limit(law.sizes, "shared_by_size.sizes", limits.max_outputs, "max_outputs")
        return jq.SharedBySize([(entry.size, np.array(entry.d)) for entry in law.sizes])
    if isinstance(law, model_pb2.Service.Mixture):
        _limit(law.components, "mixture.components", limits.max_samples, "max_samples")
        components = [_one_of(component, "kind", limits) for component in law.components]
        return jq.Mixture(components, np.array(law.probabilities))
    values = {}
    for field in law.DESCRIPTOR.fields:
        if not field.has_presence or law.HasField(field.name):
            value = getattr(law, field.name)
            values[field.name] = np.array(value) if field.is_repeated else value
    return _KINDS[type(law)](**values)


def _distribution(spec: solve_pb2.DistributionSpec) -> jq.DistributionSpec:
    axes = [
        jq.Axis(tuple(axis.classes), axis.max_count if axis.HasField("max_count") else None)
        for axis in spec.axes
    ]
    return jq.DistributionSpec(spec.name, axes, spec.after_departure_of, spec.by_phase)


def _limit(entries: Sized, path: str, most: int, name: str) -> None:
    """Refuses millions of entries before a Python object is made for each."""
    if len(entries) > most:
        raise jq.LimitError(
            f"{path} has {len(entries):,} entries, and the limit ({name}) is {most:,}. Use fewer."
        )


def _solver_faults(model: jq.Model, options: jq.Options) -> tuple[jq.Violation, ...]:
    try:
        jq.estimate(model, **options)
    except jq.InvalidInputError as error:
        return error.violations
    except jq.SolverError:
        pass  # Load and limits mean little for a request that was not read in full.
    return ()
