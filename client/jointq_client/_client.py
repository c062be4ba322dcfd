"""The blocking client."""

import time
from collections.abc import Generator
from typing import Self, Unpack

import grpc

from jointq.v1.solve_pb2 import Plan
from jointq_client import _exchanges
from jointq_client._connection import Connection, Options
from jointq_client._errors import CallError
from jointq_client._exchanges import E, Exchange
from jointq_client._requests import Request, as_request
from jointq_client._results import Event, Solution


class Client:
    """A connection to the server at `address` ("HOST:PORT"), or to a private one if none is given.

    Use it in a `with` block, or call `close`. Threads may share it. The options are `timeout`,
    `retries`, `tls`, `tls_ca`, `tls_cert`, `tls_key` and `token_file`. A request is a
    `SolveRequest`, or a dictionary laid out like a request file. Calls raise CallError.
    """

    def __init__(self, address: str | None = None, **options: Unpack[Options]) -> None:
        self._connection = Connection(address, **options)
        self._channel = self._connection.open_channel(grpc)

    def solve(self, request: Request, *, timeout: float | None = None) -> Solution:
        """The whole answer, with each distribution as a NumPy array."""
        return Solution.from_events(self.stream(request, timeout=timeout))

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
        (plan,) = self._run(_exchanges.Estimate(as_request(request)), timeout)
        return plan

    def close(self) -> None:
        """Cancels the calls that are running, and stops the private server if there is one."""
        self._connection.closed = True
        self._channel.close()
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, exchange: Exchange[E], timeout: float | None) -> Generator[E, None, None]:
        attempts = self._connection.attempts(timeout)
        while True:
            call = self._connection.start(self._channel, exchange, attempts)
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
