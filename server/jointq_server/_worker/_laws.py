"""Which message stands for which of the solver's laws, and a model as a message."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.message import Message

import jointq_solver as jq
from jointq.v1 import model_pb2

# The solver's classes have the same field names as these messages.
KINDS: dict[type[Message], Any] = {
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
_MESSAGES: dict[type, Any] = {law: message for message, law in KINDS.items()} | {
    jq.SharedBySize: model_pb2.SharedBySizeArrivals,
    jq.Mixture: model_pb2.Service.Mixture,
}


def encode_model(model: jq.Model) -> model_pb2.Model:
    classes = [
        model_pb2.TrafficClass(
            name=entry.name,
            batch=None if entry.batch is None else _one_of(model_pb2.Batch, entry.batch),
            service=_one_of(model_pb2.Service, entry.service),
            **_one_of(model_pb2.TrafficClass, entry.arrivals),
        )
        for entry in model.classes
    ]
    return model_pb2.Model(
        c=None if model.c is None else np.ravel(model.c).tolist(),
        classes=classes,
        speed=None if model.speed == 1 else model.speed,
    )


def _one_of(parent: type[Message], law: object) -> Any:
    """The field of `parent` that holds this law, as keyword arguments."""
    kind = _MESSAGES[type(law)].DESCRIPTOR
    (name,) = (field.name for field in parent.DESCRIPTOR.fields if field.message_type is kind)
    if isinstance(law, jq.SharedBySize):
        pairs = law.sizes.items() if isinstance(law.sizes, Mapping) else law.sizes
        return {name: {"sizes": [{"size": size, "d": np.ravel(d).tolist()} for size, d in pairs]}}
    values = dict(vars(law))
    for field in kind.fields:
        if field.message_type is not None:
            values[field.name] = [_one_of(parent, part) for part in values[field.name]]
        elif field.is_repeated:
            values[field.name] = np.ravel(values[field.name]).tolist()
    return {name: values}
