"""Array types and helpers used throughout."""

import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import LimitError

Floats = NDArray[np.float64]
# NumPy's stubs infer float for many complex results, so this one is left open.
Complexes = NDArray[Any]
Ints = NDArray[np.int64]

#: The spacing of doubles at 1.
ROUNDOFF = float(np.finfo(np.float64).eps)
#: The same for long doubles, which on some platforms are no wider.
WIDE_ROUNDOFF = float(np.finfo(np.longdouble).eps)


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Slices of `count` items, small enough that their temporaries stay in the cache."""
    step = max(1, (1 << 16) // max(entries_each, 1))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def sparse_zeros(count: int, dtype: DTypeLike = np.float64, *, packed: bool = False) -> np.ndarray:
    """Zeros that start on a cache line and, if many, take up memory only where they are touched.

    `packed` says that the touched parts lie together, so that huge pages waste little.
    """
    size = count * np.dtype(dtype).itemsize
    if size < 1 << 18:
        raw = np.zeros(size + 64, dtype=np.uint8)
        return np.frombuffer(raw, dtype, count, offset=-raw.__array_interface__["data"][0] % 64)
    try:
        if not hasattr(mmap, "MAP_PRIVATE"):
            return np.frombuffer(mmap.mmap(-1, size), dtype)
        no_reserve = 0x4000 if sys.platform == "linux" else 0
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | no_reserve)
    except (OSError, OverflowError) as error:
        raise LimitError(
            f"The system refused {size:,} bytes of address space. Cap the counts with max_count, "
            "use fewer axes or raise epsilon."
        ) from error
    if packed and size >= 1 << 24 and hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype)
