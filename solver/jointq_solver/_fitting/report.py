"""The report of a fit: the model's figures beside those of the trace."""

import numpy as np

from jointq_solver._api.model import Model, Poisson, TrafficClass
from jointq_solver._api.options import Limits
from jointq_solver._arrays import Floats
from jointq_solver._replay.sample import drawn
from jointq_solver._traffic.trace import Trace

from . import counts as counting
from . import periods
from . import waits as waiting
from .chain import Chain, as_model, rounded_matrices, stationary
from .fleet import FleetTarget
from .laws import mean_service
from .marks import Marks
from .one_server import ServerTarget
from .results import Dispersion, FitReport, FittedClass, WaitComparison, Waits
from .station import FitStation
from .target import Target

#: Pods are served event by event, which is several times slower, so their sample is cut to this.
_MOST_AT_PODS = 300_000


def fit_report(
    trace: Trace,
    station: FitStation,
    marks: Marks,
    chain: Chain,
    target: Target,
    figures: Floats,
    calibrated: bool,
    limits: Limits,
) -> FitReport:
    """Return the report on `chain`, whose measured `figures` for the `target` are given."""
    silent, arriving = rounded_matrices(chain)
    generator = silent + arriving.sum(0)
    rates = np.bincount(marks.classes, marks.size * (arriving.sum(2) @ stationary(generator)))
    classes = tuple(
        _fitted_class(trace, station, marks, number, rate) for number, rate in enumerate(rates)
    )
    poisson = Model(
        [
            TrafficClass(Poisson(fitted.arrival_rate), service, name=fitted.name)
            for fitted, service in zip(classes, marks.services, strict=True)
        ]
    )
    if isinstance(target, FleetTarget):
        loads = target.report_loads(trace.erlangs / station.capacity)
        speeds = trace.erlangs / station.capacity / loads
        answers = [
            _sampled_waits(model, speeds, station, target.sample_size, limits)
            for model in (as_model(chain, marks), poisson)
        ]
    else:
        assert isinstance(target, ServerTarget)
        speeds = target.speeds
        poisson_figures = [waiting.solved(poisson, speed, limits) for speed in speeds.tolist()]
        answers = [list(map(_headline, rows)) for rows in (figures, poisson_figures)]
    waits = [
        WaitComparison(
            speed=speed,
            utilization=trace.erlangs / station.capacity / speed,
            replay=replay_waits(trace, speed, station),
            model=model_waits,
            poisson=poisson_waits,
        )
        for speed, model_waits, poisson_waits in zip(speeds.tolist(), *answers, strict=True)
    ]
    return FitReport(
        customers=len(trace.times),
        duration=trace.duration,
        utilization=trace.erlangs / station.capacity,
        phases=chain.phases,
        calibrated=calibrated,
        classes=classes,
        dispersion=_dispersion(trace, marks, silent, arriving),
        waits=tuple(waits),
        servers=station.checked.servers,
        periods=periods.periods(trace, station, waits[len(waits) // 2].speed),
    )


def _sampled_waits(
    model: Model, speeds: Floats, station: FitStation, customers: int, limits: Limits
) -> list[Waits]:
    """Return the waits at each speed of one sample of customers drawn from the model."""
    customers = customers if station.is_one_line else min(customers, _MOST_AT_PODS)
    times, services, *_ = drawn(model, customers, limits)
    return [waiting.headline(station.waits(times, services, speed)) for speed in speeds]


def replay_waits(trace: Trace, speed: float, station: FitStation) -> Waits:
    """Return the waits of the trace's customers, served in the order that they were logged."""
    return waiting.headline(station.waits(trace.times, trace.logged_services, speed))


def _headline(figures: Floats) -> Waits:
    return Waits(mean=float(figures[0]), p99=float(figures[1]))


def _fitted_class(
    trace: Trace, station: FitStation, marks: Marks, number: int, model_rate: float
) -> FittedClass:
    services = trace.services[trace.classes == number]
    mean = float(services.mean())
    return FittedClass(
        name=trace.names[number],
        customers=len(services),
        arrival_rate=len(services) / trace.duration,
        model_arrival_rate=float(model_rate),
        utilization=len(services) * mean / trace.duration / station.capacity,
        model_utilization=float(model_rate)
        * mean_service(marks.services[number])
        / station.capacity,
        mean_batch=len(services) / int(np.count_nonzero(trace.batch_classes == number)),
        mean_service=mean,
        service_cv=float(services.std()) / mean if mean else 0.0,
    )


def _dispersion(
    trace: Trace, marks: Marks, silent: Floats, arriving: Floats
) -> tuple[Dispersion, ...]:
    windows = counting.windows(trace, shortest=1, repeats=20)
    observed = counting.observed(trace, windows)
    predicted = counting.predicted(silent, arriving, marks, windows)
    several = len(trace.names) > 1
    return tuple(
        Dispersion(
            window=float(window),
            trace=float(observed[row].sum()),
            model=float(predicted[row].sum()),
            trace_correlation=float(counting.correlations(observed)[row]) if several else None,
            model_correlation=float(counting.correlations(predicted)[row]) if several else None,
        )
        for row, window in enumerate(windows)
    )
