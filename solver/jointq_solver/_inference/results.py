"""What an inference yields. Field names match `infer.proto`."""

from dataclasses import dataclass

from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice, from_warnings
from jointq_solver._arrays import Floats


@dataclass(frozen=True, kw_only=True)
class InferProgress:
    """One step of an inference is done.

    Attributes
    ----------
    elapsed_seconds : float
    """

    elapsed_seconds: float


@dataclass(frozen=True, kw_only=True)
class Latencies:
    """The times from arrival to end.

    Attributes
    ----------
    mean, p95, p99 : float
        Their mean, and their 0.95 and 0.99 quantiles.
    """

    mean: float
    p95: float
    p99: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Inference:
    """The fleet that wrote a log, and the work of each request in it.

    Attributes
    ----------
    model : Model
        The station, with no classes. `replay` takes it as it is, and `fit` as its `station`.
    services : ndarray
        Each row's work: how long it would take alone at a server of speed 1.
    found : tuple of str
        The fields of `model` that come from the log, and were not given.
    estimated : bool
        Whether `services` are draws from an estimated law. Otherwise each is its row's own.
    utilization : float
        The work that came, over the most that the fleet can do.
    logged, replayed : Latencies
        In the log, and in a replay of `services` at the fleet that wrote it. An estimate is
        adjusted to match them, so then their agreement is no test.
    warnings : tuple of str
        What the log leaves open, and what the station does not explain.
    """

    model: Model
    services: Floats
    found: tuple[str, ...]
    estimated: bool
    utilization: float
    logged: Latencies
    replayed: Latencies
    warnings: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)
