"""The public functions: they check the arguments, run the steps of a fit and enforce the limits."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from jointq_solver._api.counts import Counts
from jointq_solver._api.errors import LimitError
from jointq_solver._api.faults import enforce
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._traffic.columns import invalid
from jointq_solver._traffic.trace import checked_trace, given_trace

from . import estimate, waits
from .busiest import busiest_period
from .chain import Chain
from .marks import marks_of
from .results import Fit, FitProgress
from .station import checked_station
from .steps import PHASE_COUNTS, fit_steps
from .tokens import for_token_servers, with_plain_work

#: The most phases that a caller may ask for.
_MOST_PHASES = 32
#: Working memory for one row of the trace, including its sorting.
_ROW_BYTES = 200
#: Further memory for each row and phase: a density and a posterior probability.
_PHASE_BYTES = 16
_DEFAULT_LIMITS = Limits()


def fit(
    times: ArrayLike | Trace | Counts,
    services: ArrayLike | None = None,
    classes: Sequence[str] | ArrayLike | None = None,
    *,
    servers: int = 1,
    station: Model | None = None,
    busiest: float | None = None,
    phases: int | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Fit:
    """Fits a model to a trace with one row for each customer, in any order.

    Parameters
    ----------
    times : array_like, Trace or Counts
        The arrival times. NumPy dates count as seconds. Customers of one class with equal times
        form a batch.
    services : array_like
        The service times, in the same unit, or one number for all. A `Trace` holds them, and the
        classes.
    classes : sequence of str, optional
    servers : int, optional
        How many served the trace, from one line. The model has as many. With more than one, it is
        calibrated for sizing by servers, and the report's figures for it are sampled.
    station : Model, optional
        In place of `servers`, a fleet of pods: a model with no classes, such as `infer` gives. The
        fitted model gets its servers, slots, speeds and dispatch. For token servers, give a `Trace`
        with counts of tokens.
    busiest : float, optional
        A length of time. Only the period of that length which brings the most work is fitted.
    phases : int, optional
        From 1 to 32: the size of the arrival chain, which is otherwise chosen and at most 12.
    seed : int, optional
        The same trace and seed give the same model.
    limits : Limits, optional
        Its `max_samples` counts rows.

    Returns
    -------
    Fit

    Raises
    ------
    InvalidInputError
        For a trace that cannot be fitted.
    LimitError

    Examples
    --------
    >>> import numpy as np
    >>> import jointq_solver as jq
    >>> times = np.random.default_rng(0).exponential(1, 2000).cumsum()
    >>> round(jq.fit(times, 0.5, phases=1).report.utilization, 1)
    0.5
    """
    *_, last = stream_fit(
        times,
        services,
        classes,
        servers=servers,
        station=station,
        busiest=busiest,
        phases=phases,
        seed=seed,
        limits=limits,
    )
    assert isinstance(last, Fit)
    return last


def stream_fit(
    times: ArrayLike | Trace | Counts,
    services: ArrayLike | None = None,
    classes: Sequence[str] | ArrayLike | None = None,
    *,
    servers: int = 1,
    station: Model | None = None,
    busiest: float | None = None,
    phases: int | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Iterator[FitProgress | Fit]:
    """Fits a model as `fit` does, and yields its progress. To cancel, stop iterating.

    Parameters
    ----------
    times, services, classes, servers, station, busiest, phases, seed, limits
        As for `fit`, as are the errors.

    Yields
    ------
    FitProgress or Fit
        Progress, and last the result.
    """
    started = time.monotonic()
    if phases is not None:
        if not isinstance(phases, Integral) or not 1 <= phases <= _MOST_PHASES:
            raise invalid("phases", f"must be a whole number from 1 to {_MOST_PHASES}")
        if phases > limits.max_phases:
            raise LimitError(f"The limit on phases is {limits.max_phases}. Ask for fewer.")
    if isinstance(servers, bool) or not isinstance(servers, Integral) or servers < 1:
        raise invalid("servers", "must be a whole number, 1 or more")
    servers = int(servers)
    enforce(servers, limits.max_servers, "Servers", "max_servers")
    fleet = checked_station(servers, station, limits)
    if not isinstance(seed, Integral) or seed < 0:
        raise invalid("seed", "must be a whole number, 0 or more")
    period = None
    if busiest is not None:
        period = busiest_period(given_trace(times, services, classes), busiest, limits)
        times, services, classes = period.trace, None, None
    token_servers = with_work = None
    if fleet.checked.tokens:
        token_servers, fleet = fleet, checked_station(fleet.checked.servers, None, limits)
        with_work = partial(with_plain_work, station=token_servers)
    trace = checked_trace(times, services, classes, limits, int(seed), with_work)
    memory = len(trace.times) * (_ROW_BYTES + _PHASE_BYTES * (phases or PHASE_COUNTS[-1]))
    if memory > limits.max_memory_bytes:
        raise LimitError(
            f"The fit needs about {memory:,} bytes and the limit is {limits.max_memory_bytes:,}. "
            "Use fewer rows, such as the busiest period's, or fewer phases."
        )
    steps = fit_steps(trace, fleet, phases, np.random.default_rng(seed), limits)
    while True:
        # One thread: the matrices are small, and the result must not depend on the core count.
        with threadpool_limits(1):
            step = next(steps)
        if isinstance(step, Fit):
            step = for_token_servers(step, trace, token_servers) if token_servers else step
            yield step if period is None else period.noted_in(step)
            return
        elapsed = time.monotonic() - started
        if elapsed > limits.max_seconds:
            raise LimitError(
                f"The fit passed the limit of {limits.max_seconds:g} seconds. "
                "Use fewer rows or fewer phases."
            )
        yield FitProgress(stage=step.stage, phases=step.phases, elapsed_seconds=elapsed)


def warm_up() -> None:
    """Compile the kernels of a fit, or load them from the cache."""
    trace = checked_trace(np.arange(10.0), 0.5, None, _DEFAULT_LIMITS)
    for servers in (1, 2):
        waits.replayed(trace.times, trace.services, 1.0, servers)
    chain = Chain(np.ones(1), np.ones(1, np.int64), np.ones((1, 1, 1)))
    estimate.improved(chain, estimate.observations(trace, marks_of(trace)), 1, True, steps=1)
