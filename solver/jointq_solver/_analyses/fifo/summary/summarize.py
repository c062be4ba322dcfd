"""The `Summary` of a solve."""

from dataclasses import replace

import numpy as np

from jointq_solver._analyses.fifo.waiting.fifo_subject import FifoSubject
from jointq_solver._analyses.fifo.waiting.figures import fifo_figures
from jointq_solver._analyses.fifo.waiting.shortfall import rounding
from jointq_solver._analyses.fifo.waiting.views import Times, all_times
from jointq_solver._analyses.fifo.workload import Workload
from jointq_solver._analyses.meter import Meter
from jointq_solver._api import notices
from jointq_solver._api.events import ClassSummary, Summary
from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice
from jointq_solver._checking.options import CheckedOptions

from .covariance import covariance
from .forecast import matrix_bytes


def summarize(workload: Workload, options: CheckedOptions, meter: Meter) -> Summary:
    summary = summarize_times(all_times(workload), FifoSubject, options, meter)
    numbers = np.array([each.mean_number for each in summary.classes])
    return replace(summary, covariance=covariance(workload, numbers))


def summarize_times(
    times: Times, subject: type[FifoSubject], options: CheckedOptions, meter: Meter
) -> Summary:
    """The summary but for its covariance, from times in the order of `all_times`."""
    traffic, workload = times.traffic, times.workload
    titles = [_title(times, row) for row in range(len(times))]
    each, shortfalls, held = fifo_figures(times, titles, options, meter.must_stop, subject)
    waiting = np.clip(1 - times.at_zero(), 0, 1).tolist()
    warnings = _infinities(times) + rounding(workload.moments.errors) + shortfalls
    meter.hold(0, min(held + matrix_bytes(traffic), options.limits.max_memory_bytes))
    numbers = traffic.arrival_rates * np.where(traffic.arrival_rates > 0, times.means[4::2], 0)
    return Summary(
        utilization=traffic.load,
        mean_number=float(numbers.sum()),
        classes=tuple(
            ClassSummary(
                name=name,
                arrival_rate=float(traffic.arrival_rates[k]),
                utilization=float(traffic.loads[k]),
                mean_number=float(numbers[k]),
                wait=each[3 + 2 * k],
                sojourn=each[4 + 2 * k],
                wait_probability=waiting[3 + 2 * k],
            )
            for k, name in enumerate(traffic.names)
        ),
        covariance=np.zeros((0, 0)),
        workload=each[0],
        wait=each[1],
        sojourn=each[2],
        warnings=tuple(warnings),
        wait_probability=waiting[1],
    )


def _title(times: Times, row: int) -> str:
    if row < 3:
        return ("the workload", "the overall wait", "the overall sojourn")[row]
    return f"the {'wait' if row % 2 else 'sojourn'} of {quote(times.traffic.names[(row - 3) // 2])}"


def _infinities(times: Times) -> list[Notice]:
    traffic = times.traffic
    if np.isfinite(times.variances).all():
        return []
    for moment, ordinal, what in (
        (2, "second", "The mean and variance of workload, wait, sojourn and counts are infinite"),
        (3, "third", "The variance of workload, wait, sojourn and counts is infinite"),
    ):
        for stream in traffic.streams:
            if np.isinf(stream.service.moments[moment - 1]):
                name = traffic.names[stream.owner]
                text = f"{what}: the service time of {quote(name)} has no finite {ordinal} moment."
                return [notices.warning("infinite_moment", text, classes=(name,), moment=moment)]
    # What remains is the sojourn of a class without customers, which holds up no one else.
    return [
        notices.warning(
            "infinite_moment",
            f"The variance of {_title(times, row)} is infinite, as is that of its service time.",
            classes=(traffic.names[(row - 3) // 2],) if row >= 3 else (),
            moment=2,
        )
        for row in np.flatnonzero(np.isinf(times.variances)).tolist()
    ]
