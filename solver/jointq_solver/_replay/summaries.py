"""Sums up what became of some of a replay's customers."""

import math
from typing import Any

import numpy as np

from jointq_solver._api.events import TOKEN_TIMES, ClassSummary, Summary, TimeSummary
from jointq_solver._arrays import Floats
from jointq_solver._checking.options import CheckedOptions
from jointq_solver._engine.history import ABANDONED, SERVED
from jointq_solver._numerics.quantile import quantile

from .outcome import Outcome


class Summarizer:
    """Makes summaries with these classes, and with the `options`' quantiles and times.

    `classes` gives the name of each class by its index in the log, in the order of the summaries.
    """

    def __init__(self, classes: dict[int, str], options: CheckedOptions) -> None:
        self._classes, self._options = classes, options

    def summary(
        self, outcome: Outcome, duration: float, capacity: float, mean_numbers: Floats
    ) -> Summary:
        """Returns the summary of the customers who came in a time of this `duration`."""
        server_time = capacity * duration
        overall = self._figures(outcome, server_time)
        classes = []
        for index, name in self._classes.items():
            is_alone = len(self._classes) == 1
            part = outcome if is_alone else outcome.part(np.flatnonzero(outcome.classes == index))
            classes.append(
                ClassSummary(
                    name=name,
                    arrival_rate=len(part.fates) / duration,
                    mean_number=float(mean_numbers[index]),
                    **(overall if is_alone else self._figures(part, server_time)),
                )
            )
        return Summary(
            mean_number=float(mean_numbers.sum()),
            classes=tuple(classes),
            covariance=np.zeros((0, 0)),
            workload=None,
            **overall,
        )

    def _figures(self, outcome: Outcome, server_time: float) -> dict[str, Any]:
        """Returns the fields that a class's summary shares with the overall one."""
        work = float(outcome.services.sum())
        utilization = work / server_time if server_time else math.inf if work else 0.0
        times = {
            name: self._time_summary(values, outcome.tolerance)
            for name, values in times_of_the_served(outcome).items()
        }
        return {**shares(outcome), "utilization": utilization, **times}

    def _time_summary(self, times: Floats, tolerance: float) -> TimeSummary:
        # Where no one was served, no one took any time.
        ascending = np.sort(times) if len(times) else np.zeros(1)
        within = ascending.searchsorted(self._options.times + tolerance, "right")
        return TimeSummary(
            mean=float(ascending.mean()),
            variance=float(ascending.var()),
            quantiles=quantile(ascending, self._options.quantiles),
            cdf=within / len(ascending),
        )


def times_of_the_served(outcome: Outcome) -> dict[str, Floats]:
    """Returns the times of the customers who were served, by their names in a summary."""
    is_served = outcome.fates == SERVED
    times = {"wait": outcome.waits[is_served], "sojourn": outcome.sojourns[is_served]}
    for name, column in zip(TOKEN_TIMES, outcome.token_times.T, strict=False):
        times[name] = column[~np.isnan(column)]
    return times


def shares(outcome: Outcome) -> dict[str, float]:
    """Returns `wait_probability`, `blocked` and `abandoned`, by those names."""
    is_served, arrived = outcome.fates == SERVED, len(outcome.fates)
    served = int(np.count_nonzero(is_served))
    abandoned = int(np.count_nonzero(outcome.fates == ABANDONED))
    waited = int(np.count_nonzero(is_served & (outcome.waits > 0)))
    return {
        "wait_probability": waited / max(served, 1),
        "blocked": (arrived - served - abandoned) / max(arrived, 1),
        "abandoned": abandoned / max(arrived, 1),
    }
