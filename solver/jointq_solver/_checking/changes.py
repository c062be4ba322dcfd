"""Checks what-ifs, and applies them to a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api import model as kinds
from jointq_solver._api.changes import Parameter, WhatIf
from jointq_solver._api.faults import Faults, list_names, quote
from jointq_solver._api.model import Model
from jointq_solver._arrays import Floats

from .classes import class_names


def check_subjects(
    faults: Faults, field: str, subjects: Sequence[tuple[Parameter, str]], model: Model
) -> None:
    """Checks the parameters and classes that one what-if, or one grid, changes."""
    names, seen = class_names(model), set()
    for index, (parameter, name) in enumerate(subjects):
        path = f"{field}[{index}]"
        if parameter not in get_args(Parameter):
            faults.one_of(f"{path}.parameter", parameter, get_args(Parameter))
        elif name and parameter in ("speed", "servers"):
            shared = "one speed" if parameter == "speed" else "the servers"
            faults.add(f"{path}.class_name", f"must be empty: all classes share {shared}")
        elif name and name not in names:
            known = list_names(names)
            faults.add(f"{path}.class_name", f"names no class: {quote(name)} is not one of {known}")
        elif (parameter, name) in seen:
            faults.add(path, f"sets {parameter} a second time")
        elif parameter == "mean_batch":
            for class_name, entry in zip(names, model.classes, strict=True):
                if name in ("", class_name) and isinstance(entry.arrivals, kinds.SharedBySize):
                    faults.add(
                        path,
                        f"cannot set the mean batch of {quote(class_name)}: it is shared_by_size",
                    )
        seen.add((parameter, name))


def check_value(faults: Faults, field: str, parameter: Parameter, value: object) -> None:
    if parameter == "speed":
        faults.positive(field, value)
    elif parameter == "servers":
        faults.integer(field, value, least=1)
    else:
        faults.number(field, value, least=1 if parameter == "mean_batch" else 0)


def check_what_if(faults: Faults, field: str, what_if: WhatIf, model: Model) -> None:
    subjects = [(change.parameter, change.class_name) for change in what_if.changes]
    check_subjects(faults, f"{field}.changes", subjects, model)
    for index, change in enumerate(what_if.changes):
        check_value(faults, f"{field}.changes[{index}].value", change.parameter, change.value)


def apply(model: Model, what_if: WhatIf) -> Model:
    """Returns the changed model. Both arguments must have passed their checks."""
    values = {(change.parameter, change.class_name): change.value for change in what_if.changes}
    classes, factors = [], []
    for name, entry in zip(class_names(model), model.classes, strict=True):
        factors.append(values.get(("arrivals", ""), 1) * values.get(("arrivals", name), 1))
        mean = values.get(("mean_batch", name), values.get(("mean_batch", "")))
        classes.append(entry if mean is None else replace(entry, batch=_batch(entry.batch, mean)))
    changed = replace(
        model,
        classes=classes,
        speed=values.get(("speed", ""), model.speed),
        servers=int(values.get(("servers", ""), model.servers)),
    )
    return changed if all(factor == 1 for factor in factors) else _scale(changed, factors)


def _batch(batch: kinds.Batch | None, mean: float) -> kinds.Batch:
    if not isinstance(batch, kinds.FixedBatch):
        return kinds.GeometricBatch(mean)
    whole = math.floor(mean)
    if whole == mean:
        return kinds.FixedBatch(whole)
    return kinds.DiscreteBatch([whole, whole + 1], [whole + 1 - mean, mean - whole])


def _scale(model: Model, factors: Sequence[float]) -> Model:
    shared: _ScaledChain | None = None
    classes = []
    for entry, factor in zip(model.classes, factors, strict=True):
        arrivals = entry.arrivals
        match arrivals:
            case kinds.Poisson(rate):
                arrivals = kinds.Poisson(rate * factor)
            case kinds.OnOff(rate, mean_on, mean_off):
                arrivals = kinds.OnOff(rate * factor, mean_on, mean_off)
            case kinds.Independent(c, d):
                chain = _ScaledChain(c)
                rates = chain.scale(d, factor)
                arrivals = kinds.Independent(chain.c(), rates)
            case kinds.Renewal(gaps, pace):
                arrivals = kinds.Renewal(gaps, pace * factor)
            case kinds.Shared(d):
                shared = shared or _ScaledChain(model.c)
                arrivals = kinds.Shared(shared.scale(d, factor))
            case kinds.SharedBySize(sizes):
                shared = shared or _ScaledChain(model.c)
                pairs = sizes.items() if isinstance(sizes, Mapping) else sizes
                arrivals = kinds.SharedBySize([(n, shared.scale(d, factor)) for n, d in pairs])
        classes.append(replace(entry, arrivals=arrivals))
    return replace(model, classes=classes, c=shared.c() if shared else model.c)


class _ScaledChain:
    """Multiplies the rate of batches in each phase, and keeps C + D as it is.

    Below 1, each batch is dropped at random and its change of phase goes to C. Above 1, C may
    have no such change to give back, so the extra batches leave the phase as it is. For a
    diagonal D, both are a plain multiplication.
    """

    def __init__(self, c: ArrayLike | None) -> None:
        self._moves = _square(c)
        self._arrivals = np.zeros(len(self._moves))

    def scale(self, d: ArrayLike, factor: float) -> Floats:
        rates = _square(d)
        if factor < 1:
            self._moves += (1 - factor) * rates
            rates *= factor
        else:
            rates += np.diag((factor - 1) * rates.sum(axis=1))
        self._arrivals += rates.sum(axis=1)
        return rates

    def c(self) -> Floats:
        np.fill_diagonal(self._moves, 0)
        return self._moves - np.diag(self._moves.sum(axis=1) + self._arrivals)


def _square(matrix: ArrayLike | None) -> Floats:
    array = np.array(matrix, dtype=float)
    return array.reshape(math.isqrt(array.size), -1)
