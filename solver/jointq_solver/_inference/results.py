"""What an inference yields, and the rows of a load test. Field names match `infer.proto`."""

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


@dataclass(frozen=True, kw_only=True)
class Match:
    """One kind of time at token servers, as it was measured and in a replay.

    Attributes
    ----------
    measure : {"first_token", "per_token", "latency"}
    measured, replayed : Latencies
        Over a log's requests, or over a load test's rows.
    error : float
        The mean absolute error of one request or row, over the measured mean.
    """

    measure: str
    measured: Latencies
    replayed: Latencies
    error: float


@dataclass(frozen=True, kw_only=True)
class LoadLevel:
    """One row of a load test of one token server. Give a `rate` or a `concurrency`.

    Parameters
    ----------
    input_tokens, output_tokens : float
        The means for a request.
    rate : float, optional
        Requests in a unit of time, evenly spaced unless `poisson` is set.
    concurrency : int, optional
        The number of users, each of whom sends a request when its last has ended.
    first_token, per_token, latency : float, optional
        The measured means. One of the last two is needed.
    poisson : bool, optional
    spread : float, optional
        The counts of tokens are uniform, within this share of their means.
    """

    input_tokens: float = 0.0
    output_tokens: float = 0.0
    rate: float | None = None
    concurrency: int | None = None
    first_token: float | None = None
    per_token: float | None = None
    latency: float | None = None
    poisson: bool = False
    spread: float = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Inference:
    """The fleet that wrote a log, and the work of each request in it.

    Attributes
    ----------
    model : Model
        The station, with no classes. `replay` takes it as it is, and `fit` as its `station`.
    services : ndarray
        Each row's work: how long it would take alone at a server of speed 1. At token
        servers it is the time in one slot of a full server, and a load test has none.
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
    matches : tuple of Match
        For token servers: one for each kind of time that was measured.
    """

    model: Model
    services: Floats
    found: tuple[str, ...]
    estimated: bool
    utilization: float
    logged: Latencies
    replayed: Latencies
    warnings: tuple[str, ...] = ()
    matches: tuple[Match, ...] = ()

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The `warnings`, each with its code, severity and fields."""
        return from_warnings(self.warnings)
