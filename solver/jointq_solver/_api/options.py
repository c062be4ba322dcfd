"""What to compute for a model, how accurately, and within which limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict

Method = Literal["recursion", "published", "transform", "simulation"]

DEFAULT_EPSILON = 1e-6
DEFAULT_RELATIVE_HALF_WIDTH = 0.02
DEFAULT_QUANTILES = (0.5, 0.9, 0.99, 0.999)


@dataclass(frozen=True)
class Axis:
    """One dimension of a distribution: a number of customers, waiting or in service.

    Parameters
    ----------
    classes : str, or sequence of str
        The classes that are counted together.
    max_count : int, optional
        The highest count to compute. By default, as far as the probability reaches.
    weights : sequence of int, optional
        One for each of `classes`. The axis then counts the sum of weight times count, and
        `max_count` and `max_total` cap that sum. By default all are 1, whatever a class's `weight`.
    """

    classes: Sequence[str] | str
    max_count: int | None = None
    weights: Sequence[int] = ()


@dataclass(frozen=True)
class DistributionSpec:
    """One distribution of counts to compute.

    Parameters
    ----------
    name : str
        Its key among the results.
    axes : sequence of Axis
        A class is on at most one.
    after_departure_of : str, optional
        A class: count what its departing customers leave behind, instead of the time average.
    by_phase : bool, optional
        Adds a last dimension, the phase of the arrival chain.
    """

    name: str
    axes: Sequence[Axis]
    after_departure_of: str = ""
    by_phase: bool = False


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that one request may ask for; beyond any of them it gets a `LimitError`.

    Parameters
    ----------
    max_classes : int
    max_phases : int
        Of any one matrix, and of the arrival chains together. A solve whose chains pass it only
        together is simulated.
    max_batch_size : int
        The largest size of a bounded batch, and the mean of an unbounded one.
    max_samples : int
        Values in one discrete or empirical law, and rows of a trace.
    max_nesting : int
        Of mixtures within mixtures.
    max_outputs : int
        Distributions, quantiles and times, each.
    max_cells : int
        Of one distribution's array.
    max_memory_bytes : int
        Working memory, beyond that of the idle process.
    max_seconds : float
        A solve that is forecast to take longer is refused, unless it has a `time_limit`.
    threads : int
        For one solve.
    max_servers : int
    max_states : int
        Of the exact analysis of several servers with one line. A station with more is simulated.
    """

    max_classes: int = 256
    max_phases: int = 1024
    max_batch_size: int = 100_000
    max_samples: int = 2_000_000
    max_nesting: int = 8
    max_outputs: int = 10_000
    max_cells: int = 500_000_000
    max_memory_bytes: int = 8 << 30
    max_seconds: float = 3600.0
    threads: int = 1
    max_servers: int = 100_000
    max_states: int = 5_000


class Options(TypedDict, total=False):
    """The keyword arguments of `solve`, `stream` and `estimate`. All may be left out.

    Parameters
    ----------
    epsilon : float
        The most that a distribution's `error_bound` may be; under the published method, that
        procedure's ε instead. Default 1e-6.
    distributions : sequence of DistributionSpec
        Default: "total", one named after each class and, for two or three classes, "joint". If a
        class's `weight` is not 1, also "held". An empty sequence asks for the summary alone.
    quantiles : sequence of float
        Of waits, sojourns and workload. Default 0.5, 0.9, 0.99, 0.999; may be empty.
    times : sequence of float
        Points at which to report Pr[time <= t].
    method : {"recursion", "transform", "published", "simulation"}
        Default: an exact analysis if one fits, by the recursion unless the transform is much
        quicker; otherwise a simulation. An exact method that is named is never replaced.
    epsilon_f, epsilon_g : float
        The published method's ε_F and ε_g.
    max_total : int
        Compute only cells whose counts sum to at most this (the paper's N_p).
    time_limit : float
        Seconds after which to stop and give the distributions as far as they got. A very large
        answer is stopped up to half of that earlier, to leave time for handing it over.
    limits : Limits
    relative_half_width : float
        A simulation stops when the 95% half-widths of the mean wait and sojourn, and of their
        quantiles up to 0.99, are within this share of them, or negligible. Default 0.02.
    simulation_seconds : float
        After this long it stops anyway, and reports the width reached. Default 30.
    """

    epsilon: float
    distributions: Sequence[DistributionSpec] | None
    quantiles: Sequence[float]
    times: Sequence[float]
    method: Method | None
    epsilon_f: float | None
    epsilon_g: float | None
    max_total: int | None
    time_limit: float | None
    limits: Limits
    relative_half_width: float
    simulation_seconds: float
