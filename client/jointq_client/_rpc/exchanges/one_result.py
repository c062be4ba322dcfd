"""The calls that send progress and then one result. A large one comes in parts, to merge."""

from collections.abc import Iterable
from typing import Any, TypeVar

from jointq.v1 import fit_pb2, infer_pb2, replay_pb2, schedule_pb2, size_pb2
from jointq_client._rpc.exchanges.exchange import E, Exchange, cut_short

_Result = TypeVar("_Result")


class _OneResult(Exchange[E]):
    def begin(self) -> None:
        self._results: list[Any] = []

    def receive(self, response: Any) -> list[E]:
        kind = response.WhichOneof("event")
        if kind == "progress":
            return [response.progress]
        if kind is not None and self._results:
            self._results[0].MergeFrom(getattr(response, kind))
        elif kind is not None:
            self._results = [getattr(response, kind)]
        return []

    def end(self) -> list[E]:
        if not self._results:
            raise cut_short()
        return self._results


class Fit(_OneResult[fit_pb2.FitProgress | fit_pb2.Fit]):
    method = "Fit"
    response_type = fit_pb2.FitResponse


class Infer(_OneResult[infer_pb2.InferProgress | infer_pb2.Inference]):
    method = "Infer"
    response_type = infer_pb2.InferResponse


class Size(_OneResult[size_pb2.SizeProgress | size_pb2.Sizing]):
    method = "Size"
    response_type = size_pb2.SizeResponse


class Replay(_OneResult[replay_pb2.ReplayProgress | replay_pb2.Replay]):
    method = "Replay"
    response_type = replay_pb2.ReplayResponse


class Schedule(_OneResult[schedule_pb2.ScheduleProgress | schedule_pb2.Schedule]):
    method = "Schedule"
    response_type = schedule_pb2.ScheduleResponse


def result(kind: type[_Result], events: Iterable[object]) -> _Result:
    """Reads a stream to its end, and returns its one event of this kind."""
    (found,) = (event for event in events if isinstance(event, kind))
    return found
