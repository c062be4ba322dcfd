"""The public functions: they check the arguments, choose the steps and enforce the limits."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.errors import InvalidInputError, LimitError
from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Dispatch, Model, Tokens
from jointq_solver._api.options import Limits
from jointq_solver._api.trace import Trace
from jointq_solver._checking.seed import check_seed
from jointq_solver._checking.station import check_station
from jointq_solver._traffic.columns import invalid

from . import balancer, notices
from .estimated import estimate, quiet_rows
from .fleet import Explanation, Stated, figures
from .measured import measure, measure_one_line
from .results import Inference, InferProgress, LoadLevel
from .rows import Names, Rows
from .tokens.costs import has_costs
from .tokens.entry import from_load_test, from_log

_DEFAULT_LIMITS = Limits()
#: A clock shows who waited for whom if a request that did not wait lasts this many of its steps.
_STEPS_IN_A_SERVICE = 2


def infer(
    times: ArrayLike = (),
    ends: ArrayLike = (),
    classes: Names = None,
    *,
    served_by: Names = None,
    abandoned: ArrayLike | None = None,
    servers: int | None = None,
    slots: int | None = None,
    cores: float | None = None,
    throughput: ArrayLike = (),
    dispatch: Dispatch | None = None,
    input_tokens: ArrayLike | None = None,
    output_tokens: ArrayLike | None = None,
    first_tokens: ArrayLike | None = None,
    load_test: Sequence[LoadLevel] = (),
    tokens: Tokens | None = None,
    resolution: float | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Inference:
    """Finds the fleet that wrote a log, and takes its waiting and slowing out of the latencies.

    Parameters
    ----------
    times, ends : array_like
        When each request arrived and ended, in any order. NumPy dates count as seconds.
    classes : sequence of str, optional
    served_by : sequence of str, optional
        The server that took each request, or "" for none. Without it, the work at several servers
        is only estimated, unless they share one line and do not slow down.
    abandoned : array_like of bool, optional
        Who left unserved. Their ends are not used, and their work is drawn from their class.
    servers, slots, cores, throughput, dispatch : optional
        As in a `Model`: what is known of the fleet. It is checked against the log. The rest is
        found if `served_by` is given or there is one server.
    input_tokens, output_tokens, first_tokens : array_like, optional
        As in a `Trace`. With them, the servers are token servers, whose costs are found.
    load_test : sequence of LoadLevel, optional
        In place of a log: means that were measured at one token server.
    tokens : Tokens, optional
        What is known of token servers: the budget and the memory. If it has costs too, nothing is
        fitted, and the result says how well they match.
    resolution : float, optional
        The step of the log's clock. By default, the power of ten that the times are rounded to.
    seed : int, optional
        The same log and seed give the same result.
    limits : Limits, optional
        Its `max_samples` counts rows.

    Returns
    -------
    Inference

    Raises
    ------
    InvalidInputError
        For bad columns, and for a fleet that cannot have written them.
    LimitError

    Examples
    --------
    Two requests share one core for two seconds, in which each gets one second of work done.

    >>> import jointq_solver as jq
    >>> jq.infer([0, 1], [3, 4], servers=1, slots=2, cores=1).services.tolist()
    [2.0, 2.0]
    """
    *_, last = stream_infer(**locals())
    assert isinstance(last, Inference)
    return last


def stream_infer(
    times: ArrayLike = (),
    ends: ArrayLike = (),
    classes: Names = None,
    *,
    served_by: Names = None,
    abandoned: ArrayLike | None = None,
    servers: int | None = None,
    slots: int | None = None,
    cores: float | None = None,
    throughput: ArrayLike = (),
    dispatch: Dispatch | None = None,
    input_tokens: ArrayLike | None = None,
    output_tokens: ArrayLike | None = None,
    first_tokens: ArrayLike | None = None,
    load_test: Sequence[LoadLevel] = (),
    tokens: Tokens | None = None,
    resolution: float | None = None,
    seed: int = 0,
    limits: Limits = _DEFAULT_LIMITS,
) -> Iterator[InferProgress | Inference]:
    """As `infer`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    times, ends, classes, served_by, abandoned, servers, slots, cores, throughput, dispatch
        As for `infer`, as are the errors.
    input_tokens, output_tokens, first_tokens, load_test, tokens, resolution, seed, limits
        Likewise.

    Yields
    ------
    InferProgress or Inference
        Progress, and last the result.
    """
    started = time.monotonic()
    given = {"servers": servers, "slots": slots, "cores": cores, "dispatch": dispatch}
    known = {name: value for name, value in given.items() if value is not None}
    if tokens is None and (len(load_test) or input_tokens is not None or output_tokens is not None):
        tokens = Tokens()
    # Costs that are yet to be found must pass the checks.
    costed = (
        replace(tokens, step=1) if isinstance(tokens, Tokens) and not has_costs(tokens) else tokens
    )
    _check(Model([], throughput=throughput, tokens=costed, **known), resolution, seed, limits)  # type: ignore[arg-type]
    stated = Stated(
        servers=servers and int(servers),
        slots=slots and int(slots),
        cores=cores,
        throughput=tuple(np.asarray(throughput, float).tolist()),
        dispatch=dispatch,
        seed=int(seed),
        limits=limits,
    )
    if tokens is not None and len(load_test):
        if np.size(times):
            raise invalid("times", "must be left out, since a load test is given")
        steps = from_load_test(load_test, stated, tokens)
    else:
        rows = Rows(times, ends, classes, served_by, abandoned, resolution, limits)
        steps = _from_latencies(rows, stated)
        if tokens is not None:
            counts = {"input_tokens": input_tokens, "output_tokens": output_tokens}
            trace = Trace(times, 0.0, first_tokens=first_tokens, **counts)  # type: ignore[arg-type]
            steps = from_log(rows, trace, stated, tokens)
    while True:
        elapsed = time.monotonic() - started
        if elapsed > limits.max_seconds:
            raise LimitError(
                f"The inference took more than the limit of {limits.max_seconds:g} s "
                "(max_seconds). Choose a shorter period."
            )
        yield InferProgress(elapsed_seconds=elapsed)
        try:
            next(steps)
        except StopIteration as stop:
            yield stop.value
            return


def _check(station: Model, resolution: float | None, seed: int, limits: Limits) -> None:
    faults = Faults()
    check_station(faults, station, limits)
    check_seed(faults, seed)
    if resolution is not None:
        faults.number("resolution", resolution)
    if faults.violations:
        raise InvalidInputError(
            [
                fault._replace(field=fault.field.removeprefix("model."))
                for fault in faults.violations
            ]
        )


def _steps(rows: Rows, stated: Stated) -> Generator[None, None, Explanation]:
    visits = rows.visits
    quiet = quiet_rows(visits, np.arange(len(visits.arrivals)))
    if _STEPS_IN_A_SERVICE * visits.resolution > visits.latencies[quiet].mean():
        if not stated.slots and not stated.has_speeds:
            raise invalid(
                "slots",
                f"must be given, since the clock's steps of {visits.resolution:g} are too coarse "
                "to show it. Or log finer times",
            )
        servers = stated.servers or balancer.servers_at_once(visits)
        return (yield from estimate(visits, replace(stated, servers=servers), is_coarse=True))
    if rows.has_servers or (stated.servers or 1) == 1:
        return (yield from measure(visits, stated))
    if exact := (yield from measure_one_line(visits, stated)):
        return exact
    return (yield from estimate(visits, stated, is_coarse=False))


def _from_latencies(rows: Rows, stated: Stated) -> Generator[None, None, Inference]:
    explanation = yield from _steps(rows, stated)
    model, said = explanation.model, explanation.notices
    if rows.without_server:
        said.append(notices.rows_without_server(rows.without_server))
    if not rows.has_servers and not stated.servers:
        said.insert(0, notices.one_server_assumed())
    is_found = {
        "servers": rows.has_servers,
        "slots": not explanation.is_estimated and (rows.has_servers or model.servers == 1),
        "cores": model.cores is not None,
        "throughput": np.size(model.throughput) > 0,
        "dispatch": model.servers > 1,
    }
    services = rows.services(explanation.work, stated.seed)
    capacity = check_station(Faults(), model, stated.limits).capacity
    return Inference(
        model=model,
        services=services,
        found=tuple(
            name for name, holds in is_found.items() if holds and not getattr(stated, name)
        ),
        estimated=explanation.is_estimated,
        utilization=float(services.sum()) / rows.duration / capacity,
        logged=figures(rows.visits.latencies),
        replayed=explanation.replayed,
        warnings=tuple(said),
    )
