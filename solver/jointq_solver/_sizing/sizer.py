"""The fewest servers, the least speed or the most traffic, that meets every objective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Unpack, get_args

from jointq_solver._api.faults import Faults
from jointq_solver._api.model import Model
from jointq_solver._api.notices import Notice
from jointq_solver._api.options import Options
from jointq_solver._checking.classes import class_names
from jointq_solver._checking.problem import check_request
from jointq_solver._traffic.log import Columns

from .baseline import baseline
from .budget import OutOfTimeError
from .by_load import size_by_load
from .by_servers import size_by_servers
from .conclusions import unfinished
from .concurrency import with_concurrency_checked
from .losses import impossible_losses
from .margins import Margins, check_margins
from .objectives import parse_objectives
from .replay import LogSizer
from .results import SizeProgress, Sizing
from .trials import Trials, Vary


def size(
    model: Model,
    objectives: Sequence[str] | str,
    *,
    vary: Vary = "speed",
    replay: Columns | None = None,
    spare: int = 0,
    growth: float = 1.0,
    **options: Unpack[Options],
) -> Sizing:
    """Finds the fewest servers, the least speed or the most traffic that meets every objective.

    Parameters
    ----------
    model : Model
        It may be unstable as given.
    objectives : str, or sequence of str
        Each is a measure, then <= or <, then a number. A measure is
        `[CLASS.]wait|sojourn|count|held.mean|median|pNN` or
        `[CLASS.]blocked|abandoned|wait_probability|utilization`. "latency" means "sojourn".
        Token servers also have the times `first_token` and `per_token`.
    vary : {"speed", "servers", "arrivals"}, optional
    replay : tuple or Trace, optional
        A log's times, services and perhaps classes, as for `fit`. The result then also says what
        the log and each quarter of it need at the model's station. Not with "arrivals".
    spare : int, optional
        The objectives must hold with this many servers lost.
    growth : float, optional
        They must hold with all arrivals multiplied by this.
    **options
        See `Options`. Those that choose outputs have no effect. The whole search has one budget of
        60 s, which `simulation_seconds` or a shorter `time_limit` changes. If it runs out, the
        status is "unfinished".

    Returns
    -------
    Sizing

    Raises
    ------
    InvalidInputError
    LimitError, AccuracyError
        If a solve that decides the answer is refused, or sampling cannot confirm an objective.

    Examples
    --------
    >>> import jointq_solver as jq
    >>> calls = jq.TrafficClass(jq.Poisson(1 / 18), jq.Exponential(180))
    >>> jq.size(jq.Model([calls]), "wait.p80<=20", vary="servers").value
    14.0
    """
    events = stream_size(
        model, objectives, vary=vary, replay=replay, spare=spare, growth=growth, **options
    )
    return next(event for event in events if isinstance(event, Sizing))


def stream_size(
    model: Model,
    objectives: Sequence[str] | str,
    *,
    vary: Vary = "speed",
    replay: Columns | None = None,
    spare: int = 0,
    growth: float = 1.0,
    **options: Unpack[Options],
) -> Iterator[SizeProgress | Sizing]:
    """As `size`, step by step. To cancel, stop iterating.

    Parameters
    ----------
    model, objectives, vary, replay, spare, growth, **options
        As for `size`.

    Yields
    ------
    SizeProgress or Sizing
        Each value tried, and last the result.

    Raises
    ------
    SolverError
        As `size` does. For bad input it comes from this call itself.
    """
    faults = Faults()
    problem = check_request(faults, model, options)
    checked = problem.options
    faults.one_of("vary", vary, get_args(Vary))
    parsed = parse_objectives(
        faults, objectives, class_names(model), checked.limits, model.tokens is not None
    )
    faults.raise_any()
    if problem.utilization == 0:
        faults.add("model.classes", "bring no work, so there is nothing to size")
    faults.raise_any()
    margins = check_margins(faults, spare, growth, model, vary, checked.limits)
    faults.raise_any()
    if margins != Margins():
        model = margins.applied_to(model, vary)
        problem = check_request(faults, model, options)
        faults.raise_any()
    can_leave = [not is_patient for is_patient in problem.classes.is_patient]
    cautions = tuple(impossible_losses(parsed, can_leave, problem.station.room))
    events = _with_cautions(
        _search(Trials(model, problem, options, vary, parsed, margins)), cautions
    )
    events = with_concurrency_checked(events, model, checked.limits)
    log = None
    if replay is not None:
        log_sizer = LogSizer(replay, model, problem, vary, parsed, margins)
        events, log = _with_replay(events, log_sizer), log_sizer.log
    return (
        replace(event, erlang_c=baseline(problem, log, parsed, margins))
        if isinstance(event, Sizing) and vary == "servers" and event.value is not None
        else event
        for event in events
    )


def _search(trials: Trials) -> Iterator[SizeProgress | Sizing]:
    trials.budget.start()
    try:
        yield from size_by_servers(trials) if trials.vary == "servers" else size_by_load(trials)
    except OutOfTimeError:
        yield unfinished(trials, is_out_of_time=True)


def _with_cautions(
    events: Iterator[SizeProgress | Sizing], cautions: tuple[Notice, ...]
) -> Iterator[SizeProgress | Sizing]:
    for event in events:
        if isinstance(event, Sizing):
            event = replace(event, warnings=(*cautions, *event.warnings))
        yield event


def _with_replay(
    events: Iterator[SizeProgress | Sizing], log_sizer: LogSizer
) -> Iterator[SizeProgress | Sizing]:
    for event in events:
        yield from log_sizer.add_to(event) if isinstance(event, Sizing) else [event]
