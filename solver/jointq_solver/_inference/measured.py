"""The steps when each request's server is known, so that its own work can be recovered."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from jointq_solver._api.model import Dispatch
from jointq_solver._arrays import Floats
from jointq_solver._replay.concurrency import observed_concurrency

from . import balancer, crowding, notices
from .fleet import Explanation, Stated, as_model, distance, figures
from .likelihood import Likelihood, sampled_rows
from .pod import Pod
from .search import MOST_OUT_OF_TURN, Rated, Search, least_gain
from .timeline import Timeline
from .visits import Visits

_OWN_LINES: tuple[Dispatch, ...] = ("random", "round_robin", "least_loaded")
#: A curve is written with so many digits, which is finer than any log shows it.
_DIGITS = 4
#: A line is taken as shared, without being said to be, only if at most this share is out of turn.
_STRAYS = 0.0005


def measure(visits: Visits, stated: Stated) -> Generator[None, None, Explanation]:
    """Yields after each step. Raises `InvalidInputError` if the log rules out the stated slots."""
    timeline, chosen = Timeline.of(visits), sampled_rows(visits)
    likelihood, most = Likelihood(visits, timeline, chosen), int(timeline.present.max())
    servers, said = balancer.servers_at_once(visits), []
    yield
    free = Search(likelihood, None, most)
    plain = free.with_law(Pod)
    best = max(plain, free.contended(plain.pod), key=lambda rated: rated.score)
    yield
    if stated.slots and (share := timeline.starts(stated.slots)[1].mean()) > MOST_OUT_OF_TURN:
        raise notices.too_few_slots(stated.slots, float(share), servers, best.pod)

    uncontended = Pod(best.pod.slots)
    is_slowed_together = False
    if servers > 1:
        slowing = crowding.fleet_wide_slowing(visits, _starts(timeline, uncontended), chosen)
        gain_from_pods = best.score - likelihood(uncontended)
        if is_slowed_together := slowing.gain > max(gain_from_pods, least_gain(likelihood)):
            # Taken for each pod's cores, it would promise that more pods cure it.
            best = Rated(likelihood(uncontended), uncontended)
            said.append(notices.shared_bottleneck(slowing.share))
        yield

    rated = _as_stated(likelihood, stated, most, best, is_slowed_together)
    pod = replace(rated.pod, throughput=stated.throughput or _rounded(rated.pod.throughput))
    work, starts = timeline.by_row(timeline.recover(pod).work), _starts(timeline, pod)
    dependence = crowding.dependence(visits, work, timeline.by_row(timeline.found))
    is_slot_apart = best.pod.slots != min(pod.slots, most)
    is_likelier = best.score > rated.score + least_gain(likelihood)
    # Threads that take uneven turns at one core look like a falling throughput. So a caller who
    # has stated one core is not told that such a curve fits better.
    may_be_uneven_turns = best.pod.does_less_with_two and stated.cores == 1
    if is_likelier and not may_be_uneven_turns and (is_slot_apart or dependence.is_real):
        said.append(notices.another_pod_fits(pod, best.pod, most))
    elif dependence.is_real and not is_slowed_together:
        said.append(notices.work_depends_on_crowd(dependence))
    if pod.does_less_with_two and not stated.has_speeds:
        said.append(notices.throughput_falls(pod))
    yield

    shown = balancer.marks(visits, timeline, starts).dispatch if servers > 1 else "shared"
    choices = [choice] if (choice := stated.dispatch or shown) else _OWN_LINES
    logged, replays = figures(visits.latencies), {}
    for dispatch in choices:
        replays[dispatch] = stated.replays(as_model(servers, pod, dispatch), visits, work)
        yield
    dispatch = min(replays, key=lambda dispatch: distance(replays[dispatch].typical, logged))
    observed = observed_concurrency(starts, visits.ends, visits.servers, pod.slots)
    said += notices.about_dispatch(stated.dispatch, shown, dispatch, servers)
    said += notices.about_servers(stated.servers, servers, len(visits.rows_by_server))
    if not stated.slots and pod.slots == most:
        said.append(notices.slots_never_filled(most))
    said += notices.about_replay(logged, replays[dispatch])
    model = as_model(stated.servers or servers, pod, dispatch)
    model = replace(model, observed_concurrency=observed)
    return Explanation(model, work, replays[dispatch].typical, False, said)


def measure_one_line(visits: Visits, stated: Stated) -> Generator[None, None, Explanation | None]:
    """Servers that share one line and never slow down are as one server with all their slots.

    Returns None unless the stated fleet is, or may be, of that kind, and explains the log.
    """
    servers, slots = stated.servers or 1, stated.slots or 1
    is_contended = stated.pod(slots).is_contended or (stated.has_speeds and not stated.slots)
    if is_contended or stated.dispatch not in (None, "shared"):
        return None
    timeline = Timeline.of(visits)
    work, _, is_out_of_turn = timeline.recover(Pod(servers * slots))
    if is_out_of_turn.mean() > MOST_OUT_OF_TURN:
        return None
    work = timeline.by_row(work)
    dependence = crowding.dependence(visits, work, visits.crowds)
    # Behind a balancer few may be out of turn, but then waits are left in the work.
    if not stated.dispatch and (dependence.is_real or is_out_of_turn.mean() > _STRAYS):
        return None
    yield
    model = as_model(servers, stated.pod(slots), "shared")
    replays = stated.replays(model, visits, work)
    said = [notices.work_depends_on_crowd(dependence)] if dependence.is_real else []
    said += notices.about_replay(figures(visits.latencies), replays)
    return Explanation(model, work, replays.typical, False, said)


def _as_stated(
    likelihood: Likelihood, stated: Stated, most: int, best: Rated, is_slowed_together: bool
) -> Rated:
    """Returns the best pod that has what the caller stated."""
    if not stated.slots and not stated.has_speeds:
        return best
    search = Search(likelihood, stated.slots, most)
    plain = search.with_law(stated.pod)
    if stated.has_speeds or is_slowed_together:
        return plain
    return max(plain, search.contended(plain.pod), key=lambda rated: rated.score)


def _starts(timeline: Timeline, pod: Pod) -> Floats:
    starts = np.minimum(timeline.starts(pod.slots)[0], timeline.ends)
    return timeline.by_row(timeline.times[starts])


def _rounded(speeds: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(float(f"{speed:.{_DIGITS}g}") for speed in speeds)
