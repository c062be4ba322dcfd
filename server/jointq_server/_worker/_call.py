"""What an RPC's handler is given, and what it may yield."""

import time
from collections.abc import Generator
from dataclasses import dataclass

from google.protobuf.message import Message

import jointq_solver as jq

from .._frames import Computed, Forecast

MAX_MESSAGE_BYTES = 1 << 20

#: Responses, each under `MAX_MESSAGE_BYTES`. Work that may be long yields one `Forecast` before
#: its first response, and may be started afresh after it. A handler is cancelled at a `yield`,
#: so it should reach one several times a second; if not, cancelling costs a new worker.
Outputs = Generator[Message | Forecast | Computed, None, None]


@dataclass(frozen=True)
class Call:
    limits: jq.Limits
    #: Both on `time.monotonic`.
    started: float
    deadline: float | None

    def seconds_to_work(self) -> float | None:
        """How long work may go on and still leave time to deliver it; None with no deadline."""
        if self.deadline is None:
            return None
        left = min(self.deadline, self.started + self.limits.max_seconds) - time.monotonic()
        margin = min(left / 2, 0.3 + 0.15 * left, 30.0)
        return max(left - margin, 1e-3)
