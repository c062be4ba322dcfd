"""The queue as its user describes it. Field names match `model.proto`.

Nothing is checked on construction: a solve checks the whole model and reports every fault at
once. Matrices are square, nested or flat in row-major order. All times share one unit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Poisson:
    """Batches at a constant rate, independent of all other classes.

    Parameters
    ----------
    rate : float
        Batches in a unit of time.
    """

    rate: float


@dataclass(frozen=True)
class OnOff:
    """Poisson while on, silent while off; both periods are exponential. Phase 0 is on.

    Parameters
    ----------
    rate_when_on : float
        Batches in a unit of time while on.
    mean_on, mean_off : float
        The mean lengths of the periods.
    """

    rate_when_on: float
    mean_on: float
    mean_off: float


@dataclass(frozen=True)
class Independent:
    """A Markovian arrival process of the class's own.

    Parameters
    ----------
    c, d : array_like
        The transitions that bring no batch, and those that bring one. Rows of c + d sum to 0.
    """

    c: ArrayLike
    d: ArrayLike


@dataclass(frozen=True)
class Renewal:
    """Batches whose gaps are independent, and follow one law.

    For an exact answer, a law that is not phase-type is approximated by one, and a warning says how
    closely. Where none comes close, as with constant gaps, the answer is sampled. A simulation
    draws the gaps as given, and starts all such classes together.

    Parameters
    ----------
    gaps : Service
        The law of the time between two batches.
    pace : float, optional
        Divides every gap, and so multiplies the traffic.
    """

    gaps: Service
    pace: float = 1.0


@dataclass(frozen=True)
class Shared:
    """Arrivals on the model's shared chain, and so correlated with other such classes.

    Parameters
    ----------
    d : array_like
        The transitions that bring a batch of this class.
    """

    d: ArrayLike


@dataclass(frozen=True)
class SharedBySize:
    """As `Shared`, with one matrix for each batch size, so that size may depend on phase.

    Parameters
    ----------
    sizes : mapping, or sequence of pairs
        From a size n to the transitions D(n) that bring a batch of that size.
    """

    sizes: Mapping[int, ArrayLike] | Sequence[tuple[int, ArrayLike]]


Arrivals = Poisson | OnOff | Independent | Renewal | Shared | SharedBySize


@dataclass(frozen=True)
class FixedBatch:
    """Batches of one size.

    Parameters
    ----------
    size : int
        At least 1.
    """

    size: int


@dataclass(frozen=True)
class GeometricBatch:
    """Geometric sizes 1, 2, ...

    Parameters
    ----------
    mean : float
        At least 1.
    """

    mean: float


@dataclass(frozen=True)
class DiscreteBatch:
    """Finitely many sizes.

    Parameters
    ----------
    sizes, probabilities : array_like
        Whole numbers from 1, and the chance of each.
    """

    sizes: ArrayLike
    probabilities: ArrayLike


@dataclass(frozen=True)
class PhaseTypeBatch:
    """Discrete phase-type sizes: Pr[n] = alpha P^(n-1) (I - P) e.

    Parameters
    ----------
    alpha : array_like
        The chance of starting in each phase.
    transitions : array_like
        P, whose rows sum to at most 1.
    """

    alpha: ArrayLike
    transitions: ArrayLike


Batch = FixedBatch | GeometricBatch | DiscreteBatch | PhaseTypeBatch


@dataclass(frozen=True)
class Deterministic:
    """A constant time.

    Parameters
    ----------
    value : float
        At least 0.
    """

    value: float


@dataclass(frozen=True)
class Exponential:
    """A time with no memory.

    Parameters
    ----------
    mean : float
        Above 0.
    """

    mean: float


@dataclass(frozen=True)
class Gamma:
    """A gamma time, which is Erlang if its shape is whole.

    Parameters
    ----------
    mean : float
        Above 0.
    shape : float
        One over the squared coefficient of variation.
    """

    mean: float
    shape: float


@dataclass(frozen=True)
class Uniform:
    """A time spread evenly over a range.

    Parameters
    ----------
    low, high : float
        The ends, with 0 <= low <= high.
    """

    low: float
    high: float


@dataclass(frozen=True)
class Lognormal:
    """A time whose logarithm is normal. Give its mean or median, and one measure of its spread.

    Parameters
    ----------
    mean, median : float
        Of the time itself.
    cv : float
        The standard deviation over the mean.
    sigma : float
        The standard deviation of the time's natural logarithm.
    p99 : float
        The 0.99 quantile. Two laws share it and a `mean`, and the less spread one is taken.
    """

    mean: float = 0.0
    cv: float = 0.0
    median: float | None = None
    sigma: float | None = None
    p99: float | None = None


@dataclass(frozen=True)
class Weibull:
    """Pr[time > t] = exp(-(t / scale)^shape).

    Parameters
    ----------
    mean : float
        It sets the scale.
    shape : float
        Below 1, the tail is longer than an exponential one.
    """

    mean: float
    shape: float


@dataclass(frozen=True)
class Pareto:
    """Pr[time > t] = (minimum / t)^shape.

    Parameters
    ----------
    minimum : float
        Above 0.
    shape : float
        Above 1, unless there is a maximum. Moments of this order and above are infinite.
    maximum : float, optional
        The law is then conditioned on time <= maximum.
    """

    minimum: float
    shape: float
    maximum: float | None = None


@dataclass(frozen=True)
class Discrete:
    """Finitely many times.

    Parameters
    ----------
    values, probabilities : array_like
        The times, and the chance of each.
    """

    values: ArrayLike
    probabilities: ArrayLike


@dataclass(frozen=True)
class Empirical:
    """Measured times, equally likely.

    Parameters
    ----------
    samples : array_like
        None negative.
    """

    samples: ArrayLike


@dataclass(frozen=True)
class PhaseType:
    """The time until a Markov chain leaves its phases.

    Parameters
    ----------
    alpha : array_like
        The chance of starting in each phase.
    generator : array_like
        The rates among the phases. What a row lacks of 0 is the rate of leaving.
    """

    alpha: ArrayLike
    generator: ArrayLike


@dataclass(frozen=True)
class Mixture:
    """One of several laws, chosen at random for each customer.

    Parameters
    ----------
    components : sequence of Service
    probabilities : array_like
        One for each component.
    """

    components: Sequence[Service]
    probabilities: ArrayLike


Service = (
    Deterministic
    | Exponential
    | Gamma
    | Uniform
    | Lognormal
    | Weibull
    | Pareto
    | Discrete
    | Empirical
    | PhaseType
    | Mixture
)


@dataclass(frozen=True)
class TrafficClass:
    """One class of customers.

    Parameters
    ----------
    arrivals : Arrivals
        When its batches come. Rates count batches, not customers.
    service : Service
        The work of one customer, as a time at speed 1. Required unless the model has `tokens`.
    batch : Batch, optional
        By default each batch is one customer.
    name : str, optional
        By default "class1", "class2", ...
    priority : int, optional
        Lower goes first, and equals in order of arrival. It needs the discipline "priority" or
        "preemptive".
    patience : Service, optional
        A customer whose service has not begun after this time leaves. `speed` does not divide it.
    weight : int, optional
        What one customer holds while it waits or is served, such as megabytes or connections. Its
        sum over those present is "held", a default distribution and a measure. Default 1.
    input_tokens, output_tokens : Service, optional
        In place of `service`, for a model with `tokens`. The two are drawn independently, and each
        is rounded to a whole number of at least 1.
    """

    arrivals: Arrivals
    service: Service | None = None
    batch: Batch | None = None
    name: str = ""
    priority: int = 0
    patience: Service | None = None
    weight: int = 1
    input_tokens: Service | None = None
    output_tokens: Service | None = None


@dataclass(frozen=True)
class Tokens:
    """How a server of a language model works: in steps, on a batch of at most `Model.slots`.

    A step takes one token of each request that is generating, and then as much waiting input as
    fits the budget. A request's first output token comes with the last of its input.

    Parameters
    ----------
    step, per_token, per_cached_token : float
        A step lasts `step`, plus `per_token` for each token that it takes, plus `per_cached_token`
        for each token so far of the requests in it.
    overhead : float, optional
        Added to the time of each token, and so to the sojourn. It does not occupy the server.
    budget : int, optional
        The most tokens that a step takes. By default there is no limit.
    memory : int, optional
        The most tokens that a server holds. A request gets a slot only when all of its input and
        output fit. By default there is no limit.
    """

    step: float = 0.0
    per_token: float = 0.0
    per_cached_token: float = 0.0
    overhead: float = 0.0
    budget: int | None = None
    memory: int | None = None


Dispatch = Literal["shared", "random", "round_robin", "least_loaded"]
Discipline = Literal["fifo", "priority", "preemptive", "processor_sharing"]


@dataclass(frozen=True)
class Model:
    """Classes of traffic, and the station that serves them.

    Parameters
    ----------
    classes : sequence of TrafficClass
    c : array_like, optional
        The shared chain's transitions that bring no arrival, needed only with `Shared` or
        `SharedBySize` arrivals. The other classes' phases join that chain by Kronecker sum, in
        class order.
    speed : float, optional
        Of each server. It divides every service time.
    servers : int, optional
        How many there are, all alike.
    dispatch : {"shared", "random", "round_robin", "least_loaded"}, optional
        "shared" is one line for all servers. Otherwise each has its own, and every customer is sent
        to one at random, in turn, or where the fewest customers are.
    discipline : {"fifo", "priority", "preemptive", "processor_sharing"}, optional
        "priority" never interrupts a service. "preemptive" does, and resumes it where it stopped.
    room : int, optional
        The most customers who may wait in a line. Those of a batch who fit are taken.
    slots : int, optional
        How many customers each server runs at once, such as a pod's threads. A shared line gives
        its first customer to the least busy server with a free slot.
    cores : float, optional
        With n in service at a server, each runs at the speed min(1, cores / n). By default,
        `slots`.
    throughput : array_like, optional
        In place of `cores`: a server's total speed with 1, 2, ... in service. The last value holds
        beyond.
    observed_concurrency : int, optional
        The most customers that a server was seen to run at once, if that is fewer than `slots`. It
        changes no figure: a sizing or a replay warns if it needs more.
    tokens : Tokens, optional
        Makes the servers those of a language model. `speed` divides its four times.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> calls = jq.TrafficClass(jq.Poisson(0.1), jq.Exponential(180), name="calls")
    >>> jq.Model([calls], servers=20).servers
    20
    """

    classes: Sequence[TrafficClass]
    c: ArrayLike | None = None
    speed: float = 1.0
    servers: int = 1
    dispatch: Dispatch = "shared"
    discipline: Discipline = "fifo"
    room: int | None = None
    slots: int = 1
    cores: float | None = None
    throughput: ArrayLike = ()
    observed_concurrency: int | None = None
    tokens: Tokens | None = None
