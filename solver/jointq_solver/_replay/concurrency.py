"""How many customers a server ran at once, and whether that is more than its log ever showed."""

from collections.abc import Iterator

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Floats, Ints
from jointq_solver._engine.history import SERVED

from .outcome import Outcome

#: A log has observed a concurrency if so many of its customers started at it or above.
_ENOUGH_CUSTOMERS = 30
#: In a short log, this share of them will do.
_ENOUGH_SHARE = 0.005
#: An answer needs a concurrency if a greater share start at it, since that moves a 0.99 quantile.
_NEEDED_SHARE = 0.01


def running_at_start(starts: Floats, ends: Floats, servers: Ints) -> Ints:
    """Returns how many were in service at each customer's server once it had started, unordered."""
    times = np.append(np.maximum(ends, np.nextafter(starts, np.inf)), starts)
    is_start = np.lexsort((times, np.tile(servers, 2))) >= len(starts)
    return np.where(is_start, 1, -1).cumsum()[is_start]


def observed_concurrency(starts: Floats, ends: Floats, servers: Ints, slots: int) -> int | None:
    """Returns a `Model.observed_concurrency`, which is None if the slots were often all in use."""
    running = np.sort(running_at_start(starts, ends, servers))
    observed = int(running[-1 - min(_ENOUGH_CUSTOMERS, int(_ENOUGH_SHARE * len(running)))])
    return observed if observed < slots else None


def beyond_the_log(outcome: Outcome, observed: int | None) -> Iterator[Notice]:
    """Yields a warning if the outcome rests on more customers at once than were observed."""
    if observed is None:
        return
    served = outcome.part(outcome.fates == SERVED)
    running = running_at_start(*served.in_service, served.servers)
    if len(running) and (share := float(np.mean(running > observed))) > _NEEDED_SHARE:
        needed = int(np.quantile(running, 1 - _NEEDED_SHARE, method="higher"))
        yield notices.warning(
            "concurrency_not_observed",
            f"This answer has a server run {needed:,} or more requests at once, and {share:.0%} of "
            f"all start among more than {observed:,}, which its log seldom or never reached. How "
            "fast a server is there is not known. Test one at that concurrency, or keep a margin.",
            observed=observed,
            needed=needed,
            share=share,
        )
