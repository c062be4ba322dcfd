"""Ends a computation that runs in a thread of someone else's process.

Our own workers are stopped by a signal (see `interruption`), which only a main thread can handle.
A Dask task runs in another thread, its process holds other tasks too, and Dask only marks a running
task as cancelled. Python has no function that stops a thread. Its C API has, as documented and
stable `PyThreadState_SetAsyncExc`, which raises an exception at the thread's next bytecode.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator

from .._common import timing
from .interruption import Withdrawn, is_loading


@contextlib.contextmanager
def interrupted_when(is_withdrawn: Callable[[], bool]) -> Iterator[None]:
    """Raises `Withdrawn` inside the block, though not while it loads code, and never after it."""
    thread = ctypes.c_ulong(threading.get_ident())
    ended, deciding = threading.Event(), threading.Lock()
    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def watch() -> None:
        while not ended.wait(timing.WITHDRAWAL_POLL_SECONDS):
            with deciding:
                if ended.is_set() or not is_withdrawn():
                    continue
                if not is_loading(sys._current_frames().get(thread.value)):
                    raise_in(thread, ctypes.py_object(Withdrawn))
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with deciding:
            ended.set()
            raise_in(thread, None)  # Takes back one that is still pending.
