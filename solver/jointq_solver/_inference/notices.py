"""What an inference has to say: what a log leaves open, and what no station of ours explains.

No advice here names a number unless the log is likelier with it.
"""

import math
from collections.abc import Iterator

from jointq_solver._api.errors import InvalidInputError
from jointq_solver._api.model import Dispatch
from jointq_solver._api.notices import Notice, compared, note, warning
from jointq_solver._traffic.columns import invalid

from .crowding import Dependence
from .fleet import Replays, log_ratio
from .pod import Pod
from .results import Latencies

#: A replay may be this far from the log. On recorded logs of real servers it is within 5%.
_NEAR = math.log(1.15)
_OTHER_CAUSES = (
    "servers of unequal speed or weight, a number of them that changed during "
    "the log, or a resource that they all share, such as a database. More servers do not relieve "
    "the last."
)


def _described(pod: Pod) -> str:
    slots = f"{pod.slots:,} slot{'s' * (pod.slots > 1)}"
    if pod.throughput:
        return f"{slots} that slow each other smoothly"
    return f"{slots} on {pod.cores:g} cores" if pod.is_contended else f"{slots} at full speed"


def too_few_slots(slots: int, share: float, servers: int, best: Pod) -> InvalidInputError:
    advice = f"The log suggests {_described(best)} at each of its {servers:,} servers"
    if servers == 1:
        advice = (
            "It was read as one server's. If there were several, give their column "
            "(--server-column), or their number and dispatch (--servers, --dispatch). If there "
            "was one, give --servers 1 and --dispatch shared alone, to have its slots found"
        )
    return invalid(
        "slots",
        f"is {slots:,}, which the log contradicts: {share:.0%} of the requests end before a slot "
        f"can have been free for them. {advice}",
    )


def not_one_line(servers: int, slots: int, share: float) -> InvalidInputError:
    return invalid(
        "dispatch",
        f"is shared, but one line for {servers * slots:,} slots cannot have written the log: "
        f"{share:.0%} of the requests end before a slot can have been free for them. If a "
        "balancer sent them on, give its rule: round_robin, least_loaded or random",
    )


def shared_bottleneck(share: float) -> Notice:
    return warning(
        "shared_bottleneck",
        "Requests slow down with the crowd in the whole fleet, more than with that at their own "
        "server. The likely cause is something behind all servers, such as a slow database or a "
        f"lock. It accounts for about {share:.0%} of the time in service. More servers cannot "
        "remove that time, and may add to it. It was left in each request's work, so answers for "
        "other numbers of servers or more traffic may be too hopeful.",
        share=share,
    )


def another_pod_fits(stated: Pod, best: Pod, most: int) -> Notice:
    described = _described(best)
    if best.slots == most:
        described = f"at least {described}"
    return warning(
        "log_suggests_pod",
        f"The log is better explained by servers of {described} than of {_described(stated)}. "
        "Leave out the slots and cores (--slots, --cores) to have them found.",
        slots=best.slots,
        cores=best.cores or best.slots,
    )


def throughput_falls(pod: Pod) -> Notice:
    ratio = pod.throughput[1] / pod.throughput[0]
    return warning(
        "throughput_falls",
        f"Two requests at a server seem to get only {ratio:.0%} as much done as one alone. Threads "
        "that take uneven turns at one core, as under Python's interpreter lock, look like that "
        "too, and answers for another load may then be far off. If each server computes on one "
        "core, say so (--cores 1).",
        ratio=ratio,
    )


def work_depends_on_crowd(dependence: Dependence) -> Notice:
    return warning(
        "work_depends_on_crowd",
        "The station does not fully explain the log: the requests that met the most others have "
        f"{dependence.ratio:.2f} times the work of those that met the fewest. Either requests "
        "were heavier in some periods, which classes (--class-column) or a shorter period may "
        "show, or the servers share something such as a database, which more servers do not "
        "relieve.",
        ratio=dependence.ratio,
        with_server=dependence.with_server,
        with_others=dependence.with_others,
    )


def slots_never_filled(most: int) -> Notice:
    return warning(
        "slots_never_filled",
        f"The log shows no request waiting for a slot, so the slots were taken as {most:,}, the "
        "most that a server ran at once. Give the true number (--slots).",
        slots=most,
    )


def about_dispatch(
    stated: Dispatch | None, shown: Dispatch | None, taken: Dispatch, servers: int
) -> Iterator[Notice]:
    if stated is None and shown is None:
        yield warning(
            "dispatch_guessed",
            "The balancer follows no rule of ours exactly; it may choose among a few servers, or "
            f"be one of several balancers. Of our rules, {taken} replays the log best.",
            dispatch=taken,
        )
    # A log in which no one waits cannot tell these two apart.
    elif shown and servers > 1 and taken != shown and (taken, shown) != ("shared", "least_loaded"):
        yield warning(
            "log_suggests_dispatch",
            f"The log's servers were chosen as by the dispatch {shown}, not {taken}.",
            dispatch=shown,
        )


def about_servers(stated: int | None, at_once: int, named: int) -> Iterator[Notice]:
    if stated and stated != at_once:
        yield warning(
            "log_has_other_servers",
            f"The log shows {at_once:,} servers at work, and was read so, but the model has the "
            f"{stated:,} that were given. Servers count pods or machines, and slots their threads.",
            servers=at_once,
        )
    elif named != at_once:
        yield note(
            "servers_came_and_went",
            f"The log names {named:,} servers, of which about {at_once:,} were at work at a time.",
            named=named,
            servers=at_once,
        )


def about_replay(logged: Latencies, replays: Replays) -> Iterator[Notice]:
    if replays.distance(logged) > _NEAR:
        replayed = replays.typical
        yield warning(
            "replay_misses_log",
            f"A replay does not give back the log's latencies: its mean is "
            f"{compared(replayed.mean, logged.mean)} the log's, and its p95 "
            f"{compared(replayed.p95, logged.p95)} the log's. Answers from this station may be "
            f"as far off. Likely causes are {_OTHER_CAUSES}",
            logged_mean=logged.mean,
            replayed_mean=replayed.mean,
            logged_p95=logged.p95,
            replayed_p95=replayed.p95,
        )


def one_server_assumed() -> Notice:
    return warning(
        "one_server_assumed",
        "The log does not say which server took each request, so it was read as one server's. If "
        "there were several, give their column (--server-column), or their number and dispatch "
        "(--servers, --dispatch).",
    )


def rows_without_server(count: int) -> Notice:
    return warning(
        "rows_without_server",
        f"{count:,} requests name no server, so their whole latency was taken as work. If the "
        "proxy answered them itself, leave them out (--where).",
        count=count,
    )


def work_estimated(step: float | None, guessed: Dispatch | None) -> Notice:
    cause = "The log does not say which server took each request"
    cure = "Log the server, and name its column (--server-column),"
    if step:
        cause = f"The clock's steps of {step:g} are too coarse to tell who waited for whom"
        cure = "Log finer times and the server"
    guess = (
        f" The dispatch was taken as {guessed}, but such a log hardly shows it: give --dispatch."
        if guessed
        else ""
    )
    return warning(
        "work_estimated",
        f"{cause}, so the work is an estimate: it was drawn from the requests that met the fewest "
        f"others, and adjusted until a replay at the stated fleet has the log's latencies.{guess} "
        f"{cure} to have each request's own.",
        cause="clock" if step else "servers",
    )


def about_estimate(quiet_ratio: float, logged: Latencies, replays: Replays) -> Iterator[Notice]:
    if max(log_ratio(quiet_ratio, 1), replays.distance(logged)) > _NEAR:
        replayed = replays.typical
        yield warning(
            "fleet_does_not_explain_log",
            "The stated fleet does not explain the log. With work that gives the log's mean "
            f"latency, the requests that met the fewest others take {quiet_ratio:.2f} times as "
            f"long as they did, and the p95 is {compared(replayed.p95, logged.p95)} the log's. "
            "Check the servers, their threads (--slots), whether those share "
            f"cores (--cores) and the dispatch (--dispatch). Other causes may be {_OTHER_CAUSES}",
            quiet_ratio=quiet_ratio,
            logged_p95=logged.p95,
            replayed_p95=replayed.p95,
        )
