"""What a solve yields. Field names match `solve.proto`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from jointq_solver._arrays import ROUNDOFF, Floats, Ints

from .errors import AccuracyError, InvalidInputError, Violation
from .notices import Notice, from_warnings
from .options import Method


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a request will be answered, and a forecast of the cost.

    Attributes
    ----------
    utilization : float
        The work offered, over the most that the servers can do.
    phases : int
        Of the arrival chains together.
    method : Method
        "simulation" if the answer is sampled, and `warnings` then says why.
    estimated_seconds : float
    estimated_memory_bytes : int
        Beyond that of the idle process.
    warnings : tuple of str
        What was mended in the input, and what is left out of the answer.
    """

    utilization: float
    phases: int
    method: Method
    estimated_seconds: float
    estimated_memory_bytes: int
    warnings: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)


@dataclass(frozen=True, kw_only=True)
class ClassBounds:
    """Whether the paper's three bounds hold so far for one class.

    Attributes
    ----------
    name : str
    a_met, v_met, gamma_met : bool
        On the arrivals during one service (A_k), while a batch waits (v_k), and while the rest of a
        batch is served (Γ_k).
    """

    name: str
    a_met: bool
    v_met: bool
    gamma_met: bool


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of one distribution after a layer, or of a simulation.

    Attributes
    ----------
    distribution : str
        Its name.
    m, m_max : int
        This layer, and a forecast of the last.
    n_f : int
        The highest total count kept in this layer. A batch of undrawn size counts as its mean.
    computed, stored : int
        How many F_m(n) were computed so far, and how many are held now.
    layer_mass, required_layer_mass : float
        The smallest row sum of this layer, and the least that the method allows it.
    error_bound : float
        The bound that would hold if the work stopped here.
    tolerance_met : bool
    elapsed_seconds : float
    memory_bytes : int
        Held in the solver's own arrays.
    class_bounds : tuple of ClassBounds
        Under the published method only.
    customers : int or None
        Simulated so far. None unless the answer is sampled.
    relative_half_width : float or None
        The widest so far, of those on which a simulation stops.
    """

    distribution: str
    m: int
    m_max: int
    n_f: int
    computed: int
    stored: int
    layer_mass: float
    required_layer_mass: float
    error_bound: float
    tolerance_met: bool
    elapsed_seconds: float
    memory_bytes: int
    class_bounds: tuple[ClassBounds, ...] = ()
    customers: int | None = None
    relative_half_width: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeSummary:
    """The figures of one time, such as a class's wait.

    Attributes
    ----------
    mean, variance : float
        Either may be infinite.
    quantiles, cdf : ndarray
        One entry for each of the solve's `quantiles`, and of its `times`.
    cdf_errors : ndarray
        The estimated error of each entry of `cdf`. Empty if the answer is sampled.
    """

    mean: float
    variance: float
    quantiles: Floats
    cdf: Floats
    cdf_errors: Floats = field(default_factory=lambda: np.zeros(0))


#: The times that only token servers have, by their names in a summary.
TOKEN_TIMES = ("first_token", "per_token")
#: All the times of a customer.
TIMES = ("wait", "sojourn", *TOKEN_TIMES)


@dataclass(frozen=True, kw_only=True, eq=False)
class ClassSummary:
    """The figures of one class.

    Attributes
    ----------
    name : str
    arrival_rate : float
        In customers, not batches, and with those who are lost.
    utilization : float
        The work that it offers, over the most that the servers can do.
    mean_number : float
        Waiting or in service.
    wait, sojourn : TimeSummary
        Until service starts, and until it ends, of the customers who are served.
    wait_probability : float
        Pr[wait > 0], of the same customers.
    blocked, abandoned : float
        The shares of its arriving customers who find no room, and whose patience runs out.
    first_token, per_token : TimeSummary or None
        At token servers: the time until a request's first output token, and its mean gap between
        output tokens. The second leaves out requests with only one.
    """

    name: str
    arrival_rate: float
    utilization: float
    mean_number: float
    wait: TimeSummary
    sojourn: TimeSummary
    wait_probability: float = math.nan
    blocked: float = 0.0
    abandoned: float = 0.0
    first_token: TimeSummary | None = None
    per_token: TimeSummary | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """The figures of the whole station. Those that a `ClassSummary` has too are over all classes.

    Attributes
    ----------
    utilization, mean_number : float
    classes : tuple of ClassSummary
    covariance : ndarray
        Of the class counts. Empty where the analysis does not give it.
    wait, sojourn : TimeSummary
    workload : TimeSummary or None
        The unfinished work at a random time. None where the analysis does not give it.
    warnings : tuple of str
        Names each figure that is infinite or less accurate than was asked.
    wait_probability, blocked, abandoned : float
    first_token, per_token : TimeSummary or None
    """

    utilization: float
    mean_number: float
    classes: tuple[ClassSummary, ...]
    covariance: Floats
    wait: TimeSummary
    sojourn: TimeSummary
    workload: TimeSummary | None
    warnings: tuple[str, ...] = ()
    wait_probability: float = math.nan
    blocked: float = 0.0
    abandoned: float = 0.0
    first_token: TimeSummary | None = None
    per_token: TimeSummary | None = None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)


@dataclass(frozen=True, kw_only=True, eq=False)
class Distribution:
    """Probabilities of counts, held sparsely.

    Attributes
    ----------
    name : str
    shape : tuple of int
        Of `probabilities`.
    indices, values : ndarray
        Ascending row-major positions of the cells that are not zero, and their probabilities.
    missing_mass : float
        One minus the sum of all cells.
    error_bound : float
        Bounds the summed absolute error over all cells that were asked for. Sampling proves
        nothing, so a sampled distribution has 2, which holds for any.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> model = jq.Model([jq.TrafficClass(jq.Poisson(1), jq.Exponential(0.5))])
    >>> total = jq.solve(model).distributions["total"]
    >>> total.probabilities[:3].round(4).tolist(), total.quantile(0.99)
    ([0.5, 0.25, 0.125], 6)
    """

    name: str
    shape: tuple[int, ...]
    indices: Ints
    values: Floats
    missing_mass: float
    error_bound: float

    @cached_property
    def probabilities(self) -> Floats:
        """The dense array, made when first read."""
        dense = np.zeros(self.shape)
        dense.reshape(-1)[self.indices] = self.values
        return dense

    def quantile(self, level: float, axis: int = 0) -> int:
        """The least n with Pr[count <= n] >= level.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        axis : int, optional
            Whose count it is.

        Returns
        -------
        int

        Raises
        ------
        AccuracyError
            Unless the error bound proves one value; `quantile_bounds` gives the range.
        """
        low, high = self.quantile_bounds(level, axis)
        if low == high:
            return low
        found = f"at least {low}" if high is None else f"between {low} and {high}"
        raise AccuracyError(
            f"The {level} quantile of {self.name!r} is {found}: the error bound is "
            f"{self.error_bound:.2g}, and {self.missing_mass:.2g} of the probability is missing. "
            "Lower epsilon, or raise max_count or max_total."
        )

    def quantile_bounds(self, level: float, axis: int = 0) -> tuple[int, int | None]:
        """The least and the most that the true quantile can be, given the error bound.

        Parameters
        ----------
        level : float
            Between 0 and 1.
        axis : int, optional
            Whose count it is.

        Returns
        -------
        low : int
        high : int or None
            None if the quantile may lie beyond the cells.

        Raises
        ------
        InvalidInputError
            If the level is out of range.
        """
        if not 0 < level < 1:
            raise InvalidInputError([Violation("level", f"must be between 0 and 1, not {level}")])
        counts = np.unravel_index(self.indices, self.shape)[axis]
        cdf = np.cumsum(np.bincount(counts, weights=self.values))
        error = self.error_bound + ROUNDOFF * len(self.values)
        # Mass beyond a cap on another axis may belong to any count on this one.
        elsewhere = self.missing_mass if len(self.shape) > 1 else 0.0
        low, high = cdf.searchsorted([level - error - elsewhere, level + error]).tolist()
        return low, high if high < len(cdf) else None


@dataclass(frozen=True, kw_only=True, eq=False)
class HalfWidths:
    """Of the 95% confidence intervals of a sampled answer. It follows the `Summary` at once.

    Attributes
    ----------
    summary : Summary
        Each half-width, in the place of its figure. Infinite where the run says nothing.
    distributions : mapping of str to Distribution
        The same for each cell of the distributions that follow.
    """

    summary: Summary
    distributions: Mapping[str, Distribution]


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """What a solve took.

    Attributes
    ----------
    computed, max_stored : int
        How many F_m(n) were computed, and the most held at once.
    seconds : float
    peak_memory_bytes : int
        In the solver's own arrays.
    partial : bool
        The time limit stopped the work, so an `error_bound` may exceed epsilon.
    customers : int or None
        Measured by a simulation. None unless the answer is sampled.
    relative_half_width : float or None
        The widest that it reached, of those on which it stops.
    """

    computed: int
    max_stored: int
    seconds: float
    peak_memory_bytes: int
    partial: bool = False
    customers: int | None = None
    relative_half_width: float | None = None


Event = Plan | Progress | Summary | HalfWidths | Distribution | Statistics


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A whole stream of events put together. `solution["joint"]` is that distribution's array.

    Attributes
    ----------
    plan : Plan
    summary : Summary
    distributions : mapping of str to Distribution
    statistics : Statistics
    half_widths : Summary or None
        None unless the answer is sampled; see `HalfWidths`.
    distribution_half_widths : mapping of str to Distribution
        Empty unless the answer is sampled.
    """

    plan: Plan
    summary: Summary
    distributions: Mapping[str, Distribution]
    statistics: Statistics
    half_widths: Summary | None = None
    distribution_half_widths: Mapping[str, Distribution] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.distributions[name].probabilities
