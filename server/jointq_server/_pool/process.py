"""One worker process, as the server sees it."""

from __future__ import annotations

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import cast

import psutil

from .._common import timing
from .._common.failure import StartError
from .._common.frames import HEADER, Frame

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

#: The resident memory of an idle worker on x86-64 Linux: 177 MiB with the default kernels, and 220
#: after every kind of call. A test keeps it true, and the watchdog allows for heavier workers.
IDLE_WORKER_BYTES = 228 << 20

#: Takes each frame, and None when the process has gone.
Listener = Callable[[Frame | None, bytes], None]


class WorkerProcess(asyncio.SubprocessProtocol):
    """A fresh interpreter: a fork could hang in gRPC, and `multiprocessing` reruns `__main__`."""

    def __init__(self) -> None:
        self._replies: asyncio.Queue[tuple[Frame | None, bytes]] = asyncio.Queue()
        self.listener: Listener = self._keep_reply
        self.exited: asyncio.Future[int | None] = asyncio.get_running_loop().create_future()
        #: Why the server killed it, if it did.
        self.kill_reason: str | None = None
        #: Resident memory when it had last loaded something.
        self.idle_memory = 0
        self.has_warmed_up = False
        self._received = bytearray()

    @classmethod
    async def spawn(cls, threads: int) -> WorkerProcess:
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads))
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        try:
            _, worker = await asyncio.get_running_loop().subprocess_exec(
                cls,
                *(sys.executable, "-P", "-m", "jointq_server._worker"),
                stderr=None,
                env=environment,
                # Ctrl-C is for the server, which lets its workers finish. Not a new session:
                # Linux may share the cores among sessions first, whatever their priority.
                process_group=0,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise StartError(f"Cannot start a worker process: {error}.") from None
        return worker

    async def ask(self, kind: Frame, value: object = None, *, may_be_slow: bool = False) -> object:
        """The answer to a frame that makes it load something. It is killed if that fails."""
        self.listener = self._keep_reply
        self.send(kind, value)
        try:
            async with asyncio.timeout(None if may_be_slow else timing.WORKER_START_SECONDS):
                reply, payload = await self._replies.get()
        except TimeoutError:
            self.kill("time")
            raise StartError(
                f"A worker process was not ready after {timing.WORKER_START_SECONDS:g} s. See "
                f'whether this hangs too: {sys.executable} -c "import numpy, scipy.linalg"'
            ) from None
        if reply is None:
            code = self.exited.result()
            raise StartError(f"A worker process ended with code {code} while it started.")
        if reply is Frame.END:
            self.kill("died")
            raise StartError(f"A worker process could not start: {pickle.loads(payload)}")
        self.idle_memory = self.memory()
        return pickle.loads(payload)

    def _keep_reply(self, kind: Frame | None, payload: bytes) -> None:
        self._replies.put_nowait((kind, payload))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.SubprocessTransport, transport)
        self._input = cast(asyncio.WriteTransport, self._transport.get_pipe_transport(0))
        self._output = cast(asyncio.ReadTransport, self._transport.get_pipe_transport(1))
        self.pid = self._transport.get_pid()

    def pipe_data_received(self, fd: int, data: bytes) -> None:
        received = self._received
        received += data
        while len(received) >= HEADER.size and self.alive:
            kind, length = HEADER.unpack_from(received)
            end = HEADER.size + length
            if len(received) < end:
                break
            payload = bytes(received[HEADER.size : end])
            del received[:end]
            self.listener(Frame(kind), payload)

    def process_exited(self) -> None:
        self._transport.close()
        self.exited.set_result(self._transport.get_returncode())
        self.listener(None, b"")

    @property
    def alive(self) -> bool:
        return self.kill_reason is None and not self.exited.done()

    def send(self, kind: Frame, value: object = None) -> None:
        if not self._input.is_closing():
            payload = pickle.dumps(value)
            self._input.write(HEADER.pack(kind, len(payload)) + payload)

    def set_reading(self, reading: bool) -> None:
        """While the server does not read, the pipe fills and the worker waits."""
        if reading:
            self._output.resume_reading()
        else:
            self._output.pause_reading()

    def kill(self, reason: str) -> None:
        if self.alive:
            self.kill_reason = reason
            # The transport's own kill() may reap the process behind the event loop's back.
            with contextlib.suppress(psutil.Error):
                psutil.Process(self.pid).kill()

    def give_way(self) -> None:
        """From now on it runs only on cores that nothing else wants."""
        with contextlib.suppress(psutil.Error):
            psutil.Process(self.pid).nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))

    def memory(self) -> int:
        try:
            return psutil.Process(self.pid).memory_info().rss
        except psutil.Error:
            return 0

    def working_memory(self) -> int:
        """Kernels that a solve loads for itself are counted with the idle worker."""
        return max(0, self.memory() - max(self.idle_memory, IDLE_WORKER_BYTES))
