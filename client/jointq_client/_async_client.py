"""The asyncio client."""

import asyncio
from collections.abc import AsyncGenerator
from functools import cached_property
from typing import Self, Unpack

import grpc

from jointq.v1.solve_pb2 import Plan
from jointq_client import _exchanges
from jointq_client._connection import Connection, Options
from jointq_client._errors import CallError
from jointq_client._exchanges import E, Exchange
from jointq_client._requests import Request, as_request
from jointq_client._results import Event, Solution


class AsyncClient:
    """`Client` for asyncio: the same arguments and calls, within one event loop.

    Use it in an `async with` block, or await `close`. Cancelling a task cancels its solve.
    Starting a private server blocks, so create such a client before the loop is busy.
    """

    def __init__(self, address: str | None = None, **options: Unpack[Options]) -> None:
        self._connection = Connection(address, **options)

    async def solve(self, request: Request, *, timeout: float | None = None) -> Solution:
        """As `Client.solve`."""
        events = [event async for event in self.stream(request, timeout=timeout)]
        return Solution.from_events(events)

    def stream(
        self, request: Request, *, timeout: float | None = None
    ) -> AsyncGenerator[Event, None]:
        """As `Client.stream`."""
        return self._run(_exchanges.Solve(as_request(request)), timeout)

    async def estimate(self, request: Request, *, timeout: float | None = None) -> Plan:
        """As `Client.estimate`."""
        exchange = _exchanges.Estimate(as_request(request))
        (plan,) = [plan async for plan in self._run(exchange, timeout)]
        return plan

    async def close(self) -> None:
        """As `Client.close`."""
        self._connection.closed = True
        await self._channel.close()
        await asyncio.to_thread(self._connection.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    @cached_property
    def _channel(self) -> grpc.aio.Channel:
        # Opened on first use, because a channel belongs to the loop that is running then.
        return self._connection.open_channel(grpc.aio)

    async def _run(self, exchange: Exchange[E], timeout: float | None) -> AsyncGenerator[E, None]:
        attempts = self._connection.attempts(timeout)
        while True:
            call = self._connection.start(self._channel, exchange, attempts)
            try:
                async for response in call:
                    for event in exchange.receive(response):
                        yield event
                for event in exchange.end():
                    yield event
                return
            except (grpc.RpcError, CallError) as failure:
                delay = attempts.delay_after(failure)
            finally:
                call.cancel()
            await asyncio.sleep(delay)
