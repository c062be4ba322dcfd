"""The application that each gunicorn serves. It needs only the standard library.

A request's query is its work in seconds. The variable HANDLER says how that work is done.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

#: Sleeping threads stand in for a pod's cores, so that a small machine can hold a whole fleet.
STAND_IN_CORES = 3
#: The seconds for which a request holds a core before the next has its turn.
_SLICE = 0.01

_cores = ThreadPoolExecutor(STAND_IN_CORES)


def _take_turns(seconds: float) -> None:
    while seconds > 0:
        _cores.submit(time.sleep, min(seconds, _SLICE)).result()
        seconds -= _SLICE


def _burn(seconds: float) -> None:
    """The interpreter's lock lets one thread run at a time, so the pod has one core."""
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        sum(range(1000))


_HANDLERS: dict[str, Callable[[float], None]] = {
    "sleep": time.sleep,
    "turns": _take_turns,
    "burn": _burn,
}


def application(environ: dict[str, Any], start_response: Callable[..., object]) -> list[bytes]:
    _HANDLERS[os.environ["HANDLER"]](float(environ["QUERY_STRING"]))
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
