"""Solves a sweep's point in a process that is not ours: a Dask worker."""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Iterator
from typing import Any

from distributed import get_worker
from threadpoolctl import threadpool_limits

import jointq_solver as jq

from .._failure import CANCELLED, Failure
from .._frames import Job
from ._errors import to_failure
from ._rpcs import solve_point

_POLL_SECONDS = 0.1


class _Withdrawn(BaseException):
    """Like `KeyboardInterrupt`, it passes every `except Exception` on its way out."""


def solve_as_guest(job: Job, limits: dict[str, Any]) -> bytes | Failure:
    try:
        _settle_in()
        with _until_withdrawn():
            return solve_point(job, jq.Limits(**(limits | {"threads": 1})))
    except _Withdrawn:
        return CANCELLED
    except Exception as error:
        return to_failure(error)


@functools.cache
def _settle_in() -> None:
    # Loading must not be interrupted, and only a BLAS that is loaded can be limited.
    jq.warm_up()
    # Dask gives a task one core. The limit stays, since it is shared with tasks still running.
    threadpool_limits(1)


@contextlib.contextmanager
def _until_withdrawn() -> Iterator[None]:
    """Dask only marks a running task as cancelled, and would let it keep its thread to the end."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    thread = ctypes.c_ulong(threading.get_ident())
    ended, deciding = threading.Event(), threading.Lock()
    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def watch() -> None:
        while not ended.wait(_POLL_SECONDS):
            with deciding:
                if task.state == "cancelled" and not ended.is_set():
                    raise_in(thread, ctypes.py_object(_Withdrawn))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with deciding:
            ended.set()
            raise_in(thread, None)  # One that is still pending must not reach Dask's own code.
