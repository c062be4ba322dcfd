"""What a replay yields. Field names match `replay.proto`."""

from dataclasses import dataclass

from jointq_solver._api.autoscaling import Autoscaling
from jointq_solver._api.changes import WhatIf
from jointq_solver._api.events import Summary


@dataclass(frozen=True, kw_only=True)
class ReplayProgress:
    """How far a replay is.

    Attributes
    ----------
    customers, total_customers : int
        Replayed so far and to replay in all, counting each station that is compared.
    elapsed_seconds : float
    """

    customers: int
    total_customers: int
    elapsed_seconds: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplayInterval:
    """One interval of a replay. A queue carries over into it from the interval before.

    Attributes
    ----------
    start, end : float
        From the log's first arrival. The last interval ends with the log.
    customers : int
        Those who arrived in the interval.
    servers : float
        The mean number on duty.
    summary : Summary
        Of those customers; but `mean_number` counts all who were present in the interval.
    """

    start: float
    end: float
    customers: int
    servers: float
    summary: Summary


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplayComparison:
    """The whole log, as one of several stations served it.

    Attributes
    ----------
    what_if : WhatIf
        It has no changes for the model's own station.
    summary : Summary
    server_hours : float
    """

    what_if: WhatIf
    summary: Summary
    server_hours: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay:
    """What happened to a log's customers: facts about that log, and no bounds on another.

    Attributes
    ----------
    summary : Summary
        Of the whole log, with the log's classes. It has no `covariance` or `workload`. A time is 0
        where no customer was served.
    server_hours : float
        The mean servers on duty times `duration`, if the unit of time is the second.
    intervals : tuple of ReplayInterval
    customers : int
    duration : float
        From the first arrival to one mean gap after the last.
    comparisons : tuple of ReplayComparison
        The model's own station, and then each what-if. Empty if there are no what-ifs.
    autoscaling : Autoscaling or None
        How an autoscaler fared, if there was one.
    """

    summary: Summary
    server_hours: float
    intervals: tuple[ReplayInterval, ...]
    customers: int
    duration: float
    comparisons: tuple[ReplayComparison, ...]
    autoscaling: Autoscaling | None = None
