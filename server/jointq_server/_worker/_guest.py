"""Solves a sweep's point in a process that is not ours: a Dask worker."""

import functools
from typing import Any

from threadpoolctl import threadpool_limits

import jointq_solver as jq

from .._failure import Failure
from .._frames import Job
from ._errors import to_failure
from ._rpcs import solve_point


def solve_as_guest(job: Job, limits: dict[str, Any]) -> bytes | Failure:
    try:
        _limit_threads()
        return solve_point(job, jq.Limits(**(limits | {"threads": 1})))
    except Exception as error:
        return to_failure(error)


@functools.cache
def _limit_threads() -> None:
    """Dask gives a task one core. The limit stays, since it is shared with tasks still running."""
    import scipy.linalg  # noqa: F401  (Only a BLAS that is loaded can be limited.)

    threadpool_limits(1)
