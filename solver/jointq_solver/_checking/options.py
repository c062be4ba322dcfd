"""Checks what is asked of a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from jointq_solver import _timing
from jointq_solver._api import notices
from jointq_solver._api.faults import Faults, enforce, list_names, quote
from jointq_solver._api.options import (
    DEFAULT_EPSILON,
    DEFAULT_QUANTILES,
    DEFAULT_RELATIVE_HALF_WIDTH,
    Axis,
    DistributionSpec,
    Limits,
    Method,
    Options,
)
from jointq_solver._arrays import Floats

from .classes import check_name
from .target import Target
from .weights import check_weight, weighted

#: Below this, rounding alone passes the tolerance for any model.
LEAST_EPSILON = 1e-13
_MAX_AXES = 31


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedOptions:
    epsilon: float
    targets: tuple[Target, ...]
    quantiles: Floats
    times: Floats
    method: Method | None
    epsilon_f: float | None
    epsilon_g: float | None
    time_limit: float | None
    limits: Limits
    relative_half_width: float
    simulation_seconds: float


def check_options(
    faults: Faults, options: Options, names: Sequence[str], weights: Sequence[int]
) -> CheckedOptions:
    """`weights` are the classes' own. The result is usable only if `faults` stays empty."""
    for unknown in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {unknown!r}")
    limits = options.get("limits", Limits())
    method = options.get("method")
    if method is not None:
        faults.one_of("method", method, get_args(Method))

    max_total = options.get("max_total")
    if max_total is not None:
        max_total = faults.integer("accuracy.max_total", max_total, least=0)
    specs = options.get("distributions")
    if specs is None:
        targets = _default_targets(faults, names, weights, max_total, method)
    else:
        enforce(len(specs), limits.max_outputs, "Distributions", "max_outputs")
        targets = _targets(faults, specs, names, max_total)

    quantiles = _points(faults, "quantiles", options.get("quantiles", DEFAULT_QUANTILES), limits)
    faults.entries("quantiles", quantiles, (quantiles > 0) & (quantiles < 1), "between 0 and 1")
    time_limit = options.get("time_limit")
    width = options.get("relative_half_width", DEFAULT_RELATIVE_HALF_WIDTH)
    seconds = options.get("simulation_seconds", _timing.SIMULATION)
    return CheckedOptions(
        epsilon=_tolerance(
            faults, "accuracy.epsilon", options.get("epsilon", DEFAULT_EPSILON), LEAST_EPSILON
        ),
        targets=targets,
        quantiles=quantiles,
        times=_points(faults, "times", options.get("times", ()), limits),
        method=method,
        epsilon_f=_published_only(faults, "epsilon_f", options.get("epsilon_f"), method),
        epsilon_g=_published_only(faults, "epsilon_g", options.get("epsilon_g"), method),
        time_limit=None if time_limit is None else faults.number("time_limit", time_limit),
        limits=limits,
        relative_half_width=_tolerance(faults, "accuracy.relative_half_width", width, least=0),
        simulation_seconds=faults.positive("accuracy.simulation_seconds", seconds),
    )


def _tolerance(faults: Faults, field: str, value: object, least: float) -> float:
    number = faults.number(field, value, least=-np.inf)
    if number >= 1 or number <= 0:
        faults.add(field, f"must be above 0 and below 1, not {number:g}")
    elif number < least:
        faults.add(field, f"is {number:g}, but double precision cannot meet less than {least:g}")
    return number


def _published_only(faults: Faults, name: str, value: object, method: object) -> float | None:
    if value is None:
        return None
    if method != "published":
        text = "is ignored: only the published method uses it."
        faults.warn(notices.warning("option_ignored", text, field=f"accuracy.{name}"))
    return _tolerance(faults, f"accuracy.{name}", value, least=0)


def _points(faults: Faults, field: str, values: object, limits: Limits) -> Floats:
    points = faults.vector(field, values, allow_empty=True)
    if points is None:
        return np.zeros(0)
    enforce(len(points), limits.max_outputs, field.capitalize(), "max_outputs")
    return points


def _default_targets(
    faults: Faults,
    names: Sequence[str],
    weights: Sequence[int],
    max_total: int | None,
    method: Method | None,
) -> tuple[Target, ...]:
    count = len(names)

    def target(name: str, axes: Iterable[Iterable[int]], optional: bool = False) -> Target:
        members = tuple(tuple(axis) for axis in axes)
        caps = (None,) * len(members)
        return Target(
            name=name,
            axes=members,
            caps=caps,
            max_total=max_total,
            optional=optional,
            is_default=True,
        )

    total = [target("total", [range(count)])]
    joint = [target("joint", [[k] for k in range(count)], True)] if count in (2, 3) else []
    held = []
    if any(weight != 1 for weight in weights):
        # Giving weights asks for it: it is sampled before it is left out, unless a method is named.
        asked = replace(target("held", [range(count)], True), is_default=method is not None)
        held.append(weighted(asked, dict(enumerate(weights))))
    reserved = {default.name for default in total + held + joint}
    marginals = []
    for index, name in enumerate(names):
        if isinstance(name, str) and name in reserved:
            while name in reserved or name in names:
                name = f"class {name}"
            field, text = f"model.classes[{index}].name", f"its distribution is called {name!r}."
            faults.warn(notices.note("distribution_renamed", text, field=field, distribution=name))
        marginals.append(target(name, [[index]]))
    return (*total, *marginals, *held, *joint)


def _targets(
    faults: Faults, specs: Sequence[DistributionSpec], names: Sequence[str], max_total: int | None
) -> tuple[Target, ...]:
    targets: list[Target] = []
    taken: list[str] = []
    for index, spec in enumerate(specs):
        field = f"distributions[{index}]"
        name = spec.name or f"distribution{index + 1}"
        check_name(faults, f"{field}.name", name, taken)
        taken.append(name)
        if not spec.axes:
            faults.add(f"{field}.axes", "must hold at least one axis")
        elif len(spec.axes) > _MAX_AXES:
            faults.add(f"{field}.axes", f"must hold at most {_MAX_AXES} axes")
            continue
        weights: dict[int, int] = {}
        axes = [
            _axis(faults, f"{field}.axes[{position}]", axis, names, weights)
            for position, axis in enumerate(spec.axes)
        ]
        departing = None
        if spec.after_departure_of:
            departing = _find(faults, f"{field}.after_departure_of", spec.after_departure_of, names)
        target = Target(
            name=name,
            axes=tuple(members for members, _ in axes),
            caps=tuple(cap for _, cap in axes),
            max_total=max_total,
            departing=departing,
            by_phase=bool(spec.by_phase),
        )
        targets.append(weighted(target, weights))
    return tuple(targets)


def _axis(
    faults: Faults, field: str, axis: Axis, names: Sequence[str], counted: dict[int, int]
) -> tuple[tuple[int, ...], int | None]:
    """Returns its classes and its cap, and adds each class to `counted` with its weight."""
    listed = [axis.classes] if isinstance(axis.classes, str) else axis.classes
    if not listed:
        faults.add(f"{field}.classes", "must name at least one class")
    members, weights = [], _axis_weights(faults, f"{field}.weights", axis.weights, len(listed))
    for position, name in enumerate(listed):
        owner = _find(faults, f"{field}.classes[{position}]", name, names)
        if owner in counted:
            faults.add(f"{field}.classes[{position}]", f"counts {quote(name)} a second time")
        elif owner is not None:
            counted[owner] = weights[position]
            members.append(owner)
    if axis.max_count is None:
        return tuple(members), None
    return tuple(members), faults.integer(f"{field}.max_count", axis.max_count, least=0)


def _axis_weights(faults: Faults, field: str, given: object, classes: int) -> list[int]:
    """One for each class: ones if none are given, or after a fault in their number."""
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(listed, str) or not isinstance(listed, Sequence):
        faults.add(field, f"must be a list of whole numbers, not {quote(given)}")
    elif len(listed) == classes:
        return [check_weight(faults, f"{field}[{i}]", weight) for i, weight in enumerate(listed)]
    elif listed:
        faults.add(field, f"must have one entry for each class, {classes}, not {len(listed)}")
    return [1] * classes


def _find(faults: Faults, field: str, name: str, names: Sequence[str]) -> int | None:
    if name in names:
        return names.index(name)
    known = list_names(names)
    faults.add(field, f"names no class: {quote(name)} is not one of {known}")
    return None
