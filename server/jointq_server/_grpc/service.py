"""The gRPC front: one handler for every method of the contract, which relays bytes."""

import asyncio
import contextlib
import functools
import re
import secrets
import time
from collections.abc import AsyncIterator
from typing import Any, NoReturn

import grpc
from grpc_health.v1 import health
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from jointq.v1 import service_pb2

from .._common import timing
from .._common.failure import CANCELLED, CallError, Failure, internal_failure
from .._common.settings import Settings
from .._dispatch.dispatcher import Dispatcher
from .._telemetry.log import Log
from .._telemetry.metrics import Metrics
from .security import Tokens
from .stall import stall_guard
from .status import to_status

SERVICE = service_pb2.DESCRIPTOR.services_by_name["QueueService"]

Context = grpc.aio.ServicerContext[Any, Any]

_REQUEST_ID = re.compile(r"[A-Za-z0-9._:/+=-]{1,128}")


class Service:
    def __init__(
        self, settings: Settings, dispatcher: Dispatcher, tokens: Tokens, metrics: Metrics, log: Log
    ) -> None:
        self._settings = settings
        self._dispatcher = dispatcher
        self._tokens = tokens
        self._metrics = metrics
        self._log = log

    def add_to(self, server: grpc.aio.Server) -> None:
        # On the wire a single message is a stream of one. Taking the request as a stream lets
        # us check the token before reading it.
        handlers: dict[str, grpc.RpcMethodHandler[bytes, bytes]] = {
            method.name: grpc.stream_stream_rpc_method_handler(
                functools.partial(self._handle, method.name)
            )
            for method in SERVICE.methods
        }
        server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
        )

    async def _handle(self, method: str, _requests: object, context: Context) -> None:
        started = time.monotonic()
        timeout = context.time_remaining()
        deadline = None if timeout is None else started + timing.SURE_TIMEOUT_SHARE * timeout
        metadata = dict(context.invocation_metadata() or ())
        request_id = _request_id(metadata.get("x-request-id"))
        peer = context.peer()
        failure: Failure | None = None
        try:
            self._tokens.check(metadata.get("authorization"))
            await self._relay(method, context, deadline, request_id)
            context.set_trailing_metadata([("x-request-id", request_id)])
        except CallError as error:
            failure = error.failure
        except asyncio.CancelledError:
            failure = _interruption(started, timeout)
            raise
        except Exception as error:
            failure = internal_failure(error)
        finally:
            self._record(method, request_id, peer, time.monotonic() - started, failure)
        if failure is not None:
            await _abort(context, failure, request_id)

    async def _relay(
        self, method: str, context: Context, deadline: float | None, request_id: str
    ) -> None:
        request = await context.read()
        if not isinstance(request, bytes):
            raise CallError(Failure("CANCELLED", "NO_REQUEST", "No request arrived."))
        self._log.debug("call began", request_id=request_id, method=method, bytes=len(request))
        headers_sent = False
        stall = self._settings.stall_seconds
        responses = self._dispatcher.stream(
            method, request, deadline, functools.partial(self._next_piece, context)
        )
        try:
            async with contextlib.aclosing(responses), stall_guard(stall) as guard:
                async for message in responses:
                    guard.since = time.monotonic()
                    # No sooner, since gRPC will not retry a call that has sent headers.
                    if not headers_sent:
                        await context.send_initial_metadata([("x-request-id", request_id)])
                        headers_sent = True
                    await context.write(message)
                    guard.since = None
        except grpc.aio.BaseError:
            raise CallError(CANCELLED) from None

    async def _next_piece(self, context: Context) -> bytes | None:
        """Returns None at the end of the stream. The wait holds a worker, and so has a limit."""
        seconds = self._settings.stall_seconds
        try:
            async with asyncio.timeout(seconds):
                piece = await context.read()
        except TimeoutError:
            text = (
                f"The client sent no piece for {seconds:g} s, so its call was ended. After the "
                "last piece, close the stream."
            )
            raise CallError(Failure("RESOURCE_EXHAUSTED", "SLOW_WRITER", text)) from None
        return piece if isinstance(piece, bytes) else None

    def _record(
        self, method: str, request_id: str, peer: str, seconds: float, failure: Failure | None
    ) -> None:
        code = "OK" if failure is None else failure.code
        self._metrics.calls.labels(method, code).inc()
        self._metrics.duration.labels(method).observe(seconds)
        facts = {"method": method, "code": code, "seconds": round(seconds, 4), "peer": peer}
        write = self._log.info
        if failure is not None and failure.trace:
            write, facts["trace"] = self._log.error, failure.trace
        elif failure is not None:
            facts["reason"] = failure.reason
        # After the status has gone out, so that the caller does not wait for the log.
        asyncio.get_running_loop().call_soon(
            functools.partial(write, "call ended", request_id=request_id, **facts)
        )


def _interruption(started: float, timeout: float | None) -> Failure:
    """gRPC does not say why. A client's own clock runs out a little before the server's."""
    if (
        timeout is not None
        and time.monotonic() - started
        > timing.SURE_TIMEOUT_SHARE * timeout - timing.TRANSIT_SECONDS
    ):
        return Failure("DEADLINE_EXCEEDED", "DEADLINE_EXCEEDED", "The deadline passed.")
    return CANCELLED


def _request_id(offered: object) -> str:
    if isinstance(offered, str) and _REQUEST_ID.fullmatch(offered):
        return offered
    return secrets.token_hex(8)


async def _abort(context: Context, failure: Failure, request_id: str) -> NoReturn:
    code, message, trailers = to_status(failure)
    await context.abort(code, message, (*trailers, ("x-request-id", request_id)))


def add_reflection(server: grpc.aio.Server, tokens: Tokens) -> None:
    names = [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]

    class Reflection(reflection.aio.ReflectionServicer):  # type: ignore[misc]
        async def ServerReflectionInfo(self, requests: Any, context: Context) -> AsyncIterator[Any]:
            try:
                tokens.check(dict(context.invocation_metadata() or ()).get("authorization"))
            except CallError as error:
                await _abort(context, error.failure, _request_id(None))
            async for response in super().ServerReflectionInfo(requests, context):
                yield response

    reflection_pb2_grpc.add_ServerReflectionServicer_to_server(Reflection(names), server)
