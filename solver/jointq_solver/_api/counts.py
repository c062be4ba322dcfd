"""Traffic that is known only by interval, as a caller gives it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Bursts:
    """Bursts that are too short for the counts to show. They change no interval's count.

    Parameters
    ----------
    factor : float
        The rate of arrivals in a burst, over the rate between bursts.
    length : float
        How long a burst lasts.
    every : float, optional
        One burst comes at a random moment in each period of this length. By default, the step.
    """

    factor: float
    length: float
    every: float | None = None


@dataclass(frozen=True, eq=False)
class Counts:
    """How many customers came in each interval. It is accepted wherever a `Trace` is.

    The customers are drawn from it with the call's seed, so the figures are sampled. Times are
    seconds. Rows may come in any order, and a time that no row covers has no traffic.

    Parameters
    ----------
    starts : array_like
        When each row's interval starts, as numbers or NumPy dates.
    customers : array_like
        How many came in it, served or not. They need not be whole numbers.
    mean_services : array_like, optional
        Their mean time in service: one for each row, or one for all. Give this, or latencies.
    classes : sequence of str, optional
        Each row's class.
    step : float, optional
        The length of an interval. By default, the usual time from one start to the next.
    latency_sums : array_like, optional
        The total of each row's latencies, waits included. Those of the quietest intervals are
        taken as service times.
    bounds, buckets : array_like, optional
        A histogram of the latencies. For each row and each of the rising bounds, `buckets` says
        how many were at most that bound. It is a table, or its rows end to end.
    servers : array_like, optional
        How many were running in each row's interval, if that changed. It shows which were quietest.
    service_cv : float, optional
        The standard deviation of service times over their mean, where no buckets show it. The law
        is gamma. By default it is 1, as Erlang C assumes.
    bursts : Bursts, optional
        By default, customers come at random within an interval.
    forecast : bool, optional
        Whether the counts and means are what is expected, so that chance must be added to them. By
        default they are if they vary less than chance would make them.
    mean_patience : float, optional
        Customers leave after an exponential wait of this mean, unless the model says otherwise.
    since, until : float, optional
        Only the intervals that start from `since` and before `until` bring customers. The others
        still show the service times. With dates, both are seconds from the first.
    origin, zone : optional
        As in a `Trace`.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> calls = jq.Counts(starts=[0, 1800, 3600], customers=[40, 90, 60], mean_services=300)
    >>> jq.replay(jq.Model([], servers=20), calls).customers
    190
    """

    starts: ArrayLike
    customers: ArrayLike
    mean_services: ArrayLike | None = None
    classes: Sequence[str] | ArrayLike | None = None
    _: KW_ONLY
    step: float | None = None
    latency_sums: ArrayLike | None = None
    bounds: ArrayLike | None = None
    buckets: ArrayLike | None = None
    servers: ArrayLike | None = None
    service_cv: float | None = None
    bursts: Bursts | None = None
    forecast: bool | None = None
    mean_patience: float | None = None
    since: float | None = None
    until: float | None = None
    origin: float | None = None
    zone: str | None = None
