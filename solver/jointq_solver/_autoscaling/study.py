"""The steps of a replay under an autoscaler, in order: tuning, the replay, and its rivals."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from jointq_solver._api.autoscaler import Autoscaler
from jointq_solver._api.autoscaling import Autoscaling, FleetRun, Scaling
from jointq_solver._api.faults import Faults, enforce
from jointq_solver._api.model import Model
from jointq_solver._api.options import Limits
from jointq_solver._replay.control import Controller
from jointq_solver._replay.customers import Customers
from jointq_solver._replay.cycles import Clock
from jointq_solver._replay.replayer import Variant, described_position
from jointq_solver._replay.results import Replay, ReplayProgress
from jointq_solver._replay.timetable import Timetable, TimetableController
from jointq_solver._schedules.goals import goals_of
from jointq_solver._schedules.layout import Layout
from jointq_solver._schedules.pace import Pace, Work
from jointq_solver._sizing.objectives import parse_objectives
from jointq_solver._station import Station

from . import cautions
from .rivals import fewest_constant, planned_schedule
from .runs import Context, Run
from .tuning import minutes_to_tune_on, tune

_MINUTE = 60
#: Each is tallied for every minute of the log, in every trial.
_MOST_OBJECTIVES = 32
#: If this many times the first guess of a constant fleet fails, any number would.
_AMPLE_FACTOR = 100
#: About how many times the log is replayed for its rivals, and to tune. They only scale progress.
_RIVAL_REPLAYS, _TUNING_REPLAYS = 20, 50

#: Gives the whole `Replay` of these variants.
Replaying = Callable[[list[Variant]], Iterator[ReplayProgress | Replay]]


class Study:
    """Raises `InvalidInputError` for bad objectives. `autoscaler` has been checked."""

    def __init__(
        self,
        model: Model,
        customers: Customers,
        variants: list[Variant],
        clock: Clock,
        limits: Limits,
        *,
        autoscaler: Autoscaler,
        objectives: Sequence[str] | str,
        schedule: Timetable | None,
        tunes: bool,
    ) -> None:
        faults, log = Faults(), customers.log
        has_tokens = model.tokens is not None
        parsed = (
            parse_objectives(faults, objectives, log.names, limits, has_tokens)
            if objectives
            else []
        )
        enforce(len(parsed), _MOST_OBJECTIVES, "Objectives", "of a replay")
        faults.raise_any()
        self._variants, station = variants, variants[described_position(variants)].station
        self._model, self._given = model, _with_cpu_request(autoscaler, model, station)
        self._schedule, self._most = schedule, limits.max_servers
        self._context = Context(
            customers,
            station,
            goals_of(parsed, customers, model),
            Layout.of(log, clock, "day", _MINUTE),
            Pace(limits.max_seconds, "The replay", "Replay a shorter period."),
            autoscaler.startup,
        )
        self._seen = minutes_to_tune_on(self._context) if tunes else None
        replays = 1 + _RIVAL_REPLAYS * bool(parsed) + _TUNING_REPLAYS * tunes
        self._expected_customers, self._start = replays * len(log.times), time.monotonic()

    def events(self, replaying: Replaying) -> Iterator[ReplayProgress | Replay]:
        work = self._work(replaying)
        while True:
            try:
                done = next(work).customers
            except StopIteration as end:
                yield end.value
                return
            yield ReplayProgress(
                customers=done,
                total_customers=max(self._expected_customers, done),
                elapsed_seconds=time.monotonic() - self._start,
            )

    def _work(self, replaying: Replaying) -> Work[Replay]:
        context, tuning = self._context, None
        yield context.pace.begin("autoscale")
        loads = context.loads(_MINUTE)
        guess = math.ceil(np.quantile(loads, 0.99)) + 1
        if self._seen:
            tuning = yield from tune(context, self._seen, self._given, guess)
        tuned = tuning.autoscaler if tuning else None
        shown, described = tuned or self._given, described_position(self._variants)
        variants = [
            variant._replace(controller=context.controller(shown, variant.station))
            for variant in self._variants
        ]
        run = Run(context, variants[described].controller)
        variants[described] = variants[described]._replace(controller=run)
        replay = next(event for event in replaying(variants) if isinstance(event, Replay))
        runs = [run.result("autoscaler")]
        if tuning and tuned and self._seen:
            tuning = replace(tuning, unseen=run.records(slice(self._seen, None)))
            runs.append((yield from self._run("untuned", context.controller(self._given))))
        runs += yield from self._rivals(guess)
        # Tuning may have raised the least pods only to make up for a short start.
        first = max(context.station.servers, min(shown.min_replicas, self._given.min_replicas))
        found = [
            *cautions.on_start(first, shown.max_replicas, float(loads[0])),
            *cautions.on_settings(shown, self._model, context.station),
            *cautions.on_outcome(shown, runs, tuning),
        ]
        return replace(
            replay,
            summary=replace(replay.summary, warnings=(*replay.summary.warnings, *found)),
            autoscaling=Autoscaling(
                runs=tuple(runs),
                edges=context.edges[context.step_minutes],
                tail=context.tail,
                tuning=tuning,
            ),
        )

    def _rivals(self, guess: int) -> Work[list[FleetRun]]:
        context, schedule, runs = self._context, self._schedule, []
        ample = min(max(_AMPLE_FACTOR * guess, self._given.max_replicas), self._most)
        if context.goals and (found := (yield from fewest_constant(context, guess, ample))):
            runs.append(found[1].result("constant"))
            schedule = schedule or (yield from planned_schedule(context, self._most))
        if schedule:
            clock, duration = context.minutes.clock, context.customers.log.duration
            controller = TimetableController(schedule, clock, duration)
            runs.append((yield from self._run("schedule", controller)))
        return runs

    def _run(self, scaling: Scaling, controller: Controller) -> Work[FleetRun]:
        return (yield from Run(self._context, controller).replay()).result(scaling)


def _with_cpu_request(autoscaler: Autoscaler, model: Model, station: Station) -> Autoscaler:
    cores = float(model.cores or station.top_speed)
    metrics = tuple(
        replace(metric, cpu_request=metric.cpu_request or cores)
        if metric.signal == "cpu_utilization"
        else metric
        for metric in autoscaler.metrics
    )
    return replace(autoscaler, metrics=metrics)
