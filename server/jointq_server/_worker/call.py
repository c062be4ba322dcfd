"""What an RPC's handler is given, and what it may yield."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import KW_ONLY, dataclass

from google.protobuf.message import Message

import jointq_solver as jq

from .._common import timing
from .._common.frames import Computed, Forecast, Points
from .._common.settings import Settings
from .pieces import Pieces

MAX_MESSAGE_BYTES = 1 << 20

#: Responses, each under `MAX_MESSAGE_BYTES`. Work that may be long yields one `Forecast` before
#: its first response, and may be started afresh after it. A handler is cancelled at a `yield`,
#: or anywhere in the solver (see `interruption`).
Outputs = Generator[Message | Forecast | Computed | Points, None, None]


@dataclass(frozen=True)
class Call:
    limits: jq.Limits
    #: Both on `time.monotonic`.
    started: float
    deadline: float | None
    #: For work that can stop early, whatever the deadline.
    most_seconds: float = math.inf
    _: KW_ONLY
    max_request_bytes: int = Settings.max_request_bytes
    max_rows: int = Settings.max_rows
    dask_scheduler: str | None = None
    #: Waits for the client's next message. It returns None at the end of the stream.
    next_message: Callable[[], bytes | None] = lambda: None
    #: Set if the trace comes in pieces. Its columns are there once the forecast has been yielded.
    pieces: Pieces | None = None

    def seconds_to_work(self, distributions: int) -> float | None:
        """How long work may go on and still leave time to deliver it; None with no deadline."""
        if self.deadline is None:
            return None
        left = min(self.deadline, self.started + self.limits.max_seconds) - time.monotonic()
        margin = timing.LEAST_DELIVERY_SECONDS + timing.DELIVERY_SHARE * left
        margin = min(margin, left / 2, timing.MOST_DELIVERY_SECONDS)
        # Capped, or a request of many quick distributions would get no time to solve any.
        margin += min(left / 3, timing.DELIVERY_SECONDS_PER_DISTRIBUTION * distributions)
        return max(min(left - margin, self.most_seconds), 1e-3)


def delivery_seconds(distributions: int) -> float:
    """What to set aside for a partial answer after a short turn."""
    return timing.LEAST_DELIVERY_SECONDS + timing.DELIVERY_SECONDS_PER_DISTRIBUTION * distributions


def serialize(response: Message) -> bytes:
    payload = response.SerializeToString()
    if len(payload) >= MAX_MESSAGE_BYTES:
        raise jq.LimitError("One part of the answer passes 1 MiB. Ask for less.")
    return payload
