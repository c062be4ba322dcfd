"""The asyncio client."""

import asyncio
from collections.abc import AsyncGenerator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self, Unpack

import grpc
from numpy.typing import ArrayLike

from jointq.v1.fit_pb2 import Fit, FitProgress
from jointq.v1.infer_pb2 import Inference
from jointq.v1.model_pb2 import Model
from jointq.v1.replay_pb2 import Replay, ReplayProgress
from jointq.v1.schedule_pb2 import Schedule, ScheduleProgress
from jointq.v1.simulate_pb2 import SimulationProgress
from jointq.v1.size_pb2 import SizeProgress, Sizing
from jointq.v1.solve_pb2 import Plan
from jointq.v1.sweep_pb2 import Sweep
from jointq_client._errors import CallError
from jointq_client._files.logs.message import (
    AnyAutoscaler,
    AnySchedule,
    LatencyLog,
    Log,
    WholeTrace,
    fit_request,
    infer_request,
    replay_request,
    schedule_request,
    with_replay,
)
from jointq_client._files.requests import (
    Grid,
    Request,
    WhatIfs,
    as_request,
    simulate_request,
    size_request,
    solve_request,
    sweep_request,
)
from jointq_client._results import Event, Simulation, Solution
from jointq_client._results.sweep_events import SweepEvent, whole_sweep
from jointq_client._rpc import exchanges
from jointq_client._rpc.connection import Connection, Options
from jointq_client._rpc.delivery import Delivery
from jointq_client._rpc.exchanges import E, Exchange


class AsyncClient:
    """`Client` for asyncio: the same calls, within one event loop.

    Use it in an `async with` block, or await `close`. Cancelling a task cancels its solve.
    Starting a private server blocks, so create such a client before the loop is busy.

    Parameters
    ----------
    address, **options
        As for `Client`, whose errors it also raises.

    Examples
    --------
    >>> import asyncio
    >>> web = {"name": "web", "poisson": {"rate": 0.5}, "service": {"exponential": {"mean": 1}}}
    >>> request = {"model": {"classes": [web]}}
    >>> async def load():
    ...     async with AsyncClient() as client:
    ...         return (await client.solve(request)).summary.utilization
    >>> round(asyncio.run(load()), 6)
    0.5
    """

    def __init__(self, address: str | None = None, **options: Unpack[Options]) -> None:
        self._connection = Connection(address, **options)

    async def solve(
        self, request: Request, *, summary_only: bool = False, timeout: float | None = None
    ) -> Solution:
        """Solve a request.

        Parameters
        ----------
        request, summary_only, timeout
            As for `Client.solve`, whose errors it also raises.

        Returns
        -------
        Solution
        """
        events = self.stream(request, summary_only=summary_only, timeout=timeout)
        return Solution.from_events([event async for event in events])

    def stream(
        self, request: Request, *, summary_only: bool = False, timeout: float | None = None
    ) -> AsyncGenerator[Event, None]:
        """Solve a request, and give each part of the answer as it comes.

        Parameters
        ----------
        request, summary_only, timeout
            As for `Client.stream`, whose errors it also raises.

        Yields
        ------
        Plan, Progress, Summary, HalfWidths, Distribution or Statistics
        """
        return self._run(exchanges.Solve(solve_request(request, summary_only)), timeout)

    async def estimate(self, request: Request, *, timeout: float | None = None) -> Plan:
        """Check a request and forecast its cost without solving it.

        Parameters
        ----------
        request, timeout
            As for `Client.estimate`, whose errors it also raises.

        Returns
        -------
        Plan
        """
        exchange = exchanges.Estimate(as_request(request))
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
        """Estimate by simulation what `solve` computes.

        Parameters
        ----------
        request, customers, seed, timeout
            As for `Client.simulate`, whose errors it also raises.

        Returns
        -------
        Simulation
        """
        events = self.stream_simulation(request, customers=customers, seed=seed, timeout=timeout)
        return exchanges.result(Simulation, [event async for event in events])

    def stream_simulation(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[SimulationProgress | Simulation, None]:
        """Simulate a request, with word of its progress.

        Parameters
        ----------
        request, customers, seed, timeout
            As for `Client.stream_simulation`, whose errors it also raises.

        Yields
        ------
        SimulationProgress or Simulation
        """
        exchange = exchanges.Simulate(simulate_request(request, customers, seed))
        return self._run(exchange, timeout)

    async def infer(
        self,
        log: LatencyLog,
        *,
        servers: int | None = None,
        slots: int | None = None,
        cores: float | None = None,
        throughput: Sequence[float] = (),
        dispatch: str | None = None,
        tokens: Mapping[str, float] | None = None,
        resolution: float | None = None,
        seed: int | None = None,
        timeout: float | None = None,
    ) -> Inference:
        """Find the fleet that wrote a log of latencies, and each request's work.

        Parameters
        ----------
        log, servers, slots, cores, throughput, dispatch, tokens, resolution, seed, timeout
            As for `Client.infer`, whose errors it also raises.

        Returns
        -------
        Inference
        """
        fleet = {"servers": servers, "slots": slots, "cores": cores, "dispatch": dispatch}
        others: dict[str, Any] = {
            "throughput": list(throughput),
            "resolution": resolution,
            "seed": seed,
        }
        others["tokens"] = tokens
        events = self._run(exchanges.Infer(infer_request(log, fleet | others)), timeout)
        return exchanges.result(Inference, [event async for event in events])

    async def fit(
        self,
        times: ArrayLike | WholeTrace,
        services: ArrayLike | None = None,
        classes: Sequence[str] | None = None,
        *,
        servers: int | None = None,
        station: Model | Mapping[str, Any] | None = None,
        busiest: float | None = None,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Fit:
        """Fit a model to a trace. `read_trace` gives the three columns.

        Parameters
        ----------
        times, services, classes, servers, station, busiest, phases, seed, timeout
            As for `Client.fit`, whose errors it also raises.

        Returns
        -------
        Fit
        """
        events = self.stream_fit(
            times,
            services,
            classes,
            servers=servers,
            station=station,
            busiest=busiest,
            phases=phases,
            seed=seed,
            timeout=timeout,
        )
        return exchanges.result(Fit, [event async for event in events])

    def stream_fit(
        self,
        times: ArrayLike | WholeTrace,
        services: ArrayLike | None = None,
        classes: Sequence[str] | None = None,
        *,
        servers: int | None = None,
        station: Model | Mapping[str, Any] | None = None,
        busiest: float | None = None,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[FitProgress | Fit, None]:
        """Fit a model to a trace, with word of its progress.

        Parameters
        ----------
        times, services, classes, servers, station, busiest, phases, seed, timeout
            As for `Client.stream_fit`, whose errors it also raises.

        Yields
        ------
        FitProgress or Fit
        """
        exchange = exchanges.Fit(
            fit_request(
                times,
                services,
                classes,
                servers=servers,
                station=station,
                busiest=busiest,
                phases=phases,
                seed=seed,
            )
        )
        return self._run(exchange, timeout)

    async def size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["servers", "speed", "arrivals"] = "speed",
        replay: Log | None = None,
        spare: int = 0,
        growth: float = 1.0,
        timeout: float | None = None,
    ) -> Sizing:
        """Find the fewest servers, the least speed or the most traffic that meets objectives.

        Parameters
        ----------
        request, objectives, vary, replay, spare, growth, timeout
            As for `Client.size`, whose errors it also raises.

        Returns
        -------
        Sizing
        """
        events = self.stream_size(
            request,
            objectives,
            vary=vary,
            replay=replay,
            spare=spare,
            growth=growth,
            timeout=timeout,
        )
        return exchanges.result(Sizing, [event async for event in events])

    def stream_size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["servers", "speed", "arrivals"] = "speed",
        replay: Log | None = None,
        spare: int = 0,
        growth: float = 1.0,
        timeout: float | None = None,
    ) -> AsyncGenerator[SizeProgress | Sizing, None]:
        """Size a model, with word of each value tried.

        Parameters
        ----------
        request, objectives, vary, replay, spare, growth, timeout
            As for `Client.stream_size`, whose errors it also raises.

        Yields
        ------
        SizeProgress or Sizing
        """
        asked = size_request(request, objectives, vary, spare, growth)
        exchange = exchanges.Size(with_replay(asked, replay))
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
        """Solve a grid or a list of what-ifs.

        Parameters
        ----------
        request, grid, what_ifs, measures, timeout
            As for `Client.sweep`, whose errors it also raises.

        Returns
        -------
        Sweep
        """
        events = self.stream_sweep(
            request, grid=grid, what_ifs=what_ifs, measures=measures, timeout=timeout
        )
        return whole_sweep([event async for event in events])

    def stream_sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> AsyncGenerator[SweepEvent, None]:
        """Solve a grid or a list of what-ifs, and give each row as it comes.

        Parameters
        ----------
        request, grid, what_ifs, measures, timeout
            As for `Client.stream_sweep`, whose errors it also raises.

        Yields
        ------
        SweepPlan, SweepRow or SweepStatistics
        """
        exchange = exchanges.Sweep(sweep_request(request, grid, what_ifs, measures))
        return self._run(exchange, timeout)

    async def replay(
        self,
        request: Request,
        log: Log,
        *,
        what_ifs: WhatIfs = (),
        schedule: AnySchedule | None = None,
        autoscaler: AnyAutoscaler | None = None,
        objectives: Sequence[str] = (),
        tune: bool = False,
        every: float | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Replay:
        """Serve a log's own customers at a model's station.

        Parameters
        ----------
        request, log, what_ifs, schedule, autoscaler, objectives, tune, every, seed, timeout
            As for `Client.replay`, whose errors it also raises.

        Returns
        -------
        Replay
        """
        events = self.stream_replay(
            request,
            log,
            what_ifs=what_ifs,
            schedule=schedule,
            autoscaler=autoscaler,
            objectives=objectives,
            tune=tune,
            every=every,
            seed=seed,
            timeout=timeout,
        )
        return exchanges.result(Replay, [event async for event in events])

    def stream_replay(
        self,
        request: Request,
        log: Log,
        *,
        what_ifs: WhatIfs = (),
        schedule: AnySchedule | None = None,
        autoscaler: AnyAutoscaler | None = None,
        objectives: Sequence[str] = (),
        tune: bool = False,
        every: float | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[ReplayProgress | Replay, None]:
        """Replay a log, with word of its progress.

        Parameters
        ----------
        request, log, what_ifs, schedule, autoscaler, objectives, tune, every, seed, timeout
            As for `Client.stream_replay`, whose errors it also raises.

        Yields
        ------
        ReplayProgress or Replay
        """
        message = replay_request(
            request,
            log,
            schedule,
            autoscaler,
            what_ifs=what_ifs,
            objectives=objectives,
            tune=tune,
            every=every,
            seed=seed,
        )
        return self._run(exchanges.Replay(message), timeout)

    async def schedule(
        self,
        log: Log,
        objectives: Sequence[str],
        *,
        request: Request | None = None,
        every: float | None = None,
        cycle: str | None = None,
        coverage: float | None = None,
        growth: float = 1.0,
        spare: int = 0,
        shrinkage: float = 0.0,
        price: float | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Schedule:
        """Find the servers for each interval of a day or a week, by replaying a log.

        Parameters
        ----------
        log, objectives, request, every, cycle, coverage, growth, spare, shrinkage, price, seed
            As for `Client.schedule`, whose errors it also raises.
        timeout : float, optional

        Returns
        -------
        Schedule
        """
        events = self.stream_schedule(
            log,
            objectives,
            request=request,
            every=every,
            cycle=cycle,
            coverage=coverage,
            growth=growth,
            spare=spare,
            shrinkage=shrinkage,
            price=price,
            seed=seed,
            timeout=timeout,
        )
        return exchanges.result(Schedule, [event async for event in events])

    def stream_schedule(
        self,
        log: Log,
        objectives: Sequence[str],
        *,
        request: Request | None = None,
        every: float | None = None,
        cycle: str | None = None,
        coverage: float | None = None,
        growth: float = 1.0,
        spare: int = 0,
        shrinkage: float = 0.0,
        price: float | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> AsyncGenerator[ScheduleProgress | Schedule, None]:
        """Find a schedule, with word of its progress.

        Parameters
        ----------
        log, objectives, request, every, cycle, coverage, growth, spare, shrinkage, price, seed
            As for `Client.schedule`, whose errors it also raises.
        timeout : float, optional

        Yields
        ------
        ScheduleProgress or Schedule
            The Schedule comes last, and whole.
        """
        message = schedule_request(
            log,
            objectives,
            request,
            every=every,
            cycle=cycle,
            coverage=coverage,
            growth=growth,
            spare=spare,
            shrinkage=shrinkage,
            price=price,
            seed=seed,
        )
        return self._run(exchanges.Schedule(message), timeout)

    async def close(self) -> None:
        """Cancels the calls that are running, and stops the private server if there is one."""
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
        attempts, delivery = self._connection.attempts(timeout), Delivery(exchange)
        while not delivery.is_done:
            call = self._connection.start(self._channel, delivery, attempts)
            try:
                async for response in call:
                    for event in delivery.receive(response):
                        yield event
                for event in delivery.end():
                    yield event
                continue
            except (grpc.RpcError, CallError) as failure:
                delay = 0 if delivery.falls_back(failure) else attempts.delay_after(failure)
            finally:
                call.cancel()
                delivery.stop()
            await asyncio.sleep(delay)
