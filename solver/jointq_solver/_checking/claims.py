"""Refuses a field that no feature claims, since every analysis would silently ignore it."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model, TrafficClass
from jointq_solver._api.options import Axis, DistributionSpec, Options

from .features import FEATURES, HONOURED_BY_ALL

_UNSUPPORTED = "is supported by no analysis; leave it out"


def claimed_fields() -> set[str]:
    """Each as its class and name, such as "Model.room"."""
    return {*HONOURED_BY_ALL, *(claim for feature in FEATURES for claim in feature.claims)}


def check_claims(faults: Faults, model: Model, options: Options) -> None:
    """Adds a fault for each field that is unclaimed and differs from its default."""
    claimed = claimed_fields()
    for name, value in options.items():
        if f"Options.{name}" not in claimed and value is not None:
            faults.add(name, _UNSUPPORTED)
    for path, kind, part in _parts(model, options):
        # Only our own class's fields count: a caller's subclass may carry data of its own.
        for field in dataclasses.fields(kind):
            if f"{kind.__name__}.{field.name}" in claimed:
                continue
            default: Any = field.default
            if not np.array_equal(getattr(part, field.name), default):
                faults.add(f"{path}.{field.name}", _UNSUPPORTED)


def _parts(model: Model, options: Options) -> Iterator[tuple[str, Any, object]]:
    """The path, class and value of each part of a request.

    Laws are not among them: a law checks its own fields, and every analysis sees only the result.
    """
    yield "model", Model, model
    for index, entry in enumerate(model.classes):
        yield f"model.classes[{index}]", TrafficClass, entry
    for index, spec in enumerate(options.get("distributions") or ()):
        yield f"distributions[{index}]", DistributionSpec, spec
        for position, axis in enumerate(spec.axes or ()):
            yield f"distributions[{index}].axes[{position}]", Axis, axis
