"""Admits long work in order of arrival, within a number of slots and an amount of memory."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, field

from ._failure import SHUTTING_DOWN, CallError, busy
from ._frames import Forecast


@dataclass(eq=False)
class Ticket:
    forecast: Forecast
    since: float = field(default_factory=time.monotonic)


class LongLane:
    def __init__(self, slots: int, memory: int, max_waiting: int) -> None:
        self.slots = slots
        self._memory = memory
        self._max_waiting = max_waiting
        self._inside: set[Ticket] = set()
        self._line: deque[tuple[Forecast, asyncio.Future[Ticket]]] = deque()

    @property
    def waiting(self) -> int:
        return len(self._line)

    @property
    def overfill(self) -> int:
        return max(0, len(self._inside) - self.slots)

    @property
    def reserved(self) -> int:
        return sum(ticket.forecast.memory_bytes for ticket in list(self._inside))

    def try_enter(self, forecast: Forecast) -> Ticket | None:
        return self.force(forecast) if not self._line and self._fits(forecast) else None

    def force(self, forecast: Forecast) -> Ticket:
        """Enters whether or not there is room, for work that is running already."""
        ticket = Ticket(forecast)
        self._inside.add(ticket)
        return ticket

    def check_room(self, forecast: Forecast) -> None:
        """Refuses work that could neither enter nor wait."""
        if len(self._line) >= self._max_waiting and (self._line or not self._fits(forecast)):
            cause = f"the line for long solves is full, with {len(self._line)} waiting"
            raise busy(cause, self._seconds_until_room())

    async def enter(self, forecast: Forecast, *, admitted: bool = False) -> Ticket:
        """The later parts of a call that was `admitted` may wait even in a full line."""
        if ticket := self.try_enter(forecast):
            return ticket
        if not admitted:
            self.check_room(forecast)
        waiter: asyncio.Future[Ticket] = asyncio.get_running_loop().create_future()
        self._line.append((forecast, waiter))
        try:
            return await waiter
        except asyncio.CancelledError:
            if (forecast, waiter) in self._line:
                self._line.remove((forecast, waiter))
                self._admit()
            elif not waiter.cancelled() and waiter.exception() is None:
                self.leave(waiter.result())
            raise

    def leave(self, ticket: Ticket | None) -> None:
        if ticket is not None:
            self._inside.remove(ticket)
            self._admit()

    def close(self) -> None:
        while self._line:
            if not (waiter := self._line.popleft()[1]).done():
                waiter.set_exception(CallError(SHUTTING_DOWN))

    def _fits(self, forecast: Forecast) -> bool:
        if not self._inside:
            return True
        has_memory = self.reserved + forecast.memory_bytes <= self._memory
        return has_memory and len(self._inside) < self.slots

    def _admit(self) -> None:
        while self._line and self._fits(self._line[0][0]):
            forecast, waiter = self._line.popleft()
            if not waiter.done():
                waiter.set_result(self.force(forecast))

    def _seconds_until_room(self) -> float:
        """Capped, because a solve may be cancelled and a retry may reach another replica."""
        ends = (ticket.since + ticket.forecast.seconds for ticket in self._inside)
        return min(10.0, max(1.0, min(ends, default=0.0) - time.monotonic()))
