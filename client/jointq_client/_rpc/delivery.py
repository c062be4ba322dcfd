"""How a request gets to the server: in one message, or with its log in pieces.

Nothing large is sent until the server has said that it will take it. An attempt is always one
call from start to end, so it does not matter which replica gets the next.
"""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from typing import Any, Generic

import grpc
from google.protobuf.message import Message

from jointq.v1 import pieces_pb2 as pb
from jointq_client._errors import CallError
from jointq_client._files.logs.split import LARGE_BYTES, Split
from jointq_client._rpc.exchanges import E, Exchange

_SERVICE = "/jointq.v1.QueueService"


class Delivery(Generic[E]):
    """Start it again until it `is_done`. A large message takes two calls, the first to ask."""

    def __init__(self, exchange: Exchange[E]) -> None:
        self.is_done = False
        self._exchange, request = exchange, exchange.request
        self._split = request if isinstance(request, Split) else None
        self._message = (
            _opening(exchange.method, request) if isinstance(request, Split) else request
        )
        self._must_ask = self._message.ByteSize() > LARGE_BYTES
        self._upload: _Upload | None = None

    def start(self, channel: Any, **options: Any) -> Any:
        """Starts one attempt. On the wire, a unary call is a stream of one response."""
        self._exchange.begin()
        if self._must_ask:
            method = channel.unary_stream(*_method("GetLimits", pb.GetLimitsResponse))
            return method(pb.GetLimitsRequest(), **options)
        if self._split is None:
            names = _method(self._exchange.method, self._exchange.response_type)
            return channel.unary_stream(*names)(self._message, **options)
        self._upload = upload = _Upload(self._message, self._split)
        messages = upload.awaited() if isinstance(channel, grpc.aio.Channel) else upload.blocking()
        return channel.stream_stream(*_method("InPieces", pb.InPiecesResponse))(messages, **options)

    def receive(self, response: Any) -> list[E]:
        if self._must_ask:
            self._check(response.max_request_bytes)
        elif self._upload is None:
            return self._exchange.receive(response)
        elif (kind := response.WhichOneof("event")) == "ready":
            self._upload.release(response.ready.max_piece_bytes)
        elif kind is not None:
            return self._exchange.receive(getattr(response, kind))
        return []

    def end(self) -> list[E]:
        if self._must_ask:
            self._must_ask = False
            return []
        events = self._exchange.end()
        self.is_done = True
        return events

    def stop(self) -> None:
        """Ends an attempt. Cancel its call first, or the server would see the stream end."""
        if self._upload is not None:
            self._upload.release(0)
            self._upload = None

    def falls_back(self, failure: Any) -> bool:
        """Says whether the server is of an earlier release, and will now be asked in its way."""
        if isinstance(failure, CallError) or failure.code() != grpc.StatusCode.UNIMPLEMENTED:
            return False
        if self._must_ask:
            self._must_ask = False
            return True
        if self._split is None:
            return False
        self._message, self._split = self._split.whole(), None
        return True

    def _check(self, most: int) -> None:
        if (size := self._message.ByteSize()) > most:
            message = (
                f"The request has {size:,} bytes, and the server's limit (max_request_bytes) is "
                f"{most:,}, so it was not sent. Use fewer samples or phases, or a server with a "
                "higher --max-request-bytes."
            )
            facts = {"limit": "max_request_bytes", "size": str(size), "most": str(most)}
            raise CallError(grpc.StatusCode.RESOURCE_EXHAUSTED, message, metadata=facts)


class _Upload:
    """The messages of one attempt: the opening and, once the server is ready, the pieces."""

    def __init__(self, opening: Message, split: Split[Any]) -> None:
        self._opening, self._split, self._piece_bytes = opening, split, 0
        self._released, self._released_in_loop = threading.Event(), asyncio.Event()

    def release(self, piece_bytes: int) -> None:
        """With 0, no piece is sent."""
        self._piece_bytes = piece_bytes
        self._released.set()
        self._released_in_loop.set()

    def blocking(self) -> Iterator[Message]:
        yield self._opening
        self._released.wait()
        yield from self._pieces()

    async def awaited(self) -> AsyncIterator[Message]:
        yield self._opening
        await self._released_in_loop.wait()
        for piece in self._pieces():
            yield piece

    def _pieces(self) -> Iterator[Message]:
        for trace in self._split.traces(self._piece_bytes) if self._piece_bytes else ():
            yield pb.InPiecesRequest(piece=trace)


def _opening(method: str, split: Split[Any]) -> Message:
    opening = pb.Opening(rows=split.rows, columns=split.columns, **{method.lower(): split.head})
    return pb.InPiecesRequest(opening=opening)


def _method(name: str, response_type: type[Message]) -> tuple[str, Any, Any]:
    """Returns its path, and how to write its requests and read its responses."""
    return (
        f"{_SERVICE}/{name}",
        lambda request: request.SerializeToString(),
        response_type.FromString,
    )
