"""The steps when a log does not say who waited for whom, so that only a law of work can be had.

The requests of a class that met the fewest others were hardly delayed, so their latencies are a
first guess at its law. Work is drawn from that, and replayed at the stated fleet. The law is then
bent until those same requests have their logged latencies in the replay, and scaled until all
together have the log's mean.
"""

from collections.abc import Generator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from jointq_solver._api.model import Dispatch, Model
from jointq_solver._arrays import Floats, Ints
from jointq_solver._replay.concurrency import observed_concurrency

from . import notices
from .fleet import Explanation, Stated, as_model, distance, figures, log_ratio
from .search import MOST_OUT_OF_TURN
from .timeline import Timeline
from .visits import Visits

#: The share of a class that counts as having met few others.
_QUIET_SHARE = 0.2
#: But no fewer requests than this, if it has so many.
_FEWEST_QUIET = 30
#: The law is bent at these quantiles, and in straight lines between them.
_LEVELS = np.linspace(0.05, 0.95, 10)
#: Rounds of bending. On the recorded logs a third changes nothing.
_BENDS = 2
#: Where long requests happen to fall moves a short log's tail, so up to so many draws are compared.
_MOST_DRAWS = 12
#: Together they have at most this many requests, which bounds the time.
_MOST_DRAWN = 150_000
#: The factor on work is found to this share.
_TOLERANCE = 0.002
#: The search for it begins with a step of this share, and doubles the step at most so often.
_FIRST_STEP, _MOST_STEPS = 0.03, 9
#: Two misfits that are closer than this may differ only by their draws.
_NOISE = 0.05
#: In order of preference. Round robin is what most balancers do unless told otherwise.
_DISPATCHES: tuple[Dispatch, ...] = ("round_robin", "least_loaded", "random")


def estimate(visits: Visits, stated: Stated, is_coarse: bool) -> Generator[None, None, Explanation]:
    """Yields after each step. Raises `InvalidInputError` if the log rules out the stated fleet."""
    servers, visits = stated.servers or 1, visits.pooled()
    pod = stated.pod(stated.slots or (int(visits.crowds.max()) + 1 if stated.has_speeds else 1))
    dispatches: tuple[Dispatch, ...] = (stated.dispatch,) if stated.dispatch else _DISPATCHES
    if stated.dispatch in (None, "shared"):
        share = Timeline.of(visits).share_too_early(servers * pod.slots)
        if stated.dispatch and share > MOST_OUT_OF_TURN:
            raise notices.not_one_line(servers, pod.slots, share)
        if share <= MOST_OUT_OF_TURN:
            dispatches = (stated.dispatch,) if stated.dispatch else (*dispatches, "shared")
    dispatches = dispatches if servers > 1 else ("shared",)

    estimators, rng = [], np.random.default_rng(stated.seed)
    for dispatch in dispatches:
        estimators.append(_Estimator(visits, stated, as_model(servers, pod, dispatch), rng))
        yield from estimators[-1].calibrate()
    least = min(estimator.misfit() for estimator in estimators)
    best = next(estimator for estimator in estimators if estimator.misfit() <= least + _NOISE)
    yield from best.redraw()

    outcome, logged = best.outcome, figures(visits.latencies)
    starts, ends = (outcome.arrivals + times for times in (outcome.waits, outcome.sojourns))
    observed = observed_concurrency(starts, ends, outcome.servers, pod.slots)
    replayed = figures(outcome.sojourns)
    guessed = best.model.dispatch if len(dispatches) > 1 else None
    said = [notices.work_estimated(visits.resolution if is_coarse else None, guessed)]
    replays = stated.replays(best.model, visits, best.work)
    said += notices.about_estimate(best.quiet_ratio(), logged, replays)
    model = replace(best.model, observed_concurrency=observed)
    return Explanation(model, best.work, replayed, True, said)


def drawn_like(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Returns so many of the values, spread evenly over their ranks, in random order."""
    return np.sort(values)[((rng.permutation(count) + 0.5) / count * len(values)).astype(np.int64)]


def quiet_rows(visits: Visits, rows: Ints) -> Ints:
    """Returns those of these rows that met the fewest others."""
    share = min(max(_QUIET_SHARE, _FEWEST_QUIET / len(rows)), 1)
    return rows[visits.crowds[rows] <= np.quantile(visits.crowds[rows], share)]


class _Estimator:
    """Work for the visits at one station, and the outcome of its replay."""

    def __init__(
        self, visits: Visits, stated: Stated, model: Model, rng: np.random.Generator
    ) -> None:
        self._visits, self._stated, self.model, self._rng = visits, stated, model, rng
        self._quiet = [quiet_rows(visits, rows) for rows in visits.rows_by_class]
        self._logged = figures(visits.latencies)
        self.work = np.empty(len(visits.arrivals))
        for rows, quiet in zip(visits.rows_by_class, self._quiet, strict=True):
            self.work[rows] = drawn_like(visits.latencies[quiet], len(rows), rng)
        self.outcome = stated.replay(model, visits, self.work)

    def calibrate(self) -> Generator[None, None, None]:
        self._scale()
        for _ in range(_BENDS):
            yield
            self._bend()
            self._scale()

    def redraw(self) -> Generator[None, None, None]:
        """Deals the same work out afresh, and keeps the deal whose replay is nearest the log."""
        best = (self.misfit(), self.work, self.outcome)
        for _ in range(min(_MOST_DRAWS, _MOST_DRAWN // len(self.work)) - 1):
            yield
            self.work = best[1].copy()
            for rows in self._visits.rows_by_class:
                self.work[rows] = self._rng.permutation(self.work[rows])
            self._scale()
            best = min(best, (self.misfit(), self.work, self.outcome), key=lambda deal: deal[0])
        _, self.work, self.outcome = best

    def quiet_ratio(self) -> float:
        """Returns the mean latency of the quiet requests in the replay, over that in the log."""
        quiet = np.concatenate(self._quiet)
        logged = self._visits.latencies[quiet].sum()
        return float(self.outcome.sojourns[quiet].sum() / logged) if logged else 1.0

    def misfit(self) -> float:
        replayed = figures(self.outcome.sojourns)
        return distance(replayed, self._logged) + log_ratio(self.quiet_ratio(), 1)

    def _bend(self) -> None:
        self.work = self.work.copy()
        for rows, quiet in zip(self._visits.rows_by_class, self._quiet, strict=True):
            logged, replayed = (
                np.quantile(latencies[quiet], _LEVELS) + self._visits.slack
                for latencies in (self._visits.latencies, self.outcome.sojourns)
            )
            if len(quiet) >= _FEWEST_QUIET and replayed.all():
                knots = np.quantile(self.work[rows], _LEVELS)
                self.work[rows] *= np.interp(self.work[rows], knots, logged / replayed)

    def _scale(self) -> None:
        @cache
        def excess(log_factor: float) -> float:
            outcome = self._stated.replay(self.model, self._visits, self.work * np.exp(log_factor))
            return float(outcome.sojourns.mean() - self._logged.mean)

        near, step = 0.0, -_FIRST_STEP if excess(0.0) > 0 else _FIRST_STEP
        for _ in range(_MOST_STEPS):
            if excess(near) * excess(near + step) <= 0:
                near = optimize.brentq(excess, near, near + step, xtol=_TOLERANCE)
                break
            near, step = near + step, 2 * step
        self.work = self.work * np.exp(near)
        self.outcome = self._stated.replay(self.model, self._visits, self.work)
