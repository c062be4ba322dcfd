"""Random requests whose answers have closed forms. No two are alike, so a crossed reply shows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from jointq.v1 import solve_pb2 as pb
from tests.server.support import joint, mm1

#: Of the closed forms themselves.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Known:
    request: pb.SolveRequest
    distribution: str
    #: The probability of given counts, which come as one array for each axis.
    exact: Callable
    mean_number: float

    def check(self, solution):
        found = solution.distributions[self.distribution]
        exact = self.exact(*np.unravel_index(found.indices, found.shape))
        error = np.abs(found.values - exact).sum() + 1 - exact.sum()
        assert error - ROUNDING <= found.error_bound <= 1e-6, self.request
        assert abs(solution.summary.mean_number / self.mean_number - 1) < 1e-6, self.request


def two_classes(load, method=pb.METHOD_RECURSION):
    """The total is geometric, and each customer is of either class by the toss of a coin."""

    def exact(a, b):
        return (1 - load) * load ** (a + b) * stats.binom.pmf(a, a + b, 0.5)

    request = joint(load)
    request.method = method
    return Known(request, "joint", exact, load / (1 - load))


def geometric_batches(load, mean_batch, method):
    request = mm1(load / mean_batch, method=method)
    request.model.classes[0].batch.geometric.mean = mean_batch
    ratio = 1 - (1 - load) / mean_batch

    def exact(n):
        return np.where(n == 0, 1 - load, load * (1 - ratio) * ratio ** (n - 1.0))

    return Known(request, "total", exact, load / (1 - ratio))


def constant_service(load, method):
    request = mm1(load, method=method)
    request.model.classes[0].service.deterministic.value = 1

    def exact(n):
        """The departure chain crosses each level as often upward as downward."""
        more_than = stats.poisson.sf(np.arange(n.max() + 1), load)
        p = np.full(n.max() + 1, 1 - load)
        for k in range(1, len(p)):
            p[k] = (p[0] * more_than[k - 1] + p[1:k] @ more_than[k - 1 : 0 : -1]) * np.exp(load)
        return p[n]

    return Known(request, "total", exact, load + load**2 / (2 * (1 - load)))


def small(rng):
    load = rng.uniform(0.05, 0.8)
    method = rng.choice([pb.METHOD_UNSPECIFIED, pb.METHOD_RECURSION, pb.METHOD_TRANSFORM])
    return rng.choice(
        [
            two_classes(load, method),
            geometric_batches(load, rng.uniform(1, 3), method),
            constant_service(load, method),
        ]
    )


def large(rng):
    """An answer of several messages."""
    return two_classes(rng.uniform(0.993, 0.996))
