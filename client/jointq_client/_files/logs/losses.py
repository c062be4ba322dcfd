"""Requests that left unserved. They held no server, but they are demand."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jointq_client._errors import RequestError
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.requests import Requests

#: Each class costs a pass over the log, so any beyond this many draw from all classes.
_MOST_CLASSES = 200


@contextmanager
def set_aside(requests: Requests, seed: int) -> Iterator[None]:
    """Leaves only the served in `requests` while their services are worked out.

    The others then come back in order of arrival, with services drawn from their class.
    """
    if requests.abandoned is None or not requests.abandoned.any():
        yield
        return
    if requests.abandoned.all():
        raise RequestError("Every request abandoned, so the log shows no service time.")
    lost = {name: column[requests.abandoned] for name, column in requests.columns().items()}
    requests.choose(~requests.abandoned)
    if requests.are_ends and "latencies" in lost:
        lost["times"] -= np.nan_to_num(lost["latencies"])
    yield
    rng = np.random.default_rng(seed)
    lost["times"] += requests.spread_over * rng.random(len(lost["times"]))
    assert requests.services is not None
    lost["services"] = _drawn(requests.services, len(lost["times"]), rng)
    if requests.classes is not None:
        for code in np.intersect1d(lost["classes"], requests.classes)[:_MOST_CLASSES]:
            rows = np.flatnonzero(lost["classes"] == code)
            of_class = requests.services[requests.classes == code]
            lost["services"][rows] = _drawn(of_class, len(rows), rng)
    for name, column in requests.columns().items():
        setattr(requests, name, np.concatenate([column, lost[name]]))
    requests.sort()


def _drawn(services: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced quantiles in random order, scaled so that chance does not move the mean."""
    drawn = np.quantile(services, (rng.permutation(count) + 0.5) / count)
    return drawn * (services.mean() / drawn.mean()) if drawn.any() else drawn + services.mean()
