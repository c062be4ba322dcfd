"""Checks an autoscaler, and fills in Kubernetes' defaults."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, get_args

from jointq_solver._api.autoscaler import (
    Autoscaler,
    PolicyUnit,
    ScalingMetric,
    ScalingPolicy,
    ScalingRules,
    SelectPolicy,
    Signal,
)
from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.options import Limits

_DEFAULT_METRICS = (ScalingMetric("cpu_utilization", 80),)
_DEFAULT_UP = ScalingRules(
    stabilization_window=0,
    policies=(ScalingPolicy("percent", 100, 15), ScalingPolicy("pods", 4, 15)),
)
_DEFAULT_DOWN = ScalingRules(
    stabilization_window=300, policies=(ScalingPolicy("percent", 100, 15),)
)
#: The longest that Kubernetes accepts, in seconds.
_LONGEST_WINDOW, _LONGEST_POLICY = 3600, 1800
#: Of metrics, and of one direction's policies. Each is worked out at every decision.
_MOST_ENTRIES = 32

_Entry = TypeVar("_Entry")


def check_autoscaler(faults: Faults, given: object, limits: Limits) -> Autoscaler:
    """Returns the autoscaler with every default but that of `cpu_request` written out.

    The result is usable only if `faults` stays empty.
    """
    if not isinstance(given, Autoscaler):
        faults.add("autoscaler", "must be an Autoscaler")
        return Autoscaler(1)
    least = faults.integer("autoscaler.min_replicas", given.min_replicas, least=1)
    most = faults.integer("autoscaler.max_replicas", given.max_replicas, least=least)
    enforce(most, limits.max_servers, "Pods (autoscaler.max_replicas)", "max_servers")
    metrics = []
    for field, metric in _entries(faults, "autoscaler.metrics", given.metrics, ScalingMetric):
        faults.one_of(f"{field}.signal", metric.signal, get_args(Signal))
        target, request = faults.positive(f"{field}.target", metric.target), metric.cpu_request
        request = None if request is None else faults.positive(f"{field}.cpu_request", request)
        if request is not None and metric.signal != "cpu_utilization":
            faults.add(f"{field}.cpu_request", "is only for the signal cpu_utilization")
        metrics.append(replace(metric, target=target, cpu_request=request))
    return Autoscaler(
        most,
        tuple(metrics) or _DEFAULT_METRICS,
        min_replicas=least,
        scale_up=_rules(faults, "autoscaler.scale_up", given.scale_up, _DEFAULT_UP),
        scale_down=_rules(faults, "autoscaler.scale_down", given.scale_down, _DEFAULT_DOWN),
        startup=faults.number("autoscaler.startup", given.startup),
        sync_period=faults.number("autoscaler.sync_period", given.sync_period, least=1),
    )


def _rules(faults: Faults, field: str, given: object, default: ScalingRules) -> ScalingRules:
    if not isinstance(given, ScalingRules):
        faults.add(field, "must be a ScalingRules")
        return default
    window = default.stabilization_window
    if given.stabilization_window is not None:
        window = faults.number(f"{field}.stabilization_window", given.stabilization_window)
        if window > _LONGEST_WINDOW:
            faults.add(f"{field}.stabilization_window", f"must be at most {_LONGEST_WINDOW} s")
    faults.one_of(f"{field}.select_policy", given.select_policy, get_args(SelectPolicy))
    policies = []
    for place, policy in _entries(faults, f"{field}.policies", given.policies, ScalingPolicy):
        faults.one_of(f"{place}.unit", policy.unit, get_args(PolicyUnit))
        value = faults.integer(f"{place}.value", policy.value, least=1)
        if (period := faults.positive(f"{place}.period", policy.period)) > _LONGEST_POLICY:
            faults.add(f"{place}.period", f"must be at most {_LONGEST_POLICY} s")
        policies.append(ScalingPolicy(policy.unit, value, period))
    return ScalingRules(
        stabilization_window=window,
        policies=tuple(policies) or default.policies,
        select_policy=given.select_policy,
        tolerance=faults.number(f"{field}.tolerance", given.tolerance),
    )


def _entries(
    faults: Faults, field: str, given: object, kind: type[_Entry]
) -> list[tuple[str, _Entry]]:
    """Returns each entry of a list after its own field's name."""
    if not isinstance(given, Sequence) or not all(isinstance(entry, kind) for entry in given):
        faults.add(field, f"must be a list of {kind.__name__}")
        return []
    if len(given) > _MOST_ENTRIES:
        faults.add(field, f"must have at most {_MOST_ENTRIES} entries, not {len(given):,}")
        return []
    return [(f"{field}[{index}]", entry) for index, entry in enumerate(given)]
