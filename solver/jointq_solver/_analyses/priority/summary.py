"""The `Summary` under priorities. Mean counts follow from the sojourns by Little's law."""

from collections.abc import Callable

import numpy as np

from jointq_solver._analyses.fifo.waiting.figures import fifo_figures, figures
from jointq_solver._analyses.fifo.waiting.shortfall import rounding
from jointq_solver._analyses.fifo.waiting.views import Times, View
from jointq_solver._analyses.meter import Meter
from jointq_solver._api import notices
from jointq_solver._api.events import ClassSummary, Summary, TimeSummary
from jointq_solver._api.faults import list_names, quote
from jointq_solver._api.notices import Notice
from jointq_solver._checking.problem import Problem
from jointq_solver._traffic import Traffic

from .blend import Blend, RankedTimes
from .ranking import Ranking


def summarize(
    problem: Problem, ranking: Ranking, meter: Meter, heed: Callable[[], None]
) -> Summary:
    traffic, options, kinds = problem.traffic, problem.options, ("wait", "sojourn")

    def must_stop() -> bool:
        heed()
        return meter.must_stop()

    times, titles = RankedTimes(ranking, heed), [f"the overall {kind}" for kind in kinds]
    titles += [f"the {kind} of {quote(name)}" for name in traffic.names for kind in kinds]
    each, shortfalls, held = figures(
        lambda: Blend(times, options, must_stop), times.means, times.variances, titles, options
    )
    work = Times(ranking.workload, [View(np.ones(traffic.phases))], np.ones((1, 1)))
    (workload,), more, _ = fifo_figures(work, ["the workload"], options, must_stop)
    meter.hold(0, min(held, options.limits.max_memory_bytes))
    errors = np.max([moments.errors for moments in ranking.moments], axis=0)
    numbers = traffic.arrival_rates * np.where(traffic.arrival_rates > 0, times.means[3::2], 0)
    return Summary(
        utilization=traffic.load,
        mean_number=float(numbers.sum()),
        classes=tuple(
            ClassSummary(
                name=name,
                arrival_rate=float(traffic.arrival_rates[k]),
                utilization=float(traffic.loads[k]),
                mean_number=float(numbers[k]),
                wait=each[2 + 2 * k],
                sojourn=each[3 + 2 * k],
                wait_probability=float(times.positive[2 + 2 * k]),
            )
            for k, name in enumerate(traffic.names)
        ),
        covariance=np.zeros((0, 0)),
        workload=workload,
        wait=each[0],
        sojourn=each[1],
        warnings=(*_infinities(traffic, each[3::2]), *rounding(errors), *shortfalls, *more),
        wait_probability=float(times.positive[0]),
    )


def _infinities(traffic: Traffic, sojourns: list[TimeSummary]) -> list[Notice]:
    """Under preemption, the ranks above a long-tailed class are spared."""
    warnings, names = [], np.array(traffic.names, dtype=object)
    means, variances = np.isinf([[each.mean, each.variance] for each in sojourns]).T
    _, second, third = np.isinf([law.moments for law in traffic.services]).T
    is_present = traffic.arrival_rates > 0
    for affected, causes, what, moment, ordinal in (
        (means, second & is_present, "mean and variance", 2, "second"),
        (variances & ~means, third & (is_present | second), "variance", 3, "third"),
    ):
        if affected.any():
            culprits = tuple(names[causes].tolist())
            text = (
                f"The times of {list_names(names[affected].tolist())} have an infinite {what}: the "
                f"service time of {list_names(culprits)} has no finite {ordinal} moment."
            )
            warnings.append(
                notices.warning("infinite_moment", text, classes=culprits, moment=moment)
            )
    return warnings
