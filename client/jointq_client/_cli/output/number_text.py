"""Arrays as text, quickly, and with every digit that a double needs to be read back."""

import json
import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

#: Python writes this many numbers in about the time that orjson takes to load. Only speed
#: depends on it.
_FEW = 20_000


def list_writer(*sources: NDArray[np.float64]) -> Callable[[NDArray[np.float64]], str]:
    """Writes parts of `sources` as JSON lists with no spaces, and "Infinity" as protobuf does."""
    # orjson would write null for what is not finite.
    if sum(map(len, sources)) < _FEW or not all(np.isfinite(each.sum()) for each in sources):
        return _plainly
    import orjson

    return lambda array: orjson.dumps(array, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def _plainly(array: NDArray[np.float64]) -> str:
    return re.sub("-?Infinity|NaN", r'"\g<0>"', json.dumps(array.tolist(), separators=(",", ":")))
