"""Ends a command on Ctrl-C or SIGTERM: in good order if it can, but in any case.

Each signal becomes an exception, so that `with` blocks stop the private server and remove
half-written files. gRPC does not survive an exception at every point. After one while it starts a
call or closes a channel, the next attempt to close that channel waits for ever.
"""

import _thread
import os
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

from jointq_client import _timing

#: A process that uses less of a core than this is only waiting. An idle private server uses 0.01.
_IDLE_SHARE = 0.05


@contextmanager
def ended_by_signals() -> Iterator[None]:
    """After a signal, the process ends with the block, and its status is 128 plus the signal."""
    received: list[int] = []
    raised: list[int] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGTERM and number not in received:
            # Unlike `threading`, this takes no lock that the interrupted code might hold.
            _thread.start_new_thread(_exit_once_idle, ())
        received.append(number)
        if number == signal.SIGTERM and raised:
            return  # `timeout`, for one, sends it twice. The second must not stop the tidying up.
        if frame is not None and _is_delicate(frame):
            _thread.start_new_thread(_repeat, (signal.Signals(number),))
            return
        raised.append(number)
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # Background jobs ignore it.
        numbers.append(signal.SIGINT)
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        if received:
            _exit(received[0])
        for number, handler in previous.items():
            signal.signal(number, handler)


def _is_delicate(frame: FrameType) -> bool:
    """Whether an exception here might be lost, or leave a lock or a channel in a bad state."""
    if frame.f_code.co_name in ("__enter__", "__exit__", "__del__"):
        return True
    in_grpc = [
        caller.f_code.co_name
        for caller, _ in traceback.walk_stack(frame)
        if str(caller.f_globals.get("__name__")).startswith("grpc._")
    ]
    # gRPC is written to be interrupted while it waits for a response.
    return bool(in_grpc) and "__next__" not in in_grpc


def _repeat(number: signal.Signals) -> None:
    time.sleep(_timing.SIGNAL_DELAY)
    _thread.interrupt_main(number)


def _exit_once_idle() -> NoReturn:
    """Writing out a large result may take long, so only waiting counts as being stuck."""
    while True:
        before = time.process_time()
        time.sleep(_timing.STUCK_AFTER_SIGTERM)
        if time.process_time() - before < _IDLE_SHARE * _timing.STUCK_AFTER_SIGTERM:
            os._exit(128 + signal.SIGTERM)  # The private server's worker ends with its pipe.


def _exit(number: int) -> NoReturn:
    """Skips Python's own shutdown, where a finalizer could wait with no thread left to end it."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(128 + number)
