"""Stops a cancelled job wherever it is in the solver, so that its worker can take the next one.

It works as Ctrl-C does: a signal's handler raises an exception in the main thread. But an
exception at just any point could leave a module half imported, a lock held or numba's compiler
half way, and spoil later jobs. So it is raised only in the solver's own code, and never while
code is being loaded. The solver must therefore keep nothing between calls that is built in steps.
"""

import _thread
import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import FrameType

from .._common import timing

#: A frame from one of these means that a module or a kernel is being loaded or compiled.
_LOADERS = ("importlib", "numba", "llvmlite")
#: These give something back, such as a lock, and must run to their end.
_RELEASERS = ("__exit__", "__del__")


class Withdrawn(BaseException):
    """Like `KeyboardInterrupt`, it passes every `except Exception` on its way out."""


class Interrupter:
    """Make one, in the main thread. `cancelled` is set while the job in hand is unwanted.

    `on_loading` is called, again and again, while the job cannot stop because it is loading code.
    """

    def __init__(self, cancelled: threading.Event, on_loading: Callable[[], None]) -> None:
        self._cancelled = cancelled
        self._on_loading = on_loading
        self._is_armed = False
        #: Keeps `on_loading` from being called after the block has ended.
        self._ending = threading.Lock()
        signal.signal(signal.SIGINT, self._on_signal)
        sys.unraisablehook = _report_unless_withdrawn
        threading.Thread(target=self._watch, daemon=True).start()

    @contextlib.contextmanager
    def armed(self) -> Iterator[None]:
        """Raises `Withdrawn` inside the block once the job is cancelled, and never after it."""
        self._is_armed = True
        try:
            yield
        finally:
            with self._ending:
                self._is_armed = False
            if sys.getprofile() == self._on_call:
                sys.setprofile(None)

    def _watch(self) -> None:
        # It keeps on asking, because an exception that lands in a finalizer is lost.
        while self._cancelled.wait():
            time.sleep(timing.INTERRUPT_SECONDS)
            with self._ending:
                if not (self._is_armed and self._cancelled.is_set()):
                    continue
                if any(map(is_loading, sys._current_frames().values())):
                    self._on_loading()
                else:
                    _thread.interrupt_main(signal.SIGINT)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not (self._is_armed and self._cancelled.is_set()):
            return
        if _may_raise(frame):
            raise Withdrawn
        # A job that spends its time in a library would hardly ever be met in the solver's code.
        sys.setprofile(self._on_call)

    def _on_call(self, frame: FrameType, event: str, argument: object) -> None:
        """Raises as the solver calls its next function."""
        if event != "call":
            return
        if _package(frame) in _LOADERS:
            sys.setprofile(None)  # It would only slow the loading.
        elif frame.f_code.co_name not in _RELEASERS and _may_raise(frame.f_back):
            raise Withdrawn


def is_loading(frame: FrameType | None) -> bool:
    """Whether the thread that is at this frame is inside an import or inside numba."""
    return any(_package(caller) in _LOADERS for caller in _stack(frame))


def _may_raise(frame: FrameType | None) -> bool:
    if frame is None or _package(frame) != "jointq_solver":
        return False
    if isinstance(sys.exception(), Withdrawn | GeneratorExit):
        return False  # It is tidying up already.
    is_releasing = any(caller.f_code.co_name in _RELEASERS for caller in _stack(frame))
    return not (is_releasing or is_loading(frame))


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _report_unless_withdrawn(lost: "sys.UnraisableHookArgs") -> None:
    if lost.exc_type is not Withdrawn:
        sys.__unraisablehook__(lost)
