"""One job on one worker: relays its messages through a bounded buffer, and stops it."""

from __future__ import annotations

import asyncio
import math
import pickle
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from .._common import timing
from .._common.failure import CallError, Failure
from .._common.frames import Forecast, Frame, Job, NextPiece, Points
from .._common.settings import MIB
from .admission import Ticket
from .process import WorkerProcess

#: A result of this size frees its worker however slowly the client reads...
_BUFFER_BYTES = 4 * MIB
#: ...until all buffers together hold this much; then each gets only a little.
_ALL_BUFFERS_BYTES = 64 * MIB
_LITTLE_BYTES = 64 * 1024

_WORKER_DIED = Failure(
    "UNAVAILABLE",
    "WORKER_DIED",
    "The worker for this call was lost. Try again.",
    retry_after=timing.RETRY_AT_ONCE_SECONDS,
)


@dataclass
class Relay:
    """What all runs share."""

    on_computed: Callable[[int], None]
    #: Called when a run's worker is free or gone, which may be before its messages are read.
    on_release: Callable[[Run], None]
    buffered: int = 0


class Run:
    def __init__(
        self, worker: WorkerProcess, job: Job, ticket: Ticket | None, relay: Relay
    ) -> None:
        self.worker = worker
        #: Its place among the long work, if it has one.
        self.ticket = ticket
        self.started = time.monotonic()
        #: False if the worker was dead before it saw the job.
        self.accepted = False
        self._relay = relay
        self._items: deque[bytes | Forecast | NextPiece | Points] = deque()
        self._buffered = 0
        self._changed = asyncio.Event()
        self._failure: Failure | None = None
        self._released = False
        self._kill_timer: asyncio.TimerHandle | None = None
        self._cancelled_at = math.inf
        worker.listener = self._on_frame
        worker.send(Frame.JOB, job)
        if worker.exited.done():
            asyncio.get_running_loop().call_soon(self._on_frame, None, b"")

    @property
    def never_began(self) -> bool:
        return not self.accepted and self._failure is _WORKER_DIED

    async def next(self) -> bytes | Forecast | NextPiece | Points | None:
        """What the worker sent, or None at the end. After a forecast it waits for `proceed`."""
        while not self._items:
            if self._failure is not None:
                raise CallError(self._failure)
            if self._released:
                return None
            self._changed.clear()
            await self._changed.wait()
        item = self._items.popleft()
        if isinstance(item, bytes):
            self._account(-len(item))
        return item

    def proceed(self) -> None:
        self.worker.send(Frame.PROCEED)

    def give(self, piece: bytes | None) -> None:
        """Answers a `NextPiece`."""
        self.worker.send(Frame.PIECE, piece)

    def close(self) -> None:
        """Drops what is unread. A worker still at it is asked to stop, which keeps it warm."""
        self._items.clear()
        self._account(-self._buffered)
        if not self._released and self._kill_timer is None:
            self.worker.send(Frame.CANCEL)
            self._cancelled_at = time.monotonic()
            self._restart_kill_timer()

    def kill(self, reason: str, failure: Failure) -> None:
        self._failure = self._failure or failure
        self.worker.kill(reason)
        self._changed.set()

    def _restart_kill_timer(self) -> None:
        if self._kill_timer is not None:
            self._kill_timer.cancel()
        loop = asyncio.get_running_loop()
        self._kill_timer = loop.call_later(timing.CANCEL_SECONDS, self.worker.kill, "cancelled")

    def _account(self, change: int) -> None:
        self._buffered += change
        self._relay.buffered += change
        if not self._released:
            room = _BUFFER_BYTES if self._relay.buffered < _ALL_BUFFERS_BYTES else _LITTLE_BYTES
            self.worker.set_reading(self._buffered < room)

    def _on_frame(self, kind: Frame | None, payload: bytes) -> None:
        if kind is Frame.ACCEPTED:
            self.accepted = True
        elif kind is Frame.COMPUTED:
            self._relay.on_computed(pickle.loads(payload))
        elif kind is Frame.LOADING:
            # A new worker would have to load the same code again.
            if time.monotonic() - self._cancelled_at < timing.WORKER_START_SECONDS:
                self._restart_kill_timer()
        elif kind is Frame.END or kind is None:
            self._release(_WORKER_DIED if kind is None else pickle.loads(payload))
        elif self._kill_timer is None:
            if kind is Frame.MESSAGE:
                self._items.append(payload)
                self._account(len(payload))
            else:
                self._items.append(pickle.loads(payload))
            self._changed.set()

    def _release(self, failure: Failure | None) -> None:
        if self._released:
            return
        self._released = True
        self._failure = self._failure or failure
        if self._kill_timer is not None:
            self._kill_timer.cancel()
        self.worker.set_reading(True)
        self._changed.set()
        self._relay.on_release(self)
