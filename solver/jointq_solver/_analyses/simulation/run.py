"""One run: it draws arrivals, has the engine serve them, and hands what happens to a recorder.

A run is measured in batches, in the sense of batch means (see `intervals.py`). A stopping rule
decides where the warm-up and each batch end. The run can be left at any point and taken up again,
under the same rule or another.

With more threads, the drawing, serving and recording work side by side on successive blocks. Each
still takes the same blocks in the same order, so the result does not depend on the threads.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import Generic, Protocol, TypeVar

import numpy as np

from jointq_solver._api.faults import enforce
from jointq_solver._arrays import Ints
from jointq_solver._checking.problem import Problem
from jointq_solver._engine.arrivals import Arrivals
from jointq_solver._engine.engine import Engine
from jointq_solver._engine.history import History

from .arrivals import ArrivalStream

#: Blocks that one thread may be ahead of another, so that a slow block does not hold up the rest.
_BLOCKS_AHEAD = 3


class Recorder(Protocol):
    """Keeps whatever is wanted of a run, batch by batch."""

    @property
    def memory_bytes(self) -> int: ...

    def add(self, history: History) -> None: ...

    def end_batch(self) -> None: ...


_Recorder = TypeVar("_Recorder", bound=Recorder)
_Result = TypeVar("_Result")


class Run(ExitStack, Generic[_Recorder]):
    """A simulation in progress. Use it as a context manager, which ends its threads.

    `new_recorder` makes an empty recorder, which may use the given random numbers. `fixed_bytes`
    is the memory that the run needs however it goes.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        new_recorder: Callable[[np.random.Generator], _Recorder],
        fixed_bytes: int,
    ) -> None:
        super().__init__()
        limits = problem.options.limits
        self._new_recorder, self._most_bytes = new_recorder, limits.max_memory_bytes
        self._recorder: _Recorder | None = None
        self._fixed_bytes, self._engine_bytes = fixed_bytes, 0
        self._admit_bytes(0)
        self._rng = np.random.Generator(np.random.SFC64(seed))
        # The engine is half of the work, so a second thread takes both of the other stages.
        self._pools = [ThreadPoolExecutor(1) for _ in range(min(limits.threads - 1, 2))]
        for pool in self._pools:
            self.callback(pool.shutdown, cancel_futures=True)
        self._recording = _Stage[None](self._pools[0] if self._pools else None)
        self._start(problem)
        #: The customers who came before the measuring began.
        self.warm_up_customers = 0
        #: The batches that have been completed since.
        self.batches = 0
        self._is_batch_open = False

    @property
    def customers(self) -> int:
        """How many have come so far, in the warm-up too."""
        return self._engine.arrived

    @property
    def counts(self) -> Ints:
        """How many of each class are present."""
        return self._engine.counts

    @property
    def measured_customers(self) -> int:
        return self.customers - self.warm_up_customers if self._recorder else 0

    @property
    def memory_bytes(self) -> int:
        recorded = self._recorder.memory_bytes if self._recorder else 0
        return self._fixed_bytes + self._engine_bytes + recorded

    @property
    def recorder(self) -> _Recorder:
        """What has been measured. Read it only between batches."""
        self._recording.wait()
        assert self._recorder is not None
        return self._recorder

    def follow(self, rule: "StoppingRule[_Recorder]") -> Iterator[None]:
        """Runs until the rule stops it, and yields every few milliseconds on the way.

        A caller whose time is up stops iterating, and calls `end_batch`.
        """
        for end in rule(self):
            for record in self._advance(max(end, self.customers + 1)):
                if self._recorder:
                    self._recording.push(partial(record, self._recorder))
                    self._is_batch_open = True
                self._admit_bytes(self._engine_bytes)
                yield
            self.end_batch()

    def start_measuring(self) -> None:
        """Starts an empty recorder. Everything so far counts as the warm-up."""
        self._recording.wait()
        # The old one is dropped first, so that the two are never in memory together.
        self._recorder = None
        self._recorder = self._new_recorder(self._rng)
        self.warm_up_customers, self.batches, self._is_batch_open = self.customers, 0, False

    def end_batch(self) -> None:
        if self._recorder and self._is_batch_open:
            self._recording.push(self._recorder.end_batch)
            self.batches, self._is_batch_open = self.batches + 1, False

    def _start(self, problem: Problem) -> None:
        self._engine = self._new_engine(problem, self._rng)

    def _advance(self, customers: int) -> Iterator[Callable[[_Recorder], None]]:
        """Runs until so many have come. For each part, it yields a function that records it."""
        for history in self._engine.run(customers=customers):
            yield methodcaller("add", history)

    def _new_engine(self, problem: Problem, rng: np.random.Generator) -> Engine:
        by_phase = [target for target in problem.options.targets if target.by_phase]
        for target in by_phase:
            target.admit([problem.classes.phases], problem.options.limits)
        stream = ArrivalStream(problem.classes, problem.station, rng, bool(by_phase))
        # The first block is drawn now, so that any compiling is done before a clock starts.
        blocks = stream.blocks()
        first_block = next(blocks)
        drawing = _Stage[Arrivals](self._pools[-1] if self._pools else None)
        return Engine(
            problem.station,
            chain([first_block], _drawn_ahead(blocks, drawing)),
            phase=stream.first_phase,
            keeps_records=problem.station.tokens is not None,
            admit_bytes=self._admit_bytes,
        )

    def _admit_bytes(self, engine_bytes: int) -> None:
        self._engine_bytes = engine_bytes
        advice = "Cap the counts with max_count, or ask for fewer axes or times."
        if 2 * engine_bytes > self.memory_bytes:
            advice = "Too many customers are present at once: limit the room, or lower the load."
        enforce(self.memory_bytes, self._most_bytes, "Bytes of memory", "max_memory_bytes", advice)


#: Given a run, it yields the number of customers at which the warm-up or the next batch ends, and
#: the run stops when it has no more to yield. In between it may look at the run's recorder, and
#: it calls `Run.start_measuring` to end the warm-up.
StoppingRule = Callable[[Run[_Recorder]], Iterator[int]]


class _Stage(Generic[_Result]):
    """Runs tasks in order: on a pool of one thread if it has one, and otherwise at once."""

    def __init__(self, pool: ThreadPoolExecutor | None) -> None:
        self._pool = pool
        self._pending: deque[Future[_Result]] = deque()

    def push(self, task: Callable[[], _Result]) -> list[_Result]:
        """Starts a task. Returns the oldest task's result, or none while few are pending."""
        if not self._pool:
            return [task()]
        self._pending.append(self._pool.submit(task))
        return [self._pending.popleft().result()] if len(self._pending) > _BLOCKS_AHEAD else []

    def wait(self) -> None:
        """Returns when all tasks are done."""
        while self._pending:
            self._pending.popleft().result()


def _drawn_ahead(blocks: Iterator[Arrivals], stage: _Stage[Arrivals]) -> Iterator[Arrivals]:
    while True:
        yield from stage.push(lambda: next(blocks))
