"""From a load test's means to the costs of the server that it tested."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model, Tokens
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._replay.concurrency import observed_concurrency
from jointq_solver._replay.outcome import Outcome
from jointq_solver._replay.plain import TokenReplays

from ..fleet import Stated
from ..results import LoadLevel
from . import notices
from .costs import first_guess, fit_costs, has_costs, rounded
from .log import USUAL_BUDGET, USUAL_SLOTS, Found
from .matches import MEASURES, matches_of, to_fit
from .pieces import times_in

#: So many requests of each row are judged. Their sizes are stratified, so few are enough.
_JUDGED = 240
#: Before them come this many times the requests that are present at once, to fill the server.
_WARMING = 4
#: Nor more than this, whatever a row claims.
_MOST_PRESENT = 4096
#: Each row is replayed about a hundred times.
_MOST_LEVELS = 1000
_MOST_TOKENS = 1e9
#: Four costs need as many measurements.
_FEWEST_TIMES = 4


def checked_levels(given: Sequence[LoadLevel], fits: bool) -> Floats:
    """Returns the measured times, with a row for each of `MEASURES`. Raises for bad input."""
    faults = Faults()
    enforce(len(given), _MOST_LEVELS, "Rows", "of a load test")
    for index, level in enumerate(given):
        field = f"load_test[{index}]"
        if not isinstance(level, LoadLevel):
            faults.add(field, "must be a LoadLevel")
            continue
        for name in ("input_tokens", "output_tokens"):
            if not 1 <= faults.number(f"{field}.{name}", getattr(level, name)) <= _MOST_TOKENS:
                faults.add(f"{field}.{name}", f"must be from 1 to {_MOST_TOKENS:,.0f}")
        if (level.rate is None) == (level.concurrency is None):
            faults.add(field, "must have either a rate or a concurrency")
        if level.concurrency is not None:
            users = faults.integer(f"{field}.concurrency", level.concurrency, least=1)
            enforce(users, _MOST_PRESENT, "Concurrency", "of a load test")
        if faults.number(f"{field}.spread", level.spread) > 1:
            faults.add(f"{field}.spread", "must be from 0 to 1")
        for name in ("rate", *MEASURES):
            if (value := getattr(level, name)) is not None:
                faults.positive(f"{field}.{name}", value)
        if level.per_token is None and level.latency is None:
            faults.add(field, "must have a per_token or a latency")
        elif level.per_token is not None and not faults.violations and level.output_tokens < 2:
            faults.add(f"{field}.per_token", "needs at least 2 output tokens; give a latency")
    faults.raise_any()
    measured = np.array([[getattr(level, name) for level in given] for name in MEASURES], float)
    if np.count_nonzero(to_fit(measured) > 0) < (_FEWEST_TIMES if fits else 1):
        text = f"must hold at least {_FEWEST_TIMES} times, to give the four costs of a step"
        faults.add("load_test", text)
    faults.raise_any()
    return measured


def explain(
    levels: Sequence[LoadLevel], stated: Stated, given: Tokens
) -> Generator[None, None, Found]:
    """Yields after each step. If `given` has costs, they are only compared with the test."""
    fits = not has_costs(given)
    measured, rng = checked_levels(levels, fits), np.random.default_rng(stated.seed)
    runs = [_Run(level, rng, stated.limits) for level in levels]
    slots = stated.slots or max(USUAL_SLOTS, *(level.concurrency or 0 for level in levels))

    def replayed(tokens: Tokens) -> Floats:
        return np.array([run.means(slots, tokens) for run in runs]).T

    tokens = given
    if fits:
        gap = min(_latency(level) / level.output_tokens for level in levels)
        start = first_guess(replace(given, budget=given.budget or USUAL_BUDGET), gap)
        fitted = yield from fit_costs(replayed, to_fit(measured), start, gap, are_means=True)
        tokens = rounded(fitted.tokens)
    matches = matches_of(measured, replayed(tokens))
    yield
    observed = max(run.concurrency(slots, tokens) for run in runs)
    said = list(notices.about_load_test(matches, fits))
    if fits:
        assumed = None if stated.slots else slots, None if given.budget else tokens.budget
        said += notices.about_limits(*assumed, given.memory is None)
        if np.isnan(measured[0]).all():
            said.append(notices.first_token_not_measured())
        if len({(level.input_tokens, level.output_tokens) for level in levels}) == 1:
            said.append(notices.one_shape())
    model = Model(
        [],
        servers=stated.servers or 1,
        dispatch=stated.dispatch or "shared",
        slots=slots,
        tokens=tokens,
        observed_concurrency=observed if observed < slots else None,
    )
    return Found(model, ["tokens"] * fits, matches, said)


class _Run:
    """The requests of one row, made up once, so that all costs are tried on the same."""

    def __init__(self, level: LoadLevel, rng: np.random.Generator, limits: Limits) -> None:
        self._level = level
        present = level.concurrency or math.ceil((level.rate or 0) * _latency(level))
        present = min(present, _MOST_PRESENT)
        self._judged = slice(_WARMING * present, _WARMING * present + _JUDGED)
        lengths = (_WARMING * present, _JUDGED, 2 * present)

        def shares() -> Floats:
            return np.concatenate([(rng.permutation(count) + 0.5) / count for count in lengths])

        means = (level.input_tokens, level.output_tokens)
        sizes = np.array([mean * (1 + level.spread * (2 * shares() - 1)) for mean in means])
        gaps = -np.log(shares()) if level.poisson else np.ones(sum(lengths))
        # A fixed number of users are as that many slots before a line that never ends.
        times = gaps.cumsum() / level.rate if level.rate else np.zeros(len(gaps))
        self._replays = TokenReplays(times, sizes.round().clip(1).astype(np.int64), limits)

    def outcome(self, slots: int, tokens: Tokens) -> Outcome:
        slots = min(slots, self._level.concurrency or slots)
        return self._replays.at(Model([], slots=slots, tokens=tokens))

    def concurrency(self, slots: int, tokens: Tokens) -> int:
        outcome = self.outcome(slots, tokens)
        slots = min(slots, self._level.concurrency or slots)
        return observed_concurrency(*outcome.in_service, outcome.servers, slots) or slots

    def means(self, slots: int, tokens: Tokens) -> Floats:
        outcome = self.outcome(slots, tokens)
        times = times_in(outcome)[:, self._judged]
        if users := self._level.concurrency:
            # A user sends its next request when its last has ended.
            sent = np.append(np.zeros(users), np.sort(outcome.sojourns) - tokens.overhead)
            times[[0, 2]] -= sent[self._judged]
        counts = np.count_nonzero(~np.isnan(times), axis=1)
        return np.nansum(times, axis=1) / np.where(counts, counts, np.nan)


def _latency(level: LoadLevel) -> float:
    return level.latency or (level.first_token or 0) + (level.per_token or 0) * level.output_tokens
