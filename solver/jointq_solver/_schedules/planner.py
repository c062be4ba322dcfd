"""Finds the servers for each interval, and the fewest constant servers, by replay.

From a guess, all failing intervals are raised together until none fails. Then intervals that are
too far apart to affect each other are lowered together, and a cut is kept if that interval and its
neighbours still pass. An unbroken replay has the last word. No interval of the result can spare a
server by itself, as far as those replays tell, but another shape may take slightly fewer hours.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jointq_solver._api.events import TIMES
from jointq_solver._arrays import Floats, Ints
from jointq_solver._sizing.objectives import Measure
from jointq_solver._sizing.search import CapacitySearch

from .judge import Judge, Verdict
from .layout import Mask
from .pace import Work

#: A raise adds at least this share of the square root of the servers, the usual scale of slack.
_LEAST_RAISE = 0.25
#: And at least this share of all earlier raises, which bounds both their number and the overshoot.
#: Longer steps would have one interval clear a backlog that several can share more cheaply.
_RAISE_GROWTH = 0.35
#: An interval that still fails after so many raises may be beyond help, or need its neighbours'.
_STUBBORN_RAISES = 6
#: A raise has not helped if it brought an excess down by less than this.
_LEAST_GAIN = 1e-3
#: After so many, the steps have long since passed any limit on servers.
_MOST_RAISES = 80
#: With this many times the servers of the busiest interval, hardly anyone meets another customer.
_AMPLE_FACTOR = 100
#: Where ample servers miss a goal, the plan comes within this factor of what they achieve.
_NEAR_THE_BEST = 1.05
#: A change of servers is felt in the intervals within this many mean service times of it.
_REACH_IN_SERVICES = 2


def _is_mean_time(measure: Measure) -> bool:
    return measure.quantity in TIMES and measure.level is None


class _Search:
    """The search for one interval's fewest servers, one verdict at a time."""

    def __init__(self, servers: int, least: int) -> None:
        first_step = math.ceil(_LEAST_RAISE * math.sqrt(servers) / 2)
        self._search = CapacitySearch(servers, least, servers, first_step, None)
        self._trials = iter(self._search)
        next(self._trials)

    def after(self, servers: int, excesses: Sequence[float]) -> int | None:
        """Returns None when the search is over."""
        self._search.add(servers, excesses)
        trial = next(self._trials, None)
        return None if trial is None else int(trial)


class Planner:
    """With a `coverage`, an interval must pass in that share of the cycles, and not pooled.

    Attributes
    ----------
    is_beyond_reach
        For each goal and interval, whether even `ample` servers miss it.
    """

    def __init__(self, judge: Judge, coverage: float | None, most_servers: int) -> None:
        self._judge, self._coverage, self._most = judge, coverage, most_servers
        layout = judge.layout
        self._count, self._is_seen = len(layout.starts), layout.durations[judge.cycles] > 0
        self._least = layout.is_open(judge.cycles).astype(np.int64)
        shape = (len(judge.goals), len(judge.cycles) if coverage else 1, self._count)
        self._allowed = np.ones(shape) * [[[goal.allowed]] for goal in judge.goals]
        self.is_beyond_reach = np.zeros((len(judge.goals), self._count), bool)
        self._is_given_up = np.zeros(self._count, bool)
        self.ample = 0
        # One wait that lasts all night ruins a mean. Staying on after closing prevents that more
        # cheaply than never having a line.
        has_mean = any(_is_mean_time(g.measure) for g in judge.goals)
        self._may_run_over = has_mean & (self._least > np.roll(self._least, -1))
        reach = math.ceil(_REACH_IN_SERVICES * judge.mean_service / layout.every)
        self._reach = min(max(reach, 1), self._count)

    def plan(self, guess: Ints) -> Work[tuple[Ints, Verdict]]:
        """Returns each interval's servers, and the verdict of an unbroken replay on them."""
        servers = np.maximum(guess, self._least)
        excesses = np.zeros((len(self._judge.goals), self._count))
        yield from self._raise(servers, excesses)
        yield from self._lower(servers, excesses)
        while not (verdict := (yield from self._raise(servers, excesses))).is_known.all():
            pass
        return servers, verdict

    def flat(self, needed: Ints) -> Work[int]:
        """Returns the fewest constant servers with which every interval passes."""
        guess, least = int(needed.max()), 1
        for looks_everywhere in (False, True):
            first_step = math.ceil(math.sqrt(guess) / 2)
            search = CapacitySearch(guess, least, self._most, first_step, None)
            for trial in search:
                # At first only the intervals that the schedule gives so many are looked at.
                wanted = None if looks_everywhere else needed >= min(trial, needed.max())
                verdict = yield from self._judge.verdict(np.full(self._count, int(trial)), wanted)
                search.add(trial, self._excesses(verdict).max(axis=1).tolist())
            guess = least = int(search.passing.capacity) if search.passing else self._most
        return guess

    def meets_as_asked(self, verdict: Verdict) -> Mask:
        """Says which intervals meet the caller's objectives, with no allowance for the hopeless."""
        allowed = np.array([[[goal.allowed]] for goal in self._judge.goals])
        return np.all(self._excesses_over(verdict, allowed) <= 0, axis=0)

    def _raise(self, servers: Ints, excesses: Floats) -> Work[Verdict]:
        """Judges all, and raises those that fail until they pass. Returns the last verdict."""
        first, raises, wanted = servers.copy(), np.zeros(self._count, np.int64), None
        while True:
            verdict = yield from self._judge.verdict(servers, wanted)
            if (stubborn := (raises == _STUBBORN_RAISES) & (excesses.max(axis=0) > 0)).any():
                yield from self._allow_for_the_hopeless(servers, stubborn & verdict.is_known)
            before = excesses.max(axis=0)
            excesses[:, verdict.is_known] = self._excesses(verdict)[:, verdict.is_known]
            wanted = excesses.max(axis=0) > 0
            if not wanted.any():
                return verdict
            raises += wanted
            self._is_given_up |= raises > _MOST_RAISES
            steps = np.maximum(_LEAST_RAISE * np.sqrt(first), _RAISE_GROWTH * (servers - first))
            steps = np.maximum(steps.round(), 1).astype(np.int64)
            servers[:] = np.minimum(servers + steps * wanted, self._most)
            # Its customers may be held up after it ends, as when all share the servers.
            is_stuck = (raises > _STUBBORN_RAISES) & (excesses.max(axis=0) > before - _LEAST_GAIN)
            runs_over = self._may_run_over & (raises > 1)
            for index in np.flatnonzero(wanted & (is_stuck | runs_over)).tolist():
                reach = max(int(raises[index]) - _STUBBORN_RAISES, 1) ** 3 if is_stuck[index] else 1
                later = self._around(index, 1, reach)
                servers[later] = np.maximum(servers[later], servers[index])

    def _allow_for_the_hopeless(self, servers: Ints, intervals: Mask) -> Work[None]:
        """Eases the goals that no number of servers meets, as when service alone is too slow."""
        self.ample = max(self.ample, min(_AMPLE_FACTOR * int(servers.max()), self._most))
        verdict = yield from self._judge.verdict(np.full(self._count, self.ample), intervals)
        is_hopeless = (self._excesses(verdict) > 0) & intervals
        eased = np.maximum(self._allowed, _NEAR_THE_BEST * self._ratios(verdict))
        self._allowed = np.where(is_hopeless[:, None], eased, self._allowed)
        self.is_beyond_reach |= is_hopeless

    def _lower(self, servers: Ints, excesses: Floats) -> Work[None]:
        """Takes turns among the intervals, so that none takes all the slack of its neighbours."""
        searches, trials = {}, {}
        for index in np.flatnonzero(servers > self._least).tolist():
            now = int(servers[index])
            searches[index] = _Search(now, int(self._least[index]))
            trials[index] = searches[index].after(now, [*excesses[:, index], -math.inf])
        while any(trial is not None for trial in trials.values()):
            for group in self._groups():
                cuts = {i: trial for i in group if (trial := trials.get(i)) is not None}
                verdicts = yield from self._judge_cuts(servers, cuts)
                for index, found in verdicts.items():
                    trials[index] = searches[index].after(cuts[index], found)
                    if max(found) <= 0:
                        servers[index] = cuts[index]

    def _judge_cuts(self, servers: Ints, cuts: dict[int, int]) -> Work[dict[int, list[float]]]:
        """Returns each cut's own excesses, and then one that says whether a neighbour fails."""
        if not cuts:
            return {}
        trial, wanted = servers.copy(), np.zeros(self._count, bool)
        trial[list(cuts)], wanted[list(cuts)] = list(cuts.values()), True
        verdict = yield from self._judge.verdict(trial, wanted)
        excesses = for_neighbours = self._excesses(verdict)
        fails = excesses.max(axis=0) > 0
        neighbours = {i: self._around(i, -self._reach, self._reach) for i in cuts if not fails[i]}
        if neighbours and not verdict.is_known.all():
            wanted[:] = False
            for index, around in neighbours.items():
                wanted[around[around != index]] = True
            verdict = yield from self._judge.verdict(np.where(fails, servers, trial), wanted)
            for_neighbours = self._excesses(verdict)
        harms = {i for i, around in neighbours.items() if for_neighbours[:, around].max() > 0}
        return {i: [*excesses[:, i], math.inf if i in harms else -math.inf] for i in cuts}

    def _groups(self) -> Iterator[Sequence[int]]:
        """Yields groups of intervals of which no two have a neighbour in common."""
        stride = 2 * self._reach + 1
        # Round a cycle, the last few would come too near the first.
        whole = self._count - (self._count % stride if self._judge.layout.cycle != "none" else 0)
        yield from (range(first, whole, stride) for first in range(stride))
        yield from ([index] for index in range(whole, self._count))

    def _around(self, index: int, first: int, last: int) -> Ints:
        """Returns the intervals at these distances from one, round the cycle if there is one."""
        around = np.arange(index + first, index + min(last, self._count) + 1)
        if self._judge.layout.cycle == "none":
            return around[(around >= 0) & (around < self._count)]
        return around % self._count

    def _ratios(self, verdict: Verdict) -> Floats:
        return verdict.ratios(()) if self._coverage else verdict.by_interval[:, None]

    def _excesses(self, verdict: Verdict) -> Floats:
        return np.where(self._is_given_up, -np.inf, self._excesses_over(verdict, self._allowed))

    def _excesses_over(self, verdict: Verdict, allowed: Floats) -> Floats:
        """Returns for each goal and interval how far it is from passing: above 0 if it fails."""
        ratios = self._ratios(verdict)
        with np.errstate(divide="ignore", invalid="ignore"):
            excesses = np.where(ratios > 0, np.log(ratios / allowed), -np.inf)
        if not self._coverage:
            return excesses[:, 0]
        # The cycle that decides is the worst of those that must pass.
        worst = np.where(self._is_seen, excesses.max(axis=0), np.inf)
        must_pass = np.ceil(self._coverage * self._is_seen.sum(axis=0) - 1e-9).astype(np.int64)
        intervals = np.arange(self._count)
        deciding = worst.argsort(axis=0)[np.maximum(must_pass - 1, 0), intervals]
        return excesses[:, deciding, intervals]
