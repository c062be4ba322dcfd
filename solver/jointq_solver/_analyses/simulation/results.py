"""What a simulation yields. Field names match `simulate.proto`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from jointq_solver._api.events import Distribution, Summary
from jointq_solver._arrays import Floats


@dataclass(frozen=True, kw_only=True)
class SimulationProgress:
    """How far a simulation is.

    Attributes
    ----------
    customers, total_customers : int
        Simulated so far and to simulate in all, both with the warm-up.
    elapsed_seconds : float
    """

    customers: int
    total_customers: int
    elapsed_seconds: float


@dataclass(frozen=True, kw_only=True)
class SimulationStatistics:
    """What a simulation took.

    Attributes
    ----------
    customers, warm_up_customers : int
        Measured, and discarded before them. Batches are whole, so either may pass its target.
    simulated_time : float
        Of the measured customers, in the model's unit.
    seed : int
    confidence : float
        The level of each interval taken alone.
    seconds : float
    """

    customers: int
    warm_up_customers: int
    simulated_time: float
    seed: int
    confidence: float
    seconds: float


@dataclass(frozen=True, kw_only=True, eq=False)
class HalfWidthsWithCdf(Distribution):
    """The half-widths of one axis's cells, and of their running sums.

    The second are for sizing. A caller is not promised them, and the contract does not carry them.
    """

    _of_cdf: Floats = field(repr=False)

    @property
    def of_cdf(self) -> Floats:
        """The half-width of Pr[count <= n], for each n in `indices`."""
        return self._of_cdf


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """Estimates, and in the same places the half-widths of their confidence intervals.

    Attributes
    ----------
    summary, half_widths : Summary
        A half-width is infinite where the run says nothing; `summary.warnings` gives the cause.
    distributions, distribution_half_widths : mapping of str to Distribution
        Sampling proves no bound, so every `error_bound` is 2, which holds for any distribution.
    statistics : SimulationStatistics
    """

    summary: Summary
    half_widths: Summary
    distributions: Mapping[str, Distribution]
    distribution_half_widths: Mapping[str, Distribution]
    statistics: SimulationStatistics

    def __getitem__(self, name: str) -> Floats:
        return self.distributions[name].probabilities
