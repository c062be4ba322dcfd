"""From a log with counts of tokens to the token servers that wrote it."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.model import Dispatch, Model, Tokens
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Ints
from jointq_solver._replay.concurrency import observed_concurrency
from jointq_solver._traffic.columns import invalid

from .. import balancer
from .. import notices as fleet_notices
from ..fleet import Stated
from ..results import Match
from ..timeline import Timeline
from . import notices
from .costs import first_guess, fit_costs, has_costs, rounded
from .matches import matches_of, to_fit
from .pieces import Pieces, Requests, stretches, times_in

#: vLLM's own limits on a batch, for a server whose measurements do not show them.
USUAL_SLOTS, USUAL_BUDGET = 256, 8192
_OTHER_BUDGETS = (2048, 512, 1024, 4096, 16384)
#: The shares for which a short log is continued; see `pieces.py`.
_CONTINUATIONS = (1.0, 0.5, 0.25)
#: Something that was not given is changed only if that lowers the errors by this share.
_CLEAR_GAIN = 0.05
#: Four costs cannot be told apart by fewer requests.
_FEWEST_REQUESTS = 10
#: A log's clock may show this many times the slots at once, and one more.
_JITTER = 1.05


class Found(NamedTuple):
    model: Model
    #: The fields of the model that were not given.
    names: list[str]
    matches: tuple[Match, ...]
    notices: list[Notice]


class _Trial(NamedTuple):
    model: Model
    continued: float
    misfit: float = np.inf

    def changed(self, **fields: object) -> "_Trial":
        """Takes the fields of a `Model` and of its `Tokens`."""
        assert self.model.tokens is not None
        own = {name: fields.pop(name) for name in ("budget", "memory") if name in fields}
        tokens = replace(self.model.tokens, **own)  # type: ignore[arg-type]
        return self._replace(model=replace(self.model, tokens=tokens, **fields))  # type: ignore[arg-type]


def explain(
    requests: Requests, stated: Stated, given: Tokens, has_servers: bool
) -> Generator[None, None, Found]:
    """Yields after each step. If `given` has costs, the station is only compared with the log."""
    visits, fits = requests.visits, not has_costs(given)
    if fits and len(visits.arrivals) < _FEWEST_REQUESTS:
        text = f"must be at least {_FEWEST_REQUESTS} served requests, to show the costs"
        raise invalid("times", text)
    servers = balancer.servers_at_once(visits) if has_servers else stated.servers or 1
    # Where each request's server is known, the servers are replayed one by one.
    together = 1 if has_servers else servers
    most = _most_generating(requests) if together == 1 else None
    best = yield from _search(requests, stated, given, together, most)

    model, said = best.model, list[Notice]()
    assert model.tokens is not None
    model = replace(model, servers=servers, tokens=rounded(model.tokens) if fits else given)
    whole = Pieces([requests], best.continued, stated)
    if has_servers and servers > 1:
        shown = balancer.marks(visits, Timeline.of(visits), visits.arrivals).dispatch
        dispatch = stated.dispatch or shown or _nearest_dispatch(whole, model)
        said += fleet_notices.about_dispatch(stated.dispatch, shown, dispatch, servers)
        model = replace(model, dispatch=dispatch)
    elif servers > 1 and fits:
        said.append(notices.servers_not_named(model.dispatch))
    yield
    outcome = whole.outcome(model)
    pairs = None
    if has_servers and servers > 1:
        # One request can be compared with its replay only at the server that really took it.
        own = Pieces(stretches(requests), best.continued, stated)
        pairs = own.measured, own.replayed(replace(model, servers=1))
    matches = matches_of(whole.measured, times_in(outcome)[:, whole.is_judged], pairs)
    logged = outcome.part(slice(len(visits.arrivals)))
    observed = observed_concurrency(*logged.in_service, logged.servers, model.slots)

    said += notices.about_log(matches, fits)
    if has_servers:
        said += fleet_notices.about_servers(stated.servers, servers, len(visits.rows_by_server))
    if stated.slots and most and most.requests > _JITTER * stated.slots + 1:
        said.append(notices.slots_contradicted(stated.slots, most.requests, has_servers))
    if best.continued or (fits and whole.is_short):
        said.append(notices.short_log(bool(best.continued), fits))
    is_filled = model.slots < _ample_slots(requests, together)
    names = ["servers"] * (has_servers and not stated.servers)
    if fits:
        names += ["dispatch"] * (servers > 1 and not stated.dispatch)
        names += ["slots"] * (is_filled and not stated.slots) + ["tokens"]
        assert model.tokens is not None
        said += notices.about_limits(
            None if stated.slots or is_filled else model.slots,
            None if given.budget else model.tokens.budget,
            model.tokens.memory is None,
        )
        if np.isnan(requests.first_tokens).all():
            said.append(notices.first_token_not_measured())
    model = replace(model, servers=stated.servers or servers, observed_concurrency=observed)
    return Found(model, names, matches, said)


class _Most(NamedTuple):
    """The most that one server was generating for at once."""

    requests: int
    tokens: int
    #: Whether, while many waited, the tokens in memory were steadier than the number of requests.
    is_memory: bool


def _search(
    requests: Requests, stated: Stated, given: Tokens, servers: int, most: _Most | None
) -> Generator[None, None, _Trial]:
    """Fits the costs, and changes one at a time each thing that was not given."""
    parts, fits = stretches(requests), not has_costs(given)
    quiet_gap = _quiet_gap(requests)

    @cache
    def pieces_for(continued: float) -> Pieces:
        return Pieces(parts, continued, stated)

    def rated(trial: _Trial, is_last: bool = False) -> Generator[None, None, _Trial]:
        pieces, start = pieces_for(trial.continued), trial.model.tokens
        assert start is not None
        tokens, misfit = yield from fit_costs(
            lambda tokens: pieces.replayed(replace(trial.model, tokens=tokens)),
            to_fit(pieces.measured),
            start,
            quiet_gap,
            is_fixed=not fits,
            is_last=is_last,
        )
        return trial._replace(model=replace(trial.model, tokens=tokens), misfit=misfit)

    def best_of(best: _Trial, others: list[_Trial]) -> Generator[None, None, _Trial]:
        """Keeps `best` unless another is clearly better."""
        bar = best.misfit - _CLEAR_GAIN
        for other in others:
            if (trial := (yield from rated(other))).misfit < bar:
                best, bar = trial, trial.misfit
        return best

    tokens = given
    if fits:
        tokens = first_guess(replace(given, budget=given.budget or USUAL_BUDGET), quiet_gap)
    slots = stated.slots or _ample_slots(requests, servers)
    dispatch: Dispatch = stated.dispatch or ("least_loaded" if servers > 1 else "shared")
    first = _Trial(Model([], servers=servers, dispatch=dispatch, slots=slots, tokens=tokens), 0.0)
    best = yield from rated(first)
    if servers > 1 and not stated.dispatch:
        best = yield from best_of(best, [first.changed(dispatch="round_robin")])
        first = first.changed(dispatch=best.model.dispatch)
    # These start afresh, since the costs so far may have made up for what they add.
    limited = list(_limits(first, requests, stated, most)) if fits else []
    best = yield from best_of(best, limited)
    if pieces_for(0.0).is_short:
        # Traffic that is not in the log can pass for a limit, so the two are tried together.
        longer = [one._replace(continued=c) for one in (first, *limited) for c in _CONTINUATIONS]
        cut = yield from best_of(first, longer)
        best = min(best, cut, key=lambda trial: trial.misfit)
    if fits and not given.budget:
        budgets = [budget for budget in _OTHER_BUDGETS if budget >= best.model.slots]
        best = yield from best_of(best, [best.changed(budget=budget) for budget in budgets])
    return (yield from rated(best, is_last=True))


def _limits(
    trial: _Trial, requests: Requests, stated: Stated, most: _Most | None
) -> Iterator[_Trial]:
    """Yields the trial with each limit, of slots or memory, that the log may have run into."""
    assert trial.model.tokens is not None
    present = _most_present(requests, trial.model.servers)
    if most and most.is_memory:
        if most.requests < present and not trial.model.tokens.memory:
            yield trial.changed(memory=max(most.tokens, int(requests.tokens.sum(axis=0).max())))
    elif not stated.slots:
        least = most.requests if most else 1
        powers = [2**power for power in range(present.bit_length()) if 2**power >= least]
        # Those who are still giving their input hold slots too.
        choices = {least, *powers[:2]} if most else set(powers)
        yield from (trial.changed(slots=slots) for slots in sorted(choices) if slots < present)


def _most_present(requests: Requests, servers: int) -> int:
    visits = requests.visits
    return max(int(visits.part(rows).crowds.max()) for rows in visits.rows_by_server) // servers + 1


def _ample_slots(requests: Requests, servers: int) -> int:
    return max(USUAL_SLOTS, 1 << (_most_present(requests, servers) - 1).bit_length())


def _most_generating(requests: Requests) -> _Most | None:
    known = requests.part(np.flatnonzero(requests.first_tokens < requests.visits.latencies))
    if not len(known.first_tokens):
        return None
    visits, sizes = known.visits, known.tokens.sum(axis=0)
    moments = np.concatenate([visits.ends, visits.arrivals, visits.arrivals + known.first_tokens])
    order = np.lexsort((moments, np.tile(visits.servers, 3)))

    def level(at_end: ArrayLike, at_arrival: ArrayLike, at_first_token: ArrayLike) -> Ints:
        """Returns a running total, as it stands at each first token."""
        changes = np.ravel(np.broadcast_arrays(at_end, at_arrival, at_first_token, sizes)[:3])
        return np.asarray(changes[order].cumsum()[order >= 2 * len(sizes)])

    waiting, generating, held = level(0, 1, -1), level(-1, 0, 1), level(-sizes, 0, sizes)
    is_full = 2 * waiting >= waiting.max()
    by_count, by_size = (one[is_full].std() / one[is_full].mean() for one in (generating, held))
    return _Most(int(generating.max()), int(held.max()), bool(by_size < by_count))


def _quiet_gap(requests: Requests) -> float:
    gaps = requests.visits.latencies / requests.tokens[1]
    return float(np.quantile(gaps[gaps > 0], 0.1))


def _nearest_dispatch(whole: Pieces, model: Model) -> Dispatch:
    def distance(dispatch: Dispatch) -> float:
        latencies = whole.replayed(replace(model, dispatch=dispatch))[2]
        return abs(float(latencies.mean() - whole.measured[2].mean()))

    choices: list[Dispatch] = ["least_loaded", "round_robin", "random", "shared"]
    return min(choices, key=distance)
