"""The steps of a schedule, in order: the plan, the constant fleet, the headroom, the backtest."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jointq_solver._api.errors import InvalidInputError, Violation
from jointq_solver._api.faults import quote
from jointq_solver._arrays import Ints
from jointq_solver._replay.cycles import HOUR
from jointq_solver._sizing.erlang_c import ErlangC
from jointq_solver._sizing.losses import impossible_losses
from jointq_solver._sizing.search import CapacitySearch

from . import cautions
from .backtest import backtest, erlang_c_plan, with_overtime
from .draws import on_draws
from .growth import grown
from .history import Days
from .judge import Judge, Verdict
from .layout import Mask
from .pace import Work
from .planner import Planner
from .request import Settings
from .results import Schedule, ScheduleInterval, ScheduleProgress

#: Headroom is sought up to this many percent.
_MOST_HEADROOM = 100
#: The first step of that search. A plan with no margin usually takes a few percent.
_FIRST_HEADROOM_STEP = 4


class Scheduler:
    """`as_logged` judges on the log's own traffic, before any growth."""

    def __init__(self, as_logged: Judge, settings: Settings, most_servers: int) -> None:
        self._as_logged, self._settings, self._most = as_logged, settings, most_servers

    def events(self) -> Iterator[ScheduleProgress | Schedule]:
        settings, pace = self._settings, self._as_logged.pace
        yield pace.begin("plan")
        judge = self._with_growth(settings.growth)
        layout, goals = judge.layout, judge.goals
        objectives = [goal.objective for goal in goals]
        erlang_c = ErlangC(objectives, layout.log, judge.station, self._most)
        baseline = erlang_c_plan(layout, judge.cycles, erlang_c)
        planner = Planner(judge, settings.coverage, self._most)
        needed, verdict = yield from planner.plan(baseline)
        yield from _refuse_the_impossible(judge, planner)
        yield pace.begin("flat")
        flat = int(settings.to_schedule(np.array((yield from planner.flat(needed)))))
        yield pace.begin("headroom")
        headroom = yield from self._headroom(needed, verdict)
        yield pace.begin("backtest")
        tried = yield from backtest(judge, erlang_c, settings.coverage, self._most)

        intervals = self._intervals(
            judge, needed, baseline, verdict, planner.meets_as_asked(verdict)
        )
        peak = max(intervals, key=lambda interval: (interval.servers, interval.load))
        hours = sum(interval.servers for interval in intervals) * layout.every / HOUR
        flat_hours = flat * int(np.count_nonzero(needed)) * layout.every / HOUR
        customers = len(layout.log.times)
        can_leave = [law is not None for law in judge.customers.patience_laws]
        warnings = (
            *impossible_losses(objectives, can_leave, judge.station.room),
            *cautions.about_the_objectives(goals, verdict, planner.is_beyond_reach, customers),
            *judge.concurrency_notices(with_overtime(needed, judge.has_customers)),
            *cautions.about_the_backtest(tried),
            *cautions.about_the_baseline(erlang_c),
            *cautions.about_the_log(layout, needed, settings.coverage),
            *Days(self._as_logged.layout.log, layout.clock).notices(layout.cycle == "day"),
            *judge.customers.notes_on_draws(judge.station.dispatch),
        )
        yield Schedule(
            intervals=intervals,
            cycle=layout.cycle,
            every=layout.every,
            cycles=len(judge.cycles),
            peak=peak.servers,
            peak_start=peak.start,
            flat=flat,
            server_hours=hours,
            flat_server_hours=flat_hours,
            cost=None if settings.price is None else settings.price * hours,
            flat_cost=None if settings.price is None else settings.price * flat_hours,
            objectives=tuple(g.score(r) for g, r in zip(goals, verdict.overall, strict=True)),
            headroom=headroom,
            backtest=tried,
            warnings=warnings,
        )

    def _with_growth(self, factor: float) -> Judge:
        judge = self._as_logged
        if judge.layout.log.counted:
            return on_draws(judge, factor, self._settings.seed)
        if factor == 1:
            return judge
        judge.customers.admit_copies(factor)
        felt = judge.mean_service * judge.station.felt_share_of_service
        log = grown(judge.layout, factor, felt, self._settings.seed)
        layout = judge.layout.with_log(log)
        customers = judge.customers.with_log(log)
        return replace(judge, customers=customers, layout=layout, cycles=layout.active_cycles)

    def _headroom(self, needed: Ints, verdict: Verdict) -> Work[float | None]:
        """The plan has no slack in its tightest interval, so it is the whole log that is judged."""
        allowed = [goal.allowed for goal in self._as_logged.goals]
        servers = with_overtime(needed, self._as_logged.has_customers)
        # The search wants a capacity, of which more is better: here, less growth.
        search = CapacitySearch(0, -_MOST_HEADROOM, 0, _FIRST_HEADROOM_STEP, None)
        for capacity in search:
            if capacity:
                factor = self._settings.growth * (1 - capacity / 100)
                verdict = yield from self._with_growth(factor).verdict(servers)
            ratios = zip(verdict.overall.tolist(), allowed, strict=True)
            search.add(capacity, [_excess(ratio, most) for ratio, most in ratios])
        return None if search.passing is None else abs(search.passing.capacity) / 100

    def _intervals(
        self, judge: Judge, needed: Ints, baseline: Ints, verdict: Verdict, is_met: Mask
    ) -> tuple[ScheduleInterval, ...]:
        layout, ratios, station = judge.layout, verdict.by_interval, judge.station
        durations = np.maximum(layout.durations.sum(axis=0), 1e-300)
        rates = layout.customers.sum(axis=0) / durations
        loads = layout.work.sum(axis=0) / durations / station.speed / station.top_speed
        servers, samples = self._settings.to_schedule(needed), (layout.durations > 0).sum(axis=0)
        return tuple(
            ScheduleInterval(
                start=start,
                servers=int(servers[index]),
                needed=int(needed[index]),
                erlang_c=int(baseline[index]),
                samples=int(samples[index]),
                arrival_rate=float(rates[index]),
                load=float(loads[index]),
                values=tuple(
                    goal.value(ratio)
                    for goal, ratio in zip(judge.goals, ratios[:, index], strict=True)
                    if rates[index]
                ),
                met=bool(is_met[index]),
            )
            for index, start in enumerate(layout.starts.tolist())
        )


def _excess(ratio: float, allowed: float) -> float:
    return -math.inf if not ratio else math.log(ratio / allowed) if allowed else math.inf


def _refuse_the_impossible(judge: Judge, planner: Planner) -> Work[None]:
    """Raises `InvalidInputError` for objectives that even ample servers miss over the whole log."""
    if not planner.is_beyond_reach.any():
        return
    verdict = yield from judge.verdict(np.full(len(judge.layout.starts), planner.ample))
    violations = []
    for index, (goal, ratio) in enumerate(zip(judge.goals, verdict.overall, strict=True)):
        if not (score := goal.score(ratio)).met:
            found = (
                f"only {score.value:.2%} are within the limit"
                if score.is_share_within
                else f"it is {score.value:.4g}"
            )
            text = f"cannot be met: even with {planner.ample:,} servers at all times, {found}"
            violations.append(Violation(f"objectives[{index}]", f"{quote(score.objective)} {text}"))
    if violations:
        raise InvalidInputError(violations)
