"""The blocking client."""

import time
from collections.abc import Generator, Mapping, Sequence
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


class Client:
    """A connection to a jointq server. Threads may share it.

    Use it in a `with` block, or call `close`.

    Parameters
    ----------
    address : str, optional
        "HOST:PORT". Without it, a private server runs until the client is closed.
    timeout : float, default 3600
        Seconds for one call, retries included.
    retries : int, default 5
        Further attempts after a fault that may pass.
    tls : bool, default False
        Use TLS, trusting the public authorities. Each of the next three implies it.
    tls_ca, tls_cert, tls_key : path, optional
        PEM files: the authority to trust instead, and this client's identity for mutual TLS.
    token_file : path, optional
        Holds a bearer token. It is read for each attempt, so it may be replaced at any time.

    Raises
    ------
    ValueError
        If the address is malformed, or the options contradict each other.
    FileError
        If a PEM file cannot be used.

    Examples
    --------
    An M/M/1 queue at load 0.5 is empty half of the time, and twice the speed cuts its mean wait
    from 1 to 1/6.

    >>> web = {"name": "web", "poisson": {"rate": 0.5}, "service": {"exponential": {"mean": 1}}}
    >>> count = {"name": "n", "axes": [{"classes": ["web"]}]}
    >>> request = {"model": {"classes": [web]}, "distributions": [count]}
    >>> with Client() as client:
    ...     solution = client.solve(request)
    ...     sizing = client.size(request, ["wait.mean<=0.16667"])
    >>> print(f"{solution['n'][0]:.3f}, {sizing.value:.1f}")
    0.500, 2.0
    >>> solution.distributions["n"].quantile(0.99)
    6
    """

    def __init__(self, address: str | None = None, **options: Unpack[Options]) -> None:
        self._connection = Connection(address, **options)
        self._channel = self._connection.open_channel(grpc)
        # Reading in the caller's own thread saves milliseconds a call. gRPC then leaks a stream
        # that is given up halfway, so this channel is for calls that are read to their end.
        self._direct_channel = self._connection.open_channel(grpc, ("SingleThreadedUnaryStream", 1))

    def solve(
        self, request: Request, *, summary_only: bool = False, timeout: float | None = None
    ) -> Solution:
        """Solve a request.

        Parameters
        ----------
        request : SolveRequest or dict
            The message, or a dictionary laid out like a request file.
        summary_only : bool, default False
            Compute no distribution of counts, whatever the request lists.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Solution
            The whole answer, with each distribution as a NumPy array. It is sampled, not exact,
            if its `half_widths` are not None.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
        """
        exchange = exchanges.Solve(solve_request(request, summary_only))
        return Solution.from_events(self._run(exchange, timeout, whole=True))

    def stream(
        self, request: Request, *, summary_only: bool = False, timeout: float | None = None
    ) -> Generator[Event, None, None]:
        """Solve a request, and give each part of the answer as it comes.

        After a retry only Progress starts again, and a new Plan comes if the answer has turned from
        exact to sampled or back. A sampled answer is that of one attempt alone. Closing the
        generator cancels the solve.

        Parameters
        ----------
        request, summary_only, timeout
            As for `solve`, whose errors it also raises.

        Yields
        ------
        Plan, Progress, Summary, HalfWidths, Distribution or Statistics
            The Plan first and the Statistics last. Each Distribution is whole. HalfWidths follow
            the Summary at once if it is sampled.
        """
        return self._run(exchanges.Solve(solve_request(request, summary_only)), timeout)

    def estimate(self, request: Request, *, timeout: float | None = None) -> Plan:
        """Check a request and forecast its cost without solving it.

        Parameters
        ----------
        request, timeout
            As for `solve`, whose errors it also raises.

        Returns
        -------
        Plan
            The method, and its time and memory.
        """
        (plan,) = self._run(exchanges.Estimate(as_request(request)), timeout, whole=True)
        return plan

    def simulate(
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
        request : SolveRequest or dict
            The message, or a dictionary laid out like a request file.
        customers : int, optional
            How many to measure. Default: a million.
        seed : int, default 0
            The same seed gives the same result.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Simulation
            The estimates and their confidence intervals.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
        """
        events = self.stream_simulation(request, customers=customers, seed=seed, timeout=timeout)
        return exchanges.result(Simulation, events)

    def stream_simulation(
        self,
        request: Request,
        *,
        customers: int | None = None,
        seed: int = 0,
        timeout: float | None = None,
    ) -> Generator[SimulationProgress | Simulation, None, None]:
        """Simulate a request, with word of its progress.

        Parameters
        ----------
        request, customers, seed, timeout
            As for `simulate`, whose errors it also raises.

        Yields
        ------
        SimulationProgress or Simulation
            The Simulation comes last.
        """
        exchange = exchanges.Simulate(simulate_request(request, customers, seed))
        return self._run(exchange, timeout)

    def infer(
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
        log : Trace, dict or jointq.v1.infer_pb2.InferRequest
            What `read_trace` gives with `no_wait=True`; or a dict of the columns "times", "ends"
            and perhaps "classes", "served_by" and "abandoned". A language model's log also has
            "input_tokens", "output_tokens" and perhaps "first_tokens". Or a dict with only
            "load_test", a list of the rows of one.
        servers, slots, cores, throughput, dispatch : optional
            As in a model: what is known of the fleet. It is checked against the log. The rest is
            found if the log names each request's server, and otherwise the work is estimated.
        tokens : dict, optional
            As in a model: the budget and memory of token servers. If it has costs too, they are
            only compared with the measurements.
        resolution : float, optional
            The step of the log's clock. Default: the power of ten that its times are rounded to.
        seed : int, default 0
            The same seed gives the same result.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Inference
            Its `services` are for `fit` and `replay`, and its `model` is their station.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
        """
        fleet = {"servers": servers, "slots": slots, "cores": cores, "dispatch": dispatch}
        others: dict[str, Any] = {
            "throughput": list(throughput),
            "resolution": resolution,
            "seed": seed,
        }
        others["tokens"] = tokens
        events = self._run(exchanges.Infer(infer_request(log, fleet | others)), timeout)
        return exchanges.result(Inference, events)

    def fit(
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
        times : array_like, Trace or jointq.v1.fit_pb2.Trace
            When each customer arrived. NumPy dates count as seconds. A message holds all three
            columns, and comes alone.
        services : array_like or float
            Each customer's time in service, without the wait, or one time for all.
        classes : sequence of str, optional
            Each customer's class. Default: one class.
        servers : int, optional
            How many served the trace, from one line. The model has as many. Default: 1.
        station : Model or dict, optional
            In place of `servers`, a fleet of pods: a model with no classes, such as `infer` gives.
        busiest : float, optional
            A length of time. Only the period of that length which brings the most work is fitted.
        phases : int, optional
            The size of the arrival chain. Default: chosen from the trace.
        seed : int, default 0
            The same seed gives the same result.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Fit
            The model, and how far to trust it. To solve it, pass `{"model": fit.model}`.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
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
        return exchanges.result(Fit, events)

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
    ) -> Generator[FitProgress | Fit, None, None]:
        """Fit a model to a trace, with word of its progress.

        Parameters
        ----------
        times, services, classes, servers, station, busiest, phases, seed, timeout
            As for `fit`, whose errors it also raises.

        Yields
        ------
        FitProgress or Fit
            The Fit comes last.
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

    def size(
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
        request : SolveRequest or dict
            The message, or a dictionary laid out like a request file.
        objectives : sequence of str
            Such as "web.wait.p99<=2". All must hold.
        vary : {"servers", "speed", "arrivals"}, default "speed"
            What to change.
        replay : tuple, Trace or jointq.v1.fit_pb2.Trace, optional
            A log's times, services and perhaps classes, as for `fit`. The result then also says
            what the log and each quarter of it need.
        spare : int, default 0
            The objectives must hold with this many servers lost.
        growth : float, default 1
            They must hold with all arrivals multiplied by this.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Sizing
            An objective that nothing can meet is no error: its `status` says so.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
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
        return exchanges.result(Sizing, events)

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
    ) -> Generator[SizeProgress | Sizing, None, None]:
        """Size a model, with word of each value tried.

        Parameters
        ----------
        request, objectives, vary, replay, spare, growth, timeout
            As for `size`, whose errors it also raises.

        Yields
        ------
        SizeProgress or Sizing
            The Sizing comes last.
        """
        asked = size_request(request, objectives, vary, spare, growth)
        exchange = exchanges.Size(with_replay(asked, replay))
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
        """Solve a grid or a list of what-ifs.

        Parameters
        ----------
        request : SolveRequest or dict
            The message, or a dictionary laid out like a request file.
        grid : sequence of GridAxis or dict
            Such as `{"parameter": "speed", "values": [1, 2]}`.
        what_ifs : sequence of WhatIf or dict
            Each is a set of changes to the model.
        measures : sequence of str
            Figures for each row, such as "web.wait.p99".
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Sweep
            One row for each point of the grid, last axis fastest, and then for each what-if.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
        """
        events = self.stream_sweep(
            request, grid=grid, what_ifs=what_ifs, measures=measures, timeout=timeout
        )
        return whole_sweep(events)

    def stream_sweep(
        self,
        request: Request,
        *,
        grid: Grid = (),
        what_ifs: WhatIfs = (),
        measures: Sequence[str] = (),
        timeout: float | None = None,
    ) -> Generator[SweepEvent, None, None]:
        """Solve a grid or a list of what-ifs, and give each row as it comes.

        Parameters
        ----------
        request, grid, what_ifs, measures, timeout
            As for `sweep`, whose errors it also raises.

        Yields
        ------
        SweepPlan, SweepRow or SweepStatistics
            The plan first, each row once in any order, and the statistics last.
        """
        exchange = exchanges.Sweep(sweep_request(request, grid, what_ifs, measures))
        return self._run(exchange, timeout)

    def replay(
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
        request : SolveRequest or dict
            Gives the station, each class's priority and patience, and the quantiles to report.
            Its arrivals and service laws are not used, and may be unstable.
        log : tuple, Trace or jointq.v1.fit_pb2.Trace
            Times, services and perhaps classes, as for `fit`. Services are work at speed 1.
            Classes are the model's by name, unless the model has only one.
        what_ifs : sequence of WhatIf or dict
            Such as `{"changes": [{"parameter": "servers", "value": 12}]}`; `speed` may change
            too. The first gives the result's `summary` and `intervals`, and all are compared.
        schedule : Schedule, Timetable or dict, optional
            Replaces the model's number of servers. It is what `schedule` returns, or such as
            `{"starts": [0, 32400], "servers": [2, 9], "cycle": "day"}`.
        autoscaler : Autoscaler or dict, optional
            Sets the number of servers as the log goes on; `load_autoscaler` reads one from a
            manifest. A `schedule` is then only compared with it, in the result's `autoscaling`.
        objectives : sequence of str
            For an autoscaler, as for `size`. They give it a constant fleet and a schedule to be
            compared with.
        tune : bool, default False
            Searches the autoscaler's settings for the fewest pod-hours that meet the objectives.
            The result then describes the tuned autoscaler.
        every : float, optional
            The length of an interval. Default: the schedule's, or one that gives at most 24.
        seed : int, default 0
            For each customer's patience, and a dispatch's random choices.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Replay
            Figures for the whole log, each class and each interval. They are facts about this
            log, and no claim about another.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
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
        return exchanges.result(Replay, events)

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
    ) -> Generator[ReplayProgress | Replay, None, None]:
        """Replay a log, with word of its progress.

        Parameters
        ----------
        request, log, what_ifs, schedule, autoscaler, objectives, tune, every, seed, timeout
            As for `replay`, whose errors it also raises.

        Yields
        ------
        ReplayProgress or Replay
            The Replay comes last, and whole.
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

    def schedule(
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
        log : tuple or Trace
            As for `replay`, in seconds. With no `origin`, time 0 is a Monday's midnight.
        objectives : sequence of str
            As for `size`, with the log's classes. Each interval must meet them.
        request : SolveRequest or dict, optional
            Gives the station, as for `replay`. Default: one shared line, first come first served.
        every : float, optional
            The length of an interval. Default: half an hour, or an hour in a week.
        cycle : {"day", "week", "none"}, optional
            Default: "day" if the log lasts longer than one.
        coverage : float, optional
            Each interval must then meet the objectives in this share of the cycles, not pooled.
        growth : float, default 1
            Plans for this many times the log's customers.
        spare : int, default 0
            Servers to add to each open interval.
        shrinkage : float, default 0
            The share of scheduled time that is lost to breaks and absence.
        price : float, optional
            Of one server for an hour.
        seed : int, default 0
            For patience, a dispatch's random choices, and the customers that growth adds.
        timeout : float, optional
            Seconds for this call, in place of the client's.

        Returns
        -------
        Schedule
            Its figures are replayed, and no promise about other days.

        Raises
        ------
        RequestError
            If the arguments do not make a request.
        CallError
            If the server refuses, cannot be reached, or misses the deadline.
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
        return exchanges.result(Schedule, events)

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
    ) -> Generator[ScheduleProgress | Schedule, None, None]:
        """Find a schedule, with word of its progress.

        Parameters
        ----------
        log, objectives, request, every, cycle, coverage, growth, spare, shrinkage, price, seed
            As for `schedule`, whose errors it also raises.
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
        attempts, delivery = self._connection.attempts(timeout), Delivery(exchange)
        while not delivery.is_done:
            call = self._connection.start(channel, delivery, attempts)
            try:
                for response in call:
                    yield from delivery.receive(response)
                yield from delivery.end()
                continue
            except (grpc.RpcError, CallError) as failure:
                delay = 0 if delivery.falls_back(failure) else attempts.delay_after(failure)
            finally:
                call.cancel()
                delivery.stop()
            time.sleep(delay)
