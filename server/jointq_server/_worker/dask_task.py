"""Solves a sweep's point in a process that is not ours: a Dask worker."""

import functools
from typing import Any

from distributed import get_worker
from threadpoolctl import threadpool_limits

import jointq_solver as jq

from .._common.failure import CANCELLED, Failure
from .._common.frames import Job
from .codec.errors import to_failure
from .interruption import Withdrawn
from .rpcs import solve_point
from .thread_interruption import interrupted_when


def solve_on_dask(job: Job, limits: dict[str, Any]) -> bytes | Failure:
    try:
        _settle_in()
        worker = get_worker()
        # Dask has no call that tells a task of its cancellation; its documented state does.
        task = worker.state.tasks[worker.get_current_task()]
        with interrupted_when(lambda: task.state == "cancelled"):
            return solve_point(job, jq.Limits(**(limits | {"threads": 1})))
    except Withdrawn:
        return CANCELLED
    except Exception as error:
        return to_failure(error)


@functools.cache
def _settle_in() -> None:
    # Only a BLAS that is loaded can be limited.
    jq.warm_up()
    # Dask gives a task one core. The limit stays, since it is shared with tasks still running.
    threadpool_limits(1)
