"""What the server and its workers share as clients of a Dask cluster."""

import logging
import pickle

from . import timing
from .failure import CallError, Failure

UNREACHABLE = "Its scheduler does not answer"


def silence_dask() -> None:
    """It would write tracebacks, which may quote a model, among the lines of our log."""
    for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
        logging.getLogger(name).handlers[:] = [logging.NullHandler()]
        logging.getLogger(name).propagate = False


def unavailable(cause: str) -> CallError:
    message = f"The server's Dask cluster is unavailable. {cause}."
    return CallError(
        Failure("UNAVAILABLE", "NO_CLUSTER", message, retry_after=timing.RETRY_SECONDS)
    )


def run_on_day(day: object, call: bytes) -> object:
    """A task. Its function comes pickled, so that the scheduler does not load the solver."""
    function, arguments = pickle.loads(call)
    return function(day, *arguments)
