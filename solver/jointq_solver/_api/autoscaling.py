"""How an autoscaler fared in a replay. Field names match `autoscaler.proto`."""

from dataclasses import dataclass
from typing import Literal

from jointq_solver._arrays import Floats, Ints

from .autoscaler import Autoscaler

Scaling = Literal["autoscaler", "untuned", "constant", "schedule"]
TuningStatus = Literal["found", "constant", "impossible"]


@dataclass(frozen=True)
class Tail:
    """The latency that the runs report: that of the first objective on a quantile of a time.

    Attributes
    ----------
    quantity : str
        As in an objective, such as "sojourn" or "wait".
    level : float
    limit : float or None
        The objective's. With no such objective about all classes, it is None.
    """

    quantity: str = "sojourn"
    level: float = 0.99
    limit: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ObjectiveRecord:
    """How an objective fared, as a whole and minute by minute.

    Attributes
    ----------
    objective, value, target, is_share_within, met, unit, quantity, limit, class_name
        As in a `Score`.
    failed_minutes : int
        The minutes whose own arrivals missed it.
    step_failed_minutes : ndarray
        How many of those lie in each step.
    """

    objective: str
    value: float
    target: float
    is_share_within: bool
    met: bool
    unit: str
    quantity: str
    limit: float
    class_name: str
    failed_minutes: int
    step_failed_minutes: Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetRun:
    """The whole log, as one way to run the fleet served it.

    Attributes
    ----------
    scaling : {"autoscaler", "untuned", "constant", "schedule"}
        The autoscaler, tuned if that was asked for; the autoscaler as given, beside a tuned one;
        the fewest constant pods that meet the objectives over the whole log; or a schedule.
    pod_hours : float
        It includes the time that pods take to start, and not the time that they take to leave.
    least_pods, most_pods : int
        The fewest and the most that were ready at once.
    latency : float
        The `Tail`, of those who were served.
    objectives : tuple of ObjectiveRecord
    step_pods, step_latencies : ndarray
        For each step: the mean number that were ready, and the latency of those who arrived in it,
        which is 0 if none was served.
    """

    scaling: Scaling
    pod_hours: float
    least_pods: int
    most_pods: int
    latency: float
    objectives: tuple[ObjectiveRecord, ...]
    step_pods: Floats
    step_latencies: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Tuning:
    """Settings that were chosen on the first two thirds of a log, and judged on the rest.

    Attributes
    ----------
    status : {"found", "constant", "impossible"}
        With "constant", no setting that was tried saves 5% on a constant fleet, and the tuned one
        holds that fleet. With "impossible", even `max_replicas` pods at all times fail.
    autoscaler : Autoscaler or None
        None if impossible.
    message : str
        The outcome in words.
    judged_from : float
        When the unseen part begins, from the first arrival.
    unseen : tuple of ObjectiveRecord
        On that part. They have no steps. Empty if impossible.
    trials : int
        How many settings were replayed.
    """

    status: TuningStatus
    autoscaler: Autoscaler | None
    message: str
    judged_from: float
    unseen: tuple[ObjectiveRecord, ...]
    trials: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Autoscaling:
    """How an autoscaler fared, beside other ways to run the fleet.

    Attributes
    ----------
    runs : tuple of FleetRun
        The autoscaler's comes first. The others need objectives.
    edges : ndarray
        Cuts the log into steps: the start of each and then the end, from the first arrival. A step
        is a minute of the log's clock, or several if the log is longer than a day.
    tail : Tail
    tuning : Tuning or None
    """

    runs: tuple[FleetRun, ...]
    edges: Floats
    tail: Tail
    tuning: Tuning | None
