"""Tunes an autoscaler on the first two thirds of a log, and says what came of it."""

from dataclasses import replace

import numpy as np

from jointq_solver._api.autoscaler import Autoscaler
from jointq_solver._api.autoscaling import Tuning, TuningStatus
from jointq_solver._replay.control import Constant
from jointq_solver._replay.cycles import HOUR
from jointq_solver._replay.outcome import drive
from jointq_solver._schedules.pace import Work
from jointq_solver._traffic.columns import invalid

from .controller import Gauge
from .rivals import fewest_constant
from .runs import Context
from .search import SettingsSearch, Trial

#: The most settings that are replayed. By then most searches have ended, or gain under 1% more.
_BUDGET = 40
#: And then at most so many with pods that start at once, to see whether start-up is to blame.
_BUDGET_WITHOUT_STARTUP = 12
#: The share of the log's requests that is tuned on.
_SEEN_SHARE = 2 / 3
#: The cheapest setting that just passes would fail half of the time on other traffic like this.
#: So it must pass by this many standard errors, which is about the usual 95% bound.
_MARGIN = 2
#: Traffic is called bursty if its busiest moment brings this many times the mean, and a pod more.
#: Only the wording of a message depends on it.
_BURSTY = 1.5
#: A smaller saving on a constant fleet is within the noise of one log, and not worth the risk.
_LEAST_SAVING = 0.05
#: A CPU target keeps pods at most this busy. Above 1 / 1.1 the tolerance would hide an overload.
_HIGHEST_LOAD = 0.88
#: Requests in flight have no ceiling, so their target may be this many times what fills a pod.
_HIGHEST_BACKLOG = 4
#: The lowest target asks on average for this many times the constant fleet, which cannot pay.
_MOST_PODS = 1.5


def minutes_to_tune_on(context: Context) -> int:
    """Raises `InvalidInputError` if the log is too short to leave a part for judging."""
    rows = context.minutes.first_rows
    minutes = int(np.abs(rows - _SEEN_SHARE * rows[-1]).argmin())
    if minutes < 2 or not 0 < rows[minutes] < rows[-1]:
        raise invalid("trace", "is too short to tune on: it needs several minutes with requests")
    return minutes


def tune(context: Context, minutes: int, given: Autoscaler, guess: int) -> Work[Tuning]:
    """Returns the outcome, with nothing yet on the unseen part. `guess` is of constant pods."""
    end, most = float(context.edges[minutes]), given.max_replicas

    def outcome(status: TuningStatus, tuned: Autoscaler | None, text: str, trials: int) -> Tuning:
        return Tuning(
            status=status, autoscaler=tuned, message=text, judged_from=end, unseen=(), trials=trials
        )

    def saving(trial: Trial | None) -> float:
        """Is on the constant fleet with the same margin, and 0 unless it beats the one without."""
        mean_pods = trial.pod_hours * HOUR / end if trial else safe
        return 1 - mean_pods / safe if mean_pods < fewest else 0.0

    if not (found := (yield from fewest_constant(context, guess, most, minutes))):
        text = (
            "No setting can meet the objectives on the part that is tuned on: even the most pods "
            f"that the autoscaler may have, {most:,}, miss them if always ready."
        )
        return outcome("impossible", None, text, 0)
    fewest, run = found
    if max(run.excesses(_MARGIN)) > 0:
        found = yield from fewest_constant(context, fewest + 1, most, minutes, _MARGIN)
    # If even the most pods leave no margin, the search does without one.
    safe, margin = (found[0], _MARGIN) if found else (fewest, 0)

    factors = yield from _factors(context, given, safe, minutes)
    search = SettingsSearch(context, minutes, margin, given, factors, safe, _BUDGET)
    holding = yield from search.holding()
    yield from search.run()
    best = yield from search.preferred()
    trials, saving_if_instant = len(search.trials), 0.0
    if best and saving(best) >= _LEAST_SAVING:
        text = (
            f"On the part that was tuned on, this takes {saving(best):.0%} fewer pod-hours than "
            f"the {safe:,} constant pods that it would need"
            f"{' for the same margin' * (safe > fewest)}."
        )
        return outcome("found", best.autoscaler, text, trials)

    if given.startup:
        instant, budget = replace(given, startup=0.0), _BUDGET_WITHOUT_STARTUP
        search = SettingsSearch(context, minutes, margin, instant, factors, safe, budget)
        yield from search.run()
        trials, saving_if_instant = trials + len(search.trials), saving(search.best)
    text = (
        f"{_why(context, given, saving_if_instant)} No setting that was tried meets the objectives "
        f"and saves {_LEAST_SAVING:.0%} on a constant fleet. Keep {safe:,} ready at all times"
        f"{', which includes a margin' * (safe > fewest)}."
    )
    return outcome("constant", holding, text, trials)


def _why(context: Context, given: Autoscaler, saving_if_instant: float) -> str:
    """Returns the reason why scaling does not pay."""
    cannot = "No setting can do it by scaling."
    too_slow = f"{cannot} A start-up of {given.startup:g} s is too slow for this log's bursts"
    if saving_if_instant >= _LEAST_SAVING:
        return f"{too_slow}: pods that started at once would save {saving_if_instant:.0%}."
    loads = context.loads(given.sync_period)
    if loads.max() < max(_BURSTY * loads.mean(), loads.mean() + 1):
        return "The traffic is too steady or too light to gain by scaling."
    too_sharp = f"too sharp for a decision every {given.sync_period:g} s"
    if given.startup:
        return f"{too_slow}, and a quicker one would hardly help: they are {too_sharp}."
    return f"{cannot} This log's bursts are {too_sharp}."


def _factors(
    context: Context, given: Autoscaler, pods: int, minutes: int
) -> Work[tuple[float, float]]:
    """Returns the lowest and the highest factor on the targets that is worth a trial.

    They follow from each metric's mean at a constant fleet that passes, whatever the station.
    """
    gauge, seconds = Gauge(given), float(context.edges[minutes])
    rows = slice(int(context.minutes.first_rows[minutes]))
    for history in drive(context.customers, context.station, Constant(pods), rows):
        gauge.add(history)
        yield from context.pace.replayed(len(history.records))
    busy_pods = gauge.core_seconds / seconds / context.station.top_speed
    if not busy_pods:
        return 1.0, 1.0
    lowest = highest = 0.0
    # The metric that asks for the most pods decides.
    for metric in given.metrics:
        asked = gauge.mean(metric, seconds) / metric.target
        load = _HIGHEST_BACKLOG if metric.signal == "in_flight" else _HIGHEST_LOAD
        lowest = max(lowest, asked / (_MOST_PODS * pods))
        highest = max(highest, asked * load / busy_pods)
    return min(lowest, highest), highest
