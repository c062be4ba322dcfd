"""What the server and a worker say to each other over the worker's stdin and stdout.

    server: SETTINGS          worker: READY                 (first; says if kernels are cached)
    server: WARM_UP, COMPILE  worker: READY                 (between jobs; END if it failed)

    server: JOB               worker: ACCEPTED
    server: PROCEED, CANCEL   worker: FORECAST              (long work only; the server replies)
    server: perhaps CANCEL    worker: MESSAGE, COMPUTED
    server: PIECE, CANCEL     worker: NEXT_PIECE            (a trace in pieces; the server replies)
                              worker: POINTS                (a sweep only)
                              worker: LOADING               (after CANCEL: it will stop soon)
                              worker: END

A MESSAGE is a serialised response; other payloads are pickles. A request travels as the bytes
that the client sent, so the server process never parses, checks or builds a model.
"""

import enum
import struct
from dataclasses import dataclass

#: The kind of a frame and the length of its payload.
HEADER = struct.Struct("<BQ")


class Frame(enum.IntEnum):
    SETTINGS = enum.auto()
    WARM_UP = enum.auto()
    COMPILE = enum.auto()
    READY = enum.auto()
    JOB = enum.auto()
    ACCEPTED = enum.auto()
    FORECAST = enum.auto()
    PROCEED = enum.auto()
    CANCEL = enum.auto()
    LOADING = enum.auto()
    MESSAGE = enum.auto()
    COMPUTED = enum.auto()
    POINTS = enum.auto()
    NEXT_PIECE = enum.auto()
    PIECE = enum.auto()
    END = enum.auto()


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    #: The fields of `jointq_solver.Limits`.
    limits: dict[str, float]
    short_seconds: float
    short_memory: int
    looks_for_kernels: bool
    max_request_bytes: int
    max_rows: int
    dask_scheduler: str | None


@dataclass(frozen=True)
class Job:
    method: str
    request: bytes
    #: Until the call's deadline.
    seconds_left: float | None = None
    #: It could not wait for a long turn, and must make do with a short one.
    is_cut_short: bool = False
    #: Set if the job is one of a sweep's `Points`. Its one MESSAGE is that row.
    row: int | None = None


@dataclass(frozen=True)
class Forecast:
    """What the rest of a job will cost. It says if the job is long, and reserves its memory."""

    seconds: float
    memory_bytes: int
    #: Set if, given less time, the job would do less rather than fail: what sending that takes.
    delivery_seconds: float | None = None
    #: The job may take far longer, so it counts as long whatever the figures say.
    is_rough: bool = False


@dataclass(frozen=True, kw_only=True)
class Points:
    """A checked sweep, divided into jobs."""

    #: The first response.
    plan: bytes
    #: Serialised requests, which protobuf merges when they are joined.
    common: bytes
    what_ifs: list[bytes]
    #: Of one point.
    forecast: Forecast

    def job(self, index: int) -> Job:
        return Job("Sweep", self.common + self.what_ifs[index], row=index)


class NextPiece:
    """The worker waits for the client's next message, or for None if there is no more."""


@dataclass(frozen=True)
class Computed:
    """So many more F_m matrices were computed."""

    matrices: int
