"""Gives each request its arrival and its time in service, and says how.

This is the last stage that changes a request, and the only one that assumes anything about the
fleet. It sees the served requests alone, and nothing of the files.
"""

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import RequestError
from jointq_client._files.logs import clock, fleets, waits
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.waits import Overlap
from jointq_client._notices import warning
from jointq_client._wording import plural, time_text

#: A clock is fine enough if a mean service lasts this many of its steps: rounding then adds at
#: most 4% of the mean's square to the variance, and nothing to the mean.
_STEPS_IN_A_SERVICE = 2
#: The network between the log and the servers may reorder moments by this share of a latency.
_JITTER = 0.01
#: If more requests than this share contradict the number of servers, it is wrong.
_MOST_CONTRADICTIONS = 0.01


class TooFewServersError(RequestError):
    """One FIFO line for the given number of servers cannot have written the log."""


def serve(requests: Requests, options: LogOptions) -> int | None:
    """Leaves `requests` by arrival, with services. Returns how many can be served at once."""
    step = clock.step_of(requests.times, requests.times[0])
    requests.is_fleet = fleets.is_stated(options)
    servers = fleets.most_in_service(options)
    at_once = _most_in_service(requests, step) if requests.is_from_latencies else 0
    if requests.is_from_latencies and fleets.needs_solver(requests, options, step, at_once):
        return fleets.leave_to_solver(requests, options, step)
    if at_once:
        servers = _with_logged_waits(requests, at_once, servers)
    if requests.services is None and options.no_wait:
        requests.services = requests.latencies
        requests.account.append("Nothing was taken to have waited, so service is the latency.")
    if requests.services is None:
        try:
            return _from_latencies(requests, step, options)
        except TooFewServersError as error:
            if options.fleet and options.fleet.may_be_split:
                return fleets.leave_to_solver(requests, options, step)
            raise TooFewServersError(f"{error} {fleets.advice(requests, options)}") from None
    if _STEPS_IN_A_SERVICE * step * (servers or 1) > requests.services.mean():
        _spread(requests, step, options)
    if requests.are_ends and requests.latencies is None and not options.no_wait:
        requests.warnings.append(
            warning(
                "log_lacks_waits",
                "The log has ends and service times but no waits, so each request was taken to "
                "arrive as its service began. That hides the bursts that caused any waiting.",
            )
        )
    requests.to_arrivals()
    return servers


def _most_in_service(requests: Requests, step: float) -> int:
    """Returns how many were served at once by the log's own waits, or 0 if it has none."""
    latencies, services = requests.latencies, requests.services
    if latencies is None or services is None:
        return 0
    if np.array_equal(latencies, services):
        # A proxy that never queued says nothing about the queue behind it.
        requests.services = requests.waits = None
        return 0
    ends = requests.times if requests.are_ends else requests.times + latencies
    return waits.most_at_once(ends - services, ends, _slack(requests, step))


def _with_logged_waits(requests: Requests, count: int, given: int | None) -> int:
    """For services that are latencies less the log's own waits, which show `count` at once."""
    requests.account.append("Service is the latency less the wait that the log gives.")
    if count > (given or 1):
        claim = f"contradicts --servers {given}" if given else "shows several servers"
        outcome = "" if given else ", so that many were assumed; see --servers"
        requests.warnings.append(
            warning(
                "log_more_in_service",
                f"The log {claim}: it has requests in service on {count} servers at once{outcome}.",
                servers=count,
            )
        )
    return given or count


def _spread(requests: Requests, step: float, options: LogOptions) -> None:
    if not options.no_spread:
        clock.spread_ties(requests, step, options.seed)


def _slack(requests: Requests, step: float) -> float:
    assert requests.latencies is not None
    return slack_of(requests.latencies, step)


def slack_of(latencies: Floats, step: float) -> float:
    """Returns how close two moments may be and yet have come in either order."""
    return step + clock.step_of(latencies) + _JITTER * float(latencies.mean())


def _from_latencies(requests: Requests, step: float, options: LogOptions) -> int | None:
    assert requests.latencies is not None
    slack, were_ends = _slack(requests, step), requests.are_ends
    coarsest = max(step, clock.step_of(requests.latencies))
    hides_order = clock.has_rounded_ties(requests.times, step)
    if step <= requests.latencies.mean() or not hides_order:
        requests.to_arrivals()
        if (requests.times[1:] == requests.times[:-1]).any():
            # Those who arrive together are served in the order in which they end.
            _order_ties(requests)
        overlap = Overlap(requests.times, requests.latencies, slack, requests.classes)
        servers = options.servers or overlap.assumed_servers()
        services = overlap.services(servers)
        is_fine = _STEPS_IN_A_SERVICE * coarsest <= services.mean()
        # Round numbers may also be exact ones.
        if not is_fine and (not hides_order or services.min() >= 0.999 * coarsest):
            is_fine = Overlap(requests.times, requests.latencies, 0).needed.max() <= servers
        if is_fine:
            _check_servers(requests, overlap, options, servers)
            waited = np.mean(requests.latencies - services > min(slack, services.mean() / 10))
            requests.account.append(
                "Service is the latency less the wait in one line for "
                f"{plural(servers, 'server')}; {waited:.0%} waited."
            )
            requests.services = services
            requests.assumes_one_line = True
            return servers
        del overlap, services
        if were_ends:
            requests.times, requests.are_ends = requests.times + requests.latencies, True
    _spread(requests, step, options)
    requests.to_arrivals()
    coarse = (
        f"The clock's steps of {time_text(coarsest)} are too coarse to tell waiting from service"
    )
    if options.servers is None:
        requests.services = requests.latencies
        requests.warnings.append(
            warning(
                "log_latency_as_service",
                f"{coarse}, so the whole latency was taken as service, which overstates the load "
                "if anything waited. With --servers the wait is estimated; --no-wait says there "
                "was none.",
                step=coarsest,
            )
        )
    else:
        blurred = Overlap(requests.times, requests.latencies, slack + step, requests.classes)
        _refuse_too_few(requests, blurred, options.servers)
        estimate = waits.estimated(
            requests.times, requests.latencies, requests.classes, options.servers
        )
        requests.services, requests.assumes_one_line = estimate.services, True
        requests.warnings.append(
            warning(
                "log_service_estimated",
                f"{coarse}. Instead, service was estimated as {estimate.share:.0%} of the "
                f"latency, with which a replay on {plural(options.servers, 'server')} gives the "
                "log's mean latency. Log finer times to get it exactly, or give --no-wait if "
                "nothing waited.",
                step=coarsest,
                share=estimate.share,
            )
        )
    return options.servers


def _order_ties(requests: Requests) -> None:
    assert requests.latencies is not None
    tied = requests.times[1:] == requests.times[:-1]
    rows = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
    # Complex numbers sort by one part and then the other, and fast where nearly in order.
    order = rows[np.argsort(requests.times[rows] + 1j * requests.latencies[rows], kind="stable")]
    requests.move(rows, order)


def _contradiction(overlap: Overlap, servers: int) -> str:
    share = 100 * np.mean(overlap.needed > servers)
    return (
        f"The log contradicts --servers {servers}: {share:.2g}% of the requests end before "
        f"{servers} or more that arrived earlier, which one FIFO line does not allow."
    )


def _refuse_too_few(requests: Requests, overlap: Overlap, servers: int) -> None:
    if np.sum(overlap.needed > servers) > max(_MOST_CONTRADICTIONS * len(overlap.needed), 1):
        likely, advice = overlap.likely_servers(), ""
        if overlap.is_one_line(likely) and fleets.named_servers(requests) < 2:
            advice = (
                f" It suggests {plural(likely, 'server')}. Give --servers {likely}, counting every "
                "thread or slot that serves at once, or --no-wait if nothing waited."
            )
        raise TooFewServersError(f"{_contradiction(overlap, servers)}{advice}")


def _not_one_line(requests: Requests, options: LogOptions, servers: int) -> Notice:
    return warning(
        "log_not_one_line",
        f"The log was read as one line for {plural(servers, 'server')}, but no one line explains "
        "it: requests take longer the more others are present, even if a server is free. So the "
        "service times include waiting, and answers for other numbers of servers will be wrong. "
        f"{fleets.advice(requests, options)}",
        servers=servers,
    )


def _check_servers(requests: Requests, overlap: Overlap, options: LogOptions, servers: int) -> None:
    given = options.servers
    if given is None and not overlap.is_one_line(servers):
        requests.warnings.append(_not_one_line(requests, options, servers))
        return
    if given is None:
        text = (
            f"The overlap of requests suggests {plural(servers, 'server')}, so that many were "
            "assumed. Give the true number with --servers, or --no-wait if nothing waited."
        )
        if servers == 1:
            requests.notes.append(text)
        else:
            requests.warnings.append(warning("log_servers_assumed", text, servers=servers))
        return
    _refuse_too_few(requests, overlap, given)
    likely = overlap.likely_servers()
    ratio = overlap.mean_service(likely) / (overlap.mean_service(given) or 1)
    # With a blunt clock, fewer requests are seen to overtake than did.
    is_sharp = overlap.slack < overlap.mean_service(given) / 10
    if not overlap.is_one_line(likely):
        requests.warnings.append(_not_one_line(requests, options, given))
    elif overlap.fewest_servers() > given:
        suggestion = f"It suggests {plural(likely, 'server')}."
        requests.warnings.append(
            warning(
                "log_contradicts_servers",
                f"{_contradiction(overlap, given)} {suggestion}",
                servers=given,
                suggested=likely,
            )
        )
    elif is_sharp and (
        likely > given or (likely < given and ratio < 0.95 and overlap.is_slower_when_busy(likely))
    ):
        requests.warnings.append(
            warning(
                "log_suggests_servers",
                f"The log suggests {plural(likely, 'server')}, not {given}, by how latency "
                "grows with the "
                f"number of requests present. With --servers {likely}, the mean service would be "
                f"{ratio:.2f} times as long.",
                servers=given,
                suggested=likely,
            )
        )
