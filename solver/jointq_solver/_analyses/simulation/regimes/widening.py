"""Adds the estimated error of an approximation to the half-widths of a summary."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from jointq_solver._api.events import ClassSummary, Summary, TimeSummary
from jointq_solver._arrays import Floats

_Subject = TypeVar("_Subject", Summary, ClassSummary)


def widened(summary: Summary, half_widths: Summary, error: float) -> Summary:
    """Returns the half-widths, each wider by this relative error of its figure."""
    if not error:
        return half_widths
    pairs = zip(summary.classes, half_widths.classes, strict=True)
    workload = summary.workload and half_widths.workload
    return replace(
        _of_customers(summary, half_widths, error),
        classes=tuple(_of_customers(*pair, error) for pair in pairs),
        covariance=half_widths.covariance + 2 * error * np.abs(summary.covariance),
        workload=summary.workload and workload and _of_time(summary.workload, workload, error),
    )


def _of_customers(figures: _Subject, widths: _Subject, error: float) -> _Subject:
    changes: dict[str, Any] = {
        name: getattr(widths, name) + error * getattr(figures, name)
        for name in ("mean_number", "wait_probability", "blocked", "abandoned")
    }
    changes["wait"] = _of_time(figures.wait, widths.wait, error)
    changes["sojourn"] = _of_time(figures.sojourn, widths.sojourn, error)
    return replace(widths, **changes)


def _of_time(figures: TimeSummary, widths: TimeSummary, error: float) -> TimeSummary:
    return replace(
        widths,
        mean=widths.mean + error * figures.mean,
        variance=widths.variance + 2 * error * figures.variance,
        quantiles=widths.quantiles + error * figures.quantiles,
        cdf=widths.cdf + error * tail_error(1 - figures.cdf),
    )


def tail_error(tails: ArrayLike) -> Floats:
    """Returns how far exponential tails move if both their height and their scale are 100% off."""
    tails = np.clip(tails, 0, 1)
    return tails + entr(tails)
