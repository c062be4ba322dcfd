"""A Kubernetes HorizontalPodAutoscaler. Field names match `autoscaler.proto`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

Signal = Literal["cpu_utilization", "cpu_cores", "in_flight", "request_rate"]
PolicyUnit = Literal["pods", "percent"]
SelectPolicy = Literal["max", "min", "disabled"]

CPU_SIGNALS = ("cpu_utilization", "cpu_cores")


@dataclass(frozen=True)
class ScalingMetric:
    """What an autoscaler watches, and the value at which it aims.

    Parameters
    ----------
    signal : {"cpu_utilization", "cpu_cores", "in_flight", "request_rate"}
        Busy cores as a percentage of the request; busy cores; requests that wait or are in service;
        or arrivals a second.
    target : float
        For each pod.
    is_external : bool, optional
        Whether it is measured outside the pods, as an Object or External metric is. It is then
        divided among all pods, ready or not.
    cpu_request : float, optional
        For a CPU utilization, the cores that a pod requests. By default, the model's `cores`.
    """

    signal: Signal
    target: float
    _: KW_ONLY
    is_external: bool = False
    cpu_request: float | None = None


@dataclass(frozen=True)
class ScalingPolicy:
    """The most that the number of pods may change within some time.

    Parameters
    ----------
    unit : {"pods", "percent"}
    value : int
    period : float
        In seconds.
    """

    unit: PolicyUnit
    value: int
    period: float


@dataclass(frozen=True, kw_only=True)
class ScalingRules:
    """One direction of a manifest's `behavior`. What is left out has Kubernetes' default.

    Parameters
    ----------
    stabilization_window : float, optional
        In seconds: 0 going up, and 300 going down.
    policies : sequence of ScalingPolicy, optional
        100% in 15 s, and going up also 4 pods in 15 s.
    select_policy : {"max", "min", "disabled"}, optional
        Whether the policy that allows the largest change holds, or the smallest, or no change.
    tolerance : float, optional
        A metric within this share of its target asks for no change.
    """

    stabilization_window: float | None = None
    policies: Sequence[ScalingPolicy] = ()
    select_policy: SelectPolicy = "max"
    tolerance: float = 0.1


@dataclass(frozen=True)
class Autoscaler:
    """A HorizontalPodAutoscaler, and the facts about its pods that no such manifest holds.

    Parameters
    ----------
    max_replicas : int
    metrics : sequence of ScalingMetric, optional
        The one that asks for the most pods wins. By default, a CPU utilization of 80.
    min_replicas : int, optional
    scale_up, scale_down : ScalingRules, optional
    startup : float, optional
        Seconds from the decision to add a pod until it serves.
    sync_period : float, optional
        Seconds between two decisions. Each metric is a mean over that time.
    """

    max_replicas: int
    metrics: Sequence[ScalingMetric] = ()
    _: KW_ONLY
    min_replicas: int = 1
    scale_up: ScalingRules = ScalingRules()
    scale_down: ScalingRules = ScalingRules()
    startup: float = 0.0
    sync_period: float = 15.0
