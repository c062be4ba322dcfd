"""What each call sends, and how its responses become events. No input or output happens here.

The blocking and the asyncio client both run an `Exchange`, so a new call is one subclass here
and a short method in each.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import grpc
import numpy as np
from google.protobuf.message import Message

from jointq.v1 import solve_pb2
from jointq_client._errors import CallError
from jointq_client._results import Distribution, Event

E = TypeVar("E")


class Exchange(ABC, Generic[E]):
    """One call, over all its attempts. It hands out each result once, and only when whole."""

    method: ClassVar[str]
    response_type: ClassVar[type[Message]]

    def __init__(self, request: Message) -> None:
        self.request = request

    @abstractmethod
    def begin(self) -> None:
        """An attempt starts: forget whatever the last one left unfinished."""

    @abstractmethod
    def receive(self, response: Any) -> list[E]:
        """The events that this response completes."""

    @abstractmethod
    def end(self) -> list[E]:
        """The stream ended with OK: the last events, or `cut_short()` raised."""


def cut_short() -> CallError:
    return CallError(grpc.StatusCode.UNAVAILABLE, "The answer was cut short.")


class Estimate(Exchange[solve_pb2.Plan]):
    method = "Estimate"
    response_type = solve_pb2.EstimateResponse

    def __init__(self, request: solve_pb2.SolveRequest) -> None:
        super().__init__(solve_pb2.EstimateRequest(solve=request))

    def begin(self) -> None:
        self._plans: list[solve_pb2.Plan] = []

    def receive(self, response: solve_pb2.EstimateResponse) -> list[solve_pb2.Plan]:
        self._plans = [response.plan]
        return []

    def end(self) -> list[solve_pb2.Plan]:
        if not self._plans:
            raise cut_short()
        return self._plans


class Solve(Exchange[Event]):
    method = "Solve"
    response_type = solve_pb2.SolveResponse

    def __init__(self, request: solve_pb2.SolveRequest) -> None:
        super().__init__(request)
        self._allow_partial = request.allow_partial
        self._given: set[str] = set()
        self._given_bounds: dict[str, float] = {}
        self._gave_partial = False

    def begin(self) -> None:
        # A summary or a distribution may come in pieces. Any other event shows that it is whole.
        self._unfinished: tuple[str, str] | None = None
        self._pieces: list[Any] = []
        self._statistics: solve_pb2.Statistics | None = None

    def receive(self, response: solve_pb2.SolveResponse) -> list[Event]:
        kind = response.WhichOneof("event")
        if kind is None:  # An event from a newer server.
            return []
        event = getattr(response, kind)
        subject = (kind, response.distribution.name)
        events = self._finish() if subject != self._unfinished else []
        if kind in ("summary", "distribution"):
            self._unfinished = subject
            self._pieces.append(event)
        elif kind == "statistics":
            self._statistics = event
        elif kind == "plan":
            events += self._once(kind, event)
        else:
            events.append(event)
        return events

    def end(self) -> list[Event]:
        if self._statistics is None or self._pieces or self._given != {"plan", "summary"}:
            raise cut_short()
        self._statistics.partial |= self._gave_partial
        return [self._statistics]

    def _once(self, kind: str, event: Event) -> list[Event]:
        is_new = kind not in self._given
        self._given.add(kind)
        return [event] if is_new else []

    def _finish(self) -> list[Event]:
        pieces, self._pieces, self._unfinished = self._pieces, [], None
        if not pieces:
            return []
        if isinstance(pieces[0], solve_pb2.Summary):
            for piece in pieces[1:]:
                pieces[0].MergeFrom(piece)
            return self._once("summary", pieces[0])
        distribution = _assemble(pieces)
        given_bound = self._given_bounds.get(distribution.name)
        if given_bound is None:
            self._given_bounds[distribution.name] = distribution.error_bound
            return [distribution]
        # The caller holds an earlier attempt's version, which may have been stopped early.
        self._gave_partial |= self._allow_partial and given_bound > distribution.error_bound
        return []


def _assemble(pieces: list[solve_pb2.Distribution]) -> Distribution:
    first = pieces[0]
    segments = sorted((s for piece in pieces for s in piece.segments), key=lambda s: s.offset)
    runs = [np.asarray(segment.probabilities, dtype=np.float64) for segment in segments]
    offsets = np.array([segment.offset for segment in segments], dtype=np.int64)
    lengths = np.array([len(run) for run in runs], dtype=np.int64)
    values = np.concatenate([np.empty(0), *runs])
    indices = np.repeat(offsets - (np.cumsum(lengths) - lengths), lengths) + np.arange(len(values))

    limits = np.append(offsets[1:], math.prod(first.shape))
    unaccounted = abs(1 - values.sum() - first.missing_mass)
    if np.any(offsets + lengths > limits[: len(offsets)]) or not (
        unaccounted <= first.error_bound + 1e-9
    ):
        message = f"The pieces of the distribution {first.name!r} do not add up to a whole."
        raise CallError(grpc.StatusCode.DATA_LOSS, message)
    return Distribution(
        name=first.name,
        shape=tuple(first.shape),
        indices=indices,
        values=values,
        missing_mass=first.missing_mass,
        error_bound=first.error_bound,
    )
