"""Replays the days of a schedule's trials on a Dask cluster, for the worker that plans it."""

import contextlib
import itertools
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

import jointq_solver as jq

from .._common import timing
from .._common.cluster import UNREACHABLE, run_on_day, silence_dask, unavailable
from .._common.failure import CallError

#: Each day in flight has a thread, which only waits for it.
_MOST_DAYS_AT_ONCE = 64
#: As for a sweep's point.
_ATTEMPTS = 3


class DaskDays(Executor):
    """Sends a task's first argument, its day, only once, or again if its Dask worker has died.

    It connects for the first task, so a short log never needs the cluster. Shutting it down
    withdraws every task and frees every day.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._threads = ThreadPoolExecutor(_MOST_DAYS_AT_ONCE)
        self._client: Any = None
        self._placed: dict[object, Any] = {}
        #: One day is sent at a time, since the scheduler holds it on its way.
        self._sending = threading.Lock()
        self._turns = itertools.count()
        self._is_shut = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        if self._client is None:
            self._connect()
        day, *others = arguments
        return self._threads.submit(self._run, day, pickle.dumps((function, others)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_shut = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._client is not None:
            # A day that arrived after its client had left would never be freed.
            if self._sending.acquire(timeout=timing.DASK_PATIENCE_SECONDS):
                self._sending.release()
            with contextlib.suppress(Exception):
                self._client.close(timeout=timing.DASK_PATIENCE_SECONDS)

    def _connect(self) -> None:
        from distributed import Client

        silence_dask()
        patience = timing.DASK_PATIENCE_SECONDS
        try:
            self._client = Client(
                self._address, set_as_default=False, name="jointq", timeout=patience
            )
        except Exception:
            raise unavailable(UNREACHABLE) from None
        self._workers(patience)

    def _run(self, day: object, call: bytes) -> Any:
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            try:
                task = self._client.submit(run_on_day, self._place(day), call, pure=False)
                while True:
                    with contextlib.suppress(TimeoutError):
                        return task.result(timeout=timing.SWEEP_POLL_SECONDS)
                    self._workers(timing.DASK_PATIENCE_UNDER_WAY_SECONDS)
            except (jq.SolverError, CallError):
                raise
            # The last two are what sending a day to a worker that has just died raises.
            except (CancelledError, KilledWorker, KeyError, OSError):
                self._placed.pop(day, None)
                self._workers(timing.DASK_PATIENCE_UNDER_WAY_SECONDS)
            except Exception as error:
                self._workers(timing.DASK_PATIENCE_UNDER_WAY_SECONDS)
                cause = f"It cannot replay a day ({type(error).__name__})"
                raise unavailable(f"{cause}; it needs the server's version of jointq") from None
        raise unavailable("Its workers kept dying on one day of the log")

    def _place(self, day: object) -> Any:
        with self._sending:
            if day not in self._placed or self._placed[day].status != "finished":
                # Left to itself, Dask would put each on the same worker.
                workers = self._workers(timing.DASK_PATIENCE_UNDER_WAY_SECONDS)
                worker = workers[next(self._turns) % len(workers)]
                self._placed[day] = self._client.scatter(day, workers=[worker], hash=False)
            return self._placed[day]

    def _workers(self, patience: float) -> list[str]:
        """Returns their addresses, once there are any. Raises `CallError` if none comes."""
        give_up = time.monotonic() + patience
        while not self._is_shut:
            try:
                if threads := self._client.nthreads(callback_timeout=patience):
                    return sorted(threads)
            except Exception:
                break
            if time.monotonic() > give_up:
                raise unavailable("It has no workers")
            time.sleep(timing.SWEEP_POLL_SECONDS)
        raise unavailable(UNREACHABLE)
