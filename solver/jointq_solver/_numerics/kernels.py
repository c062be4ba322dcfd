"""Whether compiled kernels are worth their start. Importing this loads no compiler.

An analysis that has both a plain NumPy path and kernels asks `Kernels.pay` once, when it plans.
All times here are reference seconds (see `machine`).
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from jointq_solver import _timing
from jointq_solver._api import notices

from .compile_cache import PACKAGE, is_saved, kernel_names

COMPILING = notices.note(
    "compiling", "Compiling the numerical kernels. This happens once; later runs reuse them."
)

_forced: ContextVar[bool | None] = ContextVar("forced", default=None)


@contextmanager
def forced(uses_kernels: bool) -> Iterator[None]:
    """Plans made within take that path wherever there is a choice."""
    token = _forced.set(uses_kernels)
    try:
        yield
    finally:
        _forced.reset(token)


def _loading_seconds() -> float:
    """Nearly all of it goes on numba itself: its import, and its tables at the first kernel."""
    if "numba" not in sys.modules:
        return _timing.LOADING_KERNELS
    if any(kernels.is_loaded for kernels in (RECURSION, TRANSFORM, PUBLISHED)):
        return _timing.LOADING_MORE_KERNELS
    return 0.3 * _timing.LOADING_KERNELS


class Kernels:
    """The kernels of some modules, named from the package down. A first use must run them all."""

    def __init__(self, *modules: str, compile_seconds: float) -> None:
        self._compile_seconds = compile_seconds
        self._files = {
            f"{PACKAGE.name}.{module}": PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
            for module in modules
        }
        self._is_loaded = False
        self._forgone = 0.0

    @property
    def is_loaded(self) -> bool:
        self._is_loaded = self._is_loaded or all(
            getattr(getattr(sys.modules.get(module), name, None), "signatures", None)
            for module, file in self._files.items()
            for name in kernel_names(file)
        )
        return self._is_loaded

    @property
    def is_compiled(self) -> bool:
        """False if using them means compiling. The disk is looked at afresh each time."""
        return self.is_loaded or all(map(is_saved, self._files.values()))

    @property
    def start_seconds(self) -> float:
        """What the first call would take."""
        if self.is_loaded:
            return 0.0
        loading = _loading_seconds()
        return loading if self.is_compiled else loading + self._compile_seconds

    def pay(self, saving: float, time_limit: float | None = None) -> bool:
        """Whether to use them for work that they would shorten by `saving`.

        Savings that were passed up count towards loading, so a process that makes many small
        solves loses at most the loading time. They never count towards compiling, which would
        hold up some small solve for many seconds.
        """
        if (choice := _forced.get()) is not None and saving < math.inf:
            return choice
        if self.is_loaded or saving == math.inf:
            return True
        if saving + self._forgone < _loading_seconds():
            return False
        start = self.start_seconds
        if time_limit is not None and 2 * start > time_limit:
            return False
        return saving + (self._forgone if self.is_compiled else 0) > start

    def forgo(self, saving: float) -> None:
        """Records work that was done without them."""
        self._forgone += max(saving, 0)


#: The compile times were measured on the reference machine. Only speed depends on them.
RECURSION = Kernels(
    "_analyses.fifo.recursion.compiled.kernel",
    "_analyses.fifo.recursion.compiled.readout",
    compile_seconds=10.0,
)
TRANSFORM = Kernels("_analyses.fifo.transform.kernel", compile_seconds=4.0)
PUBLISHED = Kernels("_analyses.fifo.published.kernel", compile_seconds=2.0)


def is_compiled(*, everything: bool = False) -> bool:
    """Says whether the kernels of the default methods are ready, in this process or on disk.

    Parameters
    ----------
    everything : bool, optional
        Whether all that `warm_up` can compile is on disk instead.

    Returns
    -------
    bool
        False if a large solve may first have to compile them. Small solves never need them.
    """
    if everything:
        return all(is_saved(file) for file in PACKAGE.rglob("*.py") if kernel_names(file))
    return RECURSION.is_compiled and TRANSFORM.is_compiled
