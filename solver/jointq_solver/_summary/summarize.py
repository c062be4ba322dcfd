"""Exact means, from the workload's moments and Little's law."""

import math

import numpy as np

from .._checking.options import CheckedOptions
from .._events import ClassSummary, Summary, TimeSummary
from .._meter import Meter
from .._method import Cost
from .._problem import Problem
from .._scales import Scales
from .._workload import Workload


def summary_cost(problem: Problem, scales: Scales) -> Cost:
    return Cost(0.0, 1 << 20)


def summarize(workload: Workload, options: CheckedOptions, scales: Scales, meter: Meter) -> Summary:
    queue = workload.queue
    work = float(workload.moments[0].sum())

    def time(mean: float) -> TimeSummary:
        return TimeSummary(mean=float(mean), variance=0.0, quantiles=np.zeros(0), cdf=np.zeros(0))

    rates = queue.arrival_rates
    waits = np.where(rates > 0, 0.0, work)
    for stream in queue.streams:
        size, pairs, _ = stream.batch.factorial_moments
        found = work if math.isinf(work) else workload.moments[0] @ stream.rates.sum(axis=1)
        ahead = stream.batch_rate * pairs / 2 * stream.service.mean
        waits[stream.owner] += (size * found + ahead) / rates[stream.owner]
    sojourns = waits + [service.mean for service in queue.services]
    numbers = rates * np.where(rates > 0, sojourns, 0)
    total = rates.sum() or 1.0
    return Summary(
        utilization=queue.utilization,
        mean_number=float(numbers.sum()),
        classes=tuple(
            ClassSummary(
                name=name,
                arrival_rate=float(rates[k]),
                utilization=float(queue.utilizations[k]),
                mean_number=float(numbers[k]),
                wait=time(waits[k]),
                sojourn=time(sojourns[k]),
            )
            for k, name in enumerate(queue.names)
        ),
        covariance=np.zeros((0, 0)),
        wait=time(rates[rates > 0] @ waits[rates > 0] / total),
        sojourn=time(numbers.sum() / total),
        workload=time(work),
    )
