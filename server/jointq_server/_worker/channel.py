"""The worker's end of the pipes to the server."""

import os
import pickle
import queue
import threading
from typing import Any

from .._common.frames import HEADER, Frame


class Channel:
    """A thread reads, so that a busy worker hears of a cancellation or of the server's end."""

    def __init__(self) -> None:
        self._input = os.fdopen(os.dup(0), "rb")
        self._output = os.fdopen(os.dup(1), "wb")
        # On Windows a library that inspects descriptor 0 as it loads, as NumPy does, hangs behind
        # our thread's read of the same pipe (numpy issue 24290).
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        # A stray print must not corrupt the frames.
        os.dup2(2, 1)
        self._frames: queue.SimpleQueue[tuple[Frame, bytes]] = queue.SimpleQueue()
        self._sending = threading.Lock()
        #: Set from a CANCEL until the next JOB.
        self.cancelled = threading.Event()
        threading.Thread(target=self._read, daemon=True).start()

    def receive(self) -> tuple[Frame, Any]:
        kind, payload = self._frames.get()
        return kind, pickle.loads(payload)

    def send(self, kind: Frame, value: object = None, *, flush: bool = True) -> None:
        self.send_bytes(kind, pickle.dumps(value), flush=flush)

    def send_bytes(self, kind: Frame, payload: bytes, *, flush: bool = True) -> None:
        try:
            with self._sending:
                self._output.write(HEADER.pack(kind, len(payload)))
                self._output.write(payload)
                if flush:
                    self._output.flush()
        except OSError:
            os._exit(0)

    def _read(self) -> None:
        try:
            while len(header := self._input.read(HEADER.size)) == HEADER.size:
                kind, length = HEADER.unpack(header)
                if kind == Frame.CANCEL:
                    self.cancelled.set()
                elif kind == Frame.JOB:
                    self.cancelled.clear()
                self._frames.put((Frame(kind), self._input.read(length)))
        finally:
            os._exit(0)
