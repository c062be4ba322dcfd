"""The asyncio client."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from functools import cached_property
from typing import Literal, Self, Unpack

import grpc
from numpy.typing import ArrayLike

from jointq.v1.fit_pb2 import Fit, FitProgress
from jointq.v1.simulate_pb2 import SimulationProgress
from jointq.v1.size_pb2 import SizeProgress, Sizing
from jointq.v1.solve_pb2 import Plan
from jointq.v1.sweep_pb2 import Sweep
from jointq_client import _exchanges
from jointq_client._connection import Connection, Options
from jointq_client._errors import CallError
from jointq_client._exchanges import E, Exchange, SweepEvent
from jointq_client._requests import (
    Grid,
    Request,
    WhatIfs,
    as_request,
    simulate_request,
    size_request,
    sweep_request,
)
from jointq_client._results import Event, Simulation, Solution
from jointq_client._traces import fit_request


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

    async def simulate(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Simulation:
        """As `Client.simulate`."""
        events = self.stream_simulation(request, customers=customers, seed=seed, timeout=timeout)
        return _exchanges.result(Simulation, [event async for event in events])

    def stream_simulation(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[SimulationProgress | Simulation, None]:
        """As `Client.stream_simulation`."""
        exchange = _exchanges.Simulate(simulate_request(request, customers, seed))
        return self._run(exchange, timeout)

    async def fit(
        self,
        times: ArrayLike,
        services: ArrayLike,
        classes: Sequence[str] | None = None,
        *,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Fit:
        """As `Client.fit`."""
        events = self.stream_fit(
            times, services, classes, phases=phases, seed=seed, timeout=timeout
        )
        return _exchanges.result(Fit, [event async for event in events])

    def stream_fit(
        self,
        times: ArrayLike,
        services: ArrayLike,
        classes: Sequence[str] | None = None,
        *,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[FitProgress | Fit, None]:
        """As `Client.stream_fit`."""
        exchange = _exchanges.Fit(fit_request(times, services, classes, phases=phases, seed=seed))
        return self._run(exchange, timeout)

    async def size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["speed", "arrivals"] = "speed",
        timeout: float | None = None,
    ) -> Sizing:
        """As `Client.size`."""
        events = self.stream_size(request, objectives, vary=vary, timeout=timeout)
        return _exchanges.result(Sizing, [event async for event in events])

    def stream_size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["speed", "arrivals"] = "speed",
        timeout: float | None = None,
    ) -> AsyncGenerator[SizeProgress | Sizing, None]:
        """As `Client.stream_size`."""
        exchange = _exchanges.Size(size_request(request, objectives, vary))
        return self._run(exchange, timeout)

    async def sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> Sweep:
        """As `Client.sweep`."""
        events = self.stream_sweep(
            request, grid=grid, what_ifs=what_ifs, measures=measures, timeout=timeout
        )
        return _exchanges.whole_sweep([event async for event in events])

    def stream_sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> AsyncGenerator[SweepEvent, None]:
        """As `Client.stream_sweep`."""
        exchange = _exchanges.Sweep(sweep_request(request, grid, what_ifs, measures))
        return self._run(exchange, timeout)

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
