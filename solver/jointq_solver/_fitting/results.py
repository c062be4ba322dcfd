"""What a fit yields. Field names match `fit.proto`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice, from_warnings


class Step(NamedTuple):
    """A `FitProgress` before `stream_fit` adds the time. It is not public."""

    stage: Literal["estimate", "calibrate", "check"]
    phases: int


@dataclass(frozen=True, kw_only=True)
class FitProgress:
    """One step is done: a candidate was estimated or calibrated, or one load was checked.

    Attributes
    ----------
    stage : {"estimate", "calibrate", "check"}
    phases : int
        The size of that candidate.
    elapsed_seconds : float
    """

    stage: Literal["estimate", "calibrate", "check"]
    phases: int
    elapsed_seconds: float


@dataclass(frozen=True, kw_only=True)
class FittedClass:
    """One class as the trace has it; the `model_` fields are the fitted model's.

    Attributes
    ----------
    name : str
    customers : int
    arrival_rate, model_arrival_rate, utilization, model_utilization : float
    mean_batch, mean_service : float
    service_cv : float
        Standard deviation over mean.
    """

    name: str
    customers: int
    arrival_rate: float
    model_arrival_rate: float
    utilization: float
    model_utilization: float
    mean_batch: float
    mean_service: float
    service_cv: float


@dataclass(frozen=True, kw_only=True)
class Dispersion:
    """Variance over mean of the arrivals in windows of one length; 1 for Poisson arrivals.

    Attributes
    ----------
    window : float
        That length.
    trace, model : float
    trace_correlation, model_correlation : float or None
        Between the counts of the busiest class and of all others; None with one class.
    """

    window: float
    trace: float
    model: float
    trace_correlation: float | None
    model_correlation: float | None


@dataclass(frozen=True, kw_only=True)
class Waits:
    """The wait until service starts, and any time added by others who are in service too.

    Attributes
    ----------
    mean, p99 : float
        Its mean and its 0.99 quantile.
    """

    mean: float
    p99: float


@dataclass(frozen=True, kw_only=True)
class WaitComparison:
    """The waits of the replay, the model and Poisson arrivals, at one speed.

    Attributes
    ----------
    speed, utilization : float
    replay : Waits
        The waits of the trace itself, served in order from an empty queue.
    model : Waits
    poisson : Waits
        The waits of single Poisson arrivals with the same rates and service laws.
    """

    speed: float
    utilization: float
    replay: Waits
    model: Waits
    poisson: Waits


@dataclass(frozen=True, kw_only=True)
class FitPeriod:
    """One period of the trace, replayed alone from an empty queue.

    Attributes
    ----------
    start, end : float
        Measured from the trace's first arrival.
    customers : int
    utilization : float
    replay : Waits
        Its waits at speed 1.
    capacity : float
        The speed that it needs for the whole trace's mean wait, over the speed that the whole
        needs. They are compared at the middle load of `FitReport.waits`.
    """

    start: float
    end: float
    customers: int
    utilization: float
    replay: Waits
    capacity: float


@dataclass(frozen=True, kw_only=True)
class FitReport:
    """How far to trust a fitted model.

    Attributes
    ----------
    customers : int
    duration : float
    utilization : float
        The load of each server, at speed 1.
    phases : int
    calibrated : bool
        The model was adjusted towards the replay, so their agreement is not an independent test.
    classes : tuple of FittedClass
    dispersion : tuple of Dispersion
    waits : tuple of WaitComparison
        By rising load.
    servers : int
        With more than one, the waits of the model and of Poisson arrivals are sampled.
    periods : tuple of FitPeriod
        The trace's quarters.
    start : float
        When the `busiest` period begins, from the first arrival of the whole trace. The rest of the
        report is of that period alone.
    per_token : tuple of WaitComparison
        Only at token servers, where `waits` has the time to the first token: the same rows for the
        time between tokens.
    """

    customers: int
    duration: float
    utilization: float
    phases: int
    calibrated: bool
    classes: tuple[FittedClass, ...]
    dispersion: tuple[Dispersion, ...]
    waits: tuple[WaitComparison, ...]
    servers: int = 1
    periods: tuple[FitPeriod, ...] = ()
    start: float = 0.0
    per_token: tuple[WaitComparison, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A fitted model, with its report.

    Attributes
    ----------
    model : Model
    report : FitReport
    warnings : tuple of str
        Where the model or the trace may mislead.
    """

    model: Model
    report: FitReport
    warnings: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)
