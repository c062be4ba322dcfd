"""Runs any call in a worker, under the server's limits.

Every call first takes whichever worker is free, which checks it and forecasts its cost. Short
work simply goes on. Long work needs a ticket from `Admission`, which has one slot fewer than
there are workers; without one it gives the worker back, waits, and starts again. A sweep's
first job only divides it into `Points`, which are solved apart. The pieces of a trace are read
one at a time, as its worker asks for them, so they pile up nowhere.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from dataclasses import replace

from .._common import timing
from .._common.failure import SHUTTING_DOWN, CallError, Failure, busy
from .._common.frames import Forecast, Job, NextPiece, Points, WorkerSettings
from .._common.settings import MIB, Settings, solver_limits
from .._common.system import return_memory
from .._pool.admission import Admission, Ticket
from .._pool.pool import Pool
from .._pool.process import IDLE_WORKER_BYTES
from .._pool.run import Relay, Run
from .._sweeps.dask_backend import DaskBackend
from .._sweeps.local_backend import LocalBackend
from .._sweeps.sweeps import Backend, Sweeps
from .._telemetry.log import Log
from .._telemetry.metrics import Metrics
from .capacity import LEAST_BUDGET, Capacity
from .watchdog import enforce

#: A worker is replaced if it keeps more after a job than this and than a short solve may use.
_LEFTOVER_BYTES = 64 * MIB
#: Larger requests are refused while four times `max_request_bytes` are held already.
_SMALL_REQUEST_BYTES = 64 * 1024
_UNFORESEEN = Forecast(seconds=0.0, memory_bytes=0)


class Dispatcher:
    def __init__(self, settings: Settings, capacity: Capacity, metrics: Metrics, log: Log) -> None:
        self._settings = settings
        self._capacity = capacity
        self._metrics = metrics
        self._most_memory = min(settings.max_memory_bytes, capacity.long_memory)
        limits = solver_limits(settings)
        self._worker_settings = worker_settings = WorkerSettings(
            limits=limits | {"max_memory_bytes": self._most_memory, "threads": capacity.threads},
            short_seconds=settings.short_seconds,
            short_memory=capacity.short_memory,
            looks_for_kernels=settings.kernels == "ahead",
            max_request_bytes=settings.max_request_bytes,
            max_rows=settings.max_rows,
            dask_scheduler=settings.dask_scheduler,
        )
        self.pool = Pool(capacity.workers, capacity.threads, worker_settings, metrics, log)
        #: Calls that are waiting, running or being read.
        self.calls = 0
        self._admission = Admission(
            capacity.long_slots, capacity.long_memory, settings.max_waiting_long
        )
        most_sweeps = capacity.long_slots + settings.max_waiting_long
        self._sweeps = Sweeps(self._backend, most_sweeps, settings.max_seconds)
        self._relay = Relay(metrics.computed.inc, self._release)
        self._runs: set[Run] = set()
        self._request_bytes = 0
        self._accepting = True
        self._call_ended = asyncio.Event()
        self._watch_timer: asyncio.TimerHandle | None = None
        metrics.budget.set(capacity.memory_budget)
        metrics.reserved.set_function(lambda: self._admission.reserved)
        metrics.running.set_function(lambda: len(self._runs))
        metrics.waiting.set_function(lambda: self.pool.waiting + self._admission.waiting)

    async def stream(
        self,
        method: str,
        request: bytes,
        deadline: float | None,
        next_piece: Callable[[], Awaitable[bytes | None]],
    ) -> AsyncGenerator[bytes, None]:
        """Yields serialised responses or raises `CallError`. Closing it frees the worker."""
        self._check_room(len(request))
        self.calls += 1
        self._request_bytes += len(request)
        forecast: Forecast | None = None
        points: Points | None = None
        is_cut_short, waited, last = False, 0.0, b""
        try:
            while True:
                queued, ticket = time.monotonic(), None
                try:
                    if forecast is not None:
                        # If a short turn was refused too, it is memory that the job waits for.
                        ticket = await self._wait_for_turn(
                            forecast, None if is_cut_short else deadline
                        )
                        is_cut_short = ticket is None
                    job = Job(method, request, is_cut_short=is_cut_short)
                    run = await self._begin(job, ticket, deadline)
                finally:
                    waited += time.monotonic() - queued
                try:
                    while (item := await run.next()) is not None:
                        if isinstance(item, bytes):
                            last = item
                            yield item
                        elif isinstance(item, Points):
                            points = item
                        elif isinstance(item, NextPiece):
                            run.give(self._counted(await next_piece()))
                        elif not self._admit(run, item):
                            forecast = item
                            break
                    if item is None:
                        break
                except CallError:
                    if not run.never_began:
                        raise
                finally:
                    run.close()
            if points is None:
                self._metrics.count_answer(method, last)
            else:
                async with contextlib.aclosing(self._sweeps.stream(points)) as responses:
                    async for response in responses:
                        self._metrics.count_answer(method, response)
                        yield response
        finally:
            self._metrics.wait.observe(waited)
            self._request_bytes -= len(request)
            self.calls -= 1
            self._call_ended.set()

    async def drain(self) -> None:
        """Refuses new calls, and returns when the others have ended."""
        self._accepting = False
        while self.calls:
            self._call_ended.clear()
            await self._call_ended.wait()

    async def close(self) -> None:
        self._accepting = False
        self._admission.close()
        self.pool.refuse(SHUTTING_DOWN)
        for run in self._runs:
            run.kill("shutdown", SHUTTING_DOWN)
        await asyncio.gather(self._sweeps.close(), self.pool.close())

    def _check_room(self, request_bytes: int) -> None:
        if not self._accepting:
            raise CallError(SHUTTING_DOWN)
        self._check_size(
            "request", request_bytes, "Send fewer samples or phases, or a log in pieces."
        )
        if not self.pool.has_idle and self.pool.waiting >= self._settings.max_waiting:
            raise busy(
                f"the line for a worker is full, with {self.pool.waiting} waiting",
                timing.RETRY_SHORT_SECONDS,
            )
        too_much = self._request_bytes + request_bytes > 4 * self._settings.max_request_bytes
        if too_much and request_bytes > _SMALL_REQUEST_BYTES:
            raise busy("it holds too many large requests")

    def _check_size(self, what: str, size: int, advice: str) -> None:
        if size > (most := self._settings.max_request_bytes):
            message = (
                f"The {what} has {size:,} bytes, and the limit (max_request_bytes) is {most:,}. "
                f"{advice}"
            )
            facts = {"limit": "max_request_bytes", "size": str(size), "most": str(most)}
            raise CallError(Failure("RESOURCE_EXHAUSTED", "LIMIT", message, facts=facts))

    def _counted(self, piece: bytes | None) -> bytes | None:
        if piece is not None:
            self._check_size("piece", len(piece), "Put fewer rows in each.")
            self._metrics.piece_bytes.inc(len(piece))
        return piece

    def _backend(self, points: Points) -> Backend:
        if self._settings.dask_scheduler is None:
            return LocalBackend(points, self._admission, self._begin)
        return DaskBackend(points, self._settings.dask_scheduler, self._worker_settings.limits)

    async def _begin(self, job: Job, ticket: Ticket | None, deadline: float | None = None) -> Run:
        try:
            worker = await self.pool.acquire(first=ticket is not None)
        except BaseException:
            self._admission.leave(ticket)
            raise
        if deadline is not None:
            job = replace(job, seconds_left=deadline - time.monotonic())
        run = Run(worker, job, ticket, self._relay)
        self._runs.add(run)
        self._schedule_watch()
        return run

    async def _wait_for_turn(self, forecast: Forecast, deadline: float | None) -> Ticket | None:
        """None if a partial answer will do and there is only time left for a short turn."""
        patience = None
        if forecast.delivery_seconds is not None and deadline is not None:
            needed = self._settings.short_seconds + forecast.delivery_seconds
            if (patience := deadline - time.monotonic() - needed) <= 0:
                return self._admission.try_enter(forecast)
        try:
            async with asyncio.timeout(patience):
                return await self._admission.enter(forecast)
        except TimeoutError:
            return None

    def _admit(self, run: Run, forecast: Forecast) -> bool:
        if run not in self._runs:
            return True  # Its worker is gone, which the next read reports.
        if run.ticket is not None and run.ticket.forecast is _UNFORESEEN:
            self._admission.leave(run.ticket)
            run.ticket = None
        run.ticket = run.ticket or self._admission.try_enter(forecast)
        if run.ticket is not None:
            run.proceed()
        return run.ticket is not None

    def _release(self, run: Run) -> None:
        self._runs.remove(run)
        took_a_while = time.monotonic() - run.started > timing.TIDY_AFTER_SECONDS
        allowed = max(_LEFTOVER_BYTES, self._capacity.short_memory)
        if took_a_while and run.worker.working_memory() > allowed:
            run.worker.kill("memory")
        self.pool.release(run.worker)
        self._admission.leave(run.ticket)

    def _budget(self) -> int:
        """One that was worked out from the container's limit yields to what was not foreseen."""
        if self._settings.memory_budget is not None:
            return self._settings.memory_budget
        more_idle = max(0, self.pool.idle_memory - self._capacity.workers * IDLE_WORKER_BYTES)
        return max(LEAST_BUDGET, self._capacity.memory_budget - more_idle - self._request_bytes)

    def _schedule_watch(self) -> None:
        if self._watch_timer is None:
            self._watch_timer = asyncio.get_running_loop().call_later(
                timing.WATCH_SECONDS, self._watch
            )

    def _watch(self) -> None:
        self._watch_timer = None
        settings, capacity = self._settings, self._capacity
        enforce(self._runs, self._budget(), self._most_memory, settings.max_seconds)
        overstayed = time.monotonic() - timing.OVERSTAY_FACTOR * settings.short_seconds
        for run in self._runs:
            if run.ticket is None and run.started < overstayed:
                run.ticket = self._admission.force(_UNFORESEEN)
        # Where that took the worker kept for short solves, another stands in for it.
        self.pool.resize(capacity.workers + min(self._admission.overfill, capacity.workers - 1))
        if self.calls:
            self._schedule_watch()
        else:
            return_memory()
