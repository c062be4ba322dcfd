"""The blocking client."""

import time
from collections.abc import Generator, Sequence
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


class Client:
    """A connection to the server at `address` ("HOST:PORT"), or to a private one if none is given.

    Use it in a `with` block, or call `close`. Threads may share it. The options are `timeout`,
    `retries`, `tls`, `tls_ca`, `tls_cert`, `tls_key` and `token_file`. A request is a
    `SolveRequest`, or a dictionary laid out like a request file. Calls raise CallError.
    """

    def __init__(self, address: str | None = None, **options: Unpack[Options]) -> None:
        self._connection = Connection(address, **options)
        self._channel = self._connection.open_channel(grpc)
        # Reading in the caller's own thread saves milliseconds a call. gRPC then leaks a stream
        # that is given up halfway, so this channel is for calls that are read to their end.
        self._direct_channel = self._connection.open_channel(grpc, ("SingleThreadedUnaryStream", 1))

    def solve(self, request: Request, *, timeout: float | None = None) -> Solution:
        """The whole answer, with each distribution as a NumPy array."""
        exchange = _exchanges.Solve(as_request(request))
        return Solution.from_events(self._run(exchange, timeout, whole=True))

    def stream(
        self, request: Request, *, timeout: float | None = None
    ) -> Generator[Event, None, None]:
        """Yields the Plan; Progress, the Summary and each whole Distribution; then Statistics.

        After a retry only Progress starts again: nothing else is yielded twice. Closing the
        generator cancels the solve.
        """
        return self._run(_exchanges.Solve(as_request(request)), timeout)

    def estimate(self, request: Request, *, timeout: float | None = None) -> Plan:
        """Checks a request and forecasts its cost without solving it."""
        (plan,) = self._run(_exchanges.Estimate(as_request(request)), timeout, whole=True)
        return plan

    def simulate(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Simulation:
        """Estimates what `solve` computes, from `customers` (a million) simulated ones."""
        events = self.stream_simulation(request, customers=customers, seed=seed, timeout=timeout)
        return _exchanges.result(Simulation, events)

    def stream_simulation(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Generator[SimulationProgress | Simulation, None, None]:
        """Yields SimulationProgress, and last the Simulation."""
        exchange = _exchanges.Simulate(simulate_request(request, customers, seed))
        return self._run(exchange, timeout)

    def fit(
        self,
        times: ArrayLike,
        services: ArrayLike,
        classes: Sequence[str] | None = None,
        *,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Fit:
        """A model of a trace, and how far to trust it. `read_trace` gives the three columns.

        `services` may be one number. To solve the result, pass `{"model": fit.model}`.
        """
        events = self.stream_fit(
            times, services, classes, phases=phases, seed=seed, timeout=timeout
        )
        return _exchanges.result(Fit, events)

    def stream_fit(
        self,
        times: ArrayLike,
        services: ArrayLike,
        classes: Sequence[str] | None = None,
        *,
        phases: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Generator[FitProgress | Fit, None, None]:
        """Yields FitProgress, and last the Fit."""
        exchange = _exchanges.Fit(fit_request(times, services, classes, phases=phases, seed=seed))
        return self._run(exchange, timeout)

    def size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["speed", "arrivals"] = "speed",
        timeout: float | None = None,
    ) -> Sizing:
        """The least speed, or the most traffic, that meets objectives such as "web.wait.p99<=2".

        An objective that nothing can meet is no error: the result's `status` says so.
        """
        events = self.stream_size(request, objectives, vary=vary, timeout=timeout)
        return _exchanges.result(Sizing, events)

    def stream_size(
        self,
        request: Request,
        objectives: Sequence[str],
        *,
        vary: Literal["speed", "arrivals"] = "speed",
        timeout: float | None = None,
    ) -> Generator[SizeProgress | Sizing, None, None]:
        """Yields SizeProgress for each value tried, and last the Sizing."""
        exchange = _exchanges.Size(size_request(request, objectives, vary))
        return self._run(exchange, timeout)

    def sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> Sweep:
        """One row for each point of the grid, last axis fastest, and then for each what-if.

        Axes and what-ifs are messages or dictionaries: `{"parameter": "speed", "values": [1, 2]}`.
        """
        events = self.stream_sweep(
            request, grid=grid, what_ifs=what_ifs, measures=measures, timeout=timeout
        )
        return _exchanges.whole_sweep(events)

    def stream_sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> Generator[SweepEvent, None, None]:
        """Yields the SweepPlan; each SweepRow once, in any order; then SweepStatistics."""
        exchange = _exchanges.Sweep(sweep_request(request, grid, what_ifs, measures))
        return self._run(exchange, timeout)

    def close(self) -> None:
        """Cancels the calls that are running, and stops the private server if there is one."""
        self._connection.closed = True
        self._channel.close()
        self._direct_channel.close()
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(
        self, exchange: Exchange[E], timeout: float | None, *, whole: bool = False
    ) -> Generator[E, None, None]:
        channel = self._direct_channel if whole else self._channel
        attempts = self._connection.attempts(timeout)
        while True:
            call = self._connection.start(channel, exchange, attempts)
            try:
                for response in call:
                    yield from exchange.receive(response)
                yield from exchange.end()
                return
            except (grpc.RpcError, CallError) as failure:
                delay = attempts.delay_after(failure)
            finally:
                call.cancel()
            time.sleep(delay)
