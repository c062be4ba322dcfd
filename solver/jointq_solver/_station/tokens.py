"""The work that a request brings to a token server.

A request costs the server its own tokens' part of each step, and a share of the steps' fixed cost.
That share is least when every step is as full as it can be: of slots, of its budget, or of memory,
whichever the traffic runs out of first. Steps can be no fuller, so traffic that brings more work
than the servers can do is surely unstable. Steps are seldom quite that full, so traffic that brings
slightly less may be unstable too.

Work is counted as time in one slot of such a full server. So a server's top speed is its `slots`.
"""

import numpy as np
from numpy.typing import ArrayLike

from jointq_solver._api.errors import InvalidInputError, Violation
from jointq_solver._arrays import Floats, Ints

from .station import Station

#: The most that a request, a budget or a memory may hold: what the contract's fields can.
MOST_TOKENS = 2**32 - 1


def terms_of(inputs: ArrayLike, outputs: ArrayLike) -> Floats:
    """Returns the rows 1, i, o, i·o and o² for these counts. Work is a weighted sum of them."""
    inputs, outputs = np.asarray(inputs, float), np.asarray(outputs, float)
    return np.array([np.ones_like(inputs), inputs, outputs, inputs * outputs, outputs**2])


def work_weights(station: Station, mean_terms: Floats) -> Floats:
    """Returns the weight of each of `terms_of` in a request's work at speed 1.

    `mean_terms` are the terms' means over all of the traffic.
    """
    server = station.tokens
    assert server is not None
    budget, memory = server.budget or np.inf, server.memory or np.inf
    # It is in a step for each output token, and holds i, i + 1, ..., i + o − 1 tokens in those.
    steps, cached = np.array([0, 0, 1, 0, 0]), np.array([0, 0, -0.5, 1, 0.5])
    taken = np.array([-1, 1, 1, 0, 0])
    shares_of_steps = [
        steps / station.slots,
        # A long input takes several steps.
        (steps + np.array([-1, 1 / budget, 0, 0, 0])) / station.slots,
        taken / budget,
        np.array([0, 0, 0, 1, 1]) / memory,
    ]
    share = max(shares_of_steps, key=lambda weights: float(weights @ mean_terms))
    seconds = server.step * share + server.per_token * taken + server.per_cached_token * cached
    return station.slots * seconds


def require_fit(station: Station, inputs: Ints, outputs: Ints, source: str) -> None:
    """Raises `InvalidInputError` for a request that no server could ever take.

    `source` begins the sentence "The log has a request of ...".
    """
    assert station.tokens is not None
    memory, sizes = station.tokens.memory or MOST_TOKENS, inputs + outputs
    if len(sizes) and sizes[largest := sizes.argmax()] > memory:
        text = (
            f"holds {memory:,} tokens. {source} a request of {inputs[largest]:,} input and "
            f"{outputs[largest]:,} output tokens, which can never fit. Make it at least "
            f"{sizes[largest]:,}, or limit the requests as the real server does"
        )
        raise InvalidInputError([Violation("model.tokens.memory", text)])
