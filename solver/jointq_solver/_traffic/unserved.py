"""The work of customers who left unserved, which a log shows as none at all."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from jointq_solver._api.notices import Notice, note
from jointq_solver._arrays import Floats, Ints


def drawn_like(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Returns so many of the values, spread evenly over their ranks, in random order."""
    return np.sort(values)[((rng.permutation(count) + 0.5) / count * len(values)).astype(np.int64)]


def with_unseen_work(
    services: Floats, classes: Ints, abandoned: NDArray[np.bool_] | None
) -> tuple[Floats, int]:
    """Returns the services with a draw for each who left with 0, and how many those were.

    The draws are from the served of the same class, or from all the served if it has none.
    """
    if abandoned is None or abandoned.all():
        return services, 0
    unseen = np.flatnonzero(abandoned & (services == 0))
    services, rng = services.copy() if len(unseen) else services, np.random.default_rng(0)
    for index in np.unique(classes[unseen]):
        rows, alike = unseen[classes[unseen] == index], ~abandoned & (classes == index)
        services[rows] = drawn_like(services[alike if alike.any() else ~abandoned], len(rows), rng)
    return services, len(unseen)


def notes_on_unseen_work(count: int) -> Iterator[Notice]:
    if count:
        text = (
            f"{count:,} customers left unserved with a service of 0. Each was given a service "
            "drawn from the served of its class, since more servers would have had to do that work."
        )
        yield note("unserved_work_drawn", text, customers=count)
