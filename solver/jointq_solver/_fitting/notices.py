"""The warnings of a fit: where the model or the trace may mislead.

The constants decide only when to warn. `drift.py` has the warnings about drift.
"""

from collections.abc import Iterator

import numpy as np

from jointq_solver._api.notices import Notice, compared, warning
from jointq_solver._traffic.trace import Trace

from .drift import drift_notices
from .report import replay_waits
from .results import FitReport, WaitComparison
from .station import FitStation

#: A trace with fewer rows has under ten of them beyond its 0.99 quantile.
_FEW_CUSTOMERS = 1000
#: Fewer rows than this give a class's rate only to about 20%.
_FEW_IN_CLASS = 30
#: The relative error in the model's mean wait that passes without a warning.
_MEAN_TOLERANCE = 0.25
#: The relative error in its 0.99 quantile that passes without a warning.
_QUANTILE_TOLERANCE = 0.35
#: With several servers, an error also passes if changing their speed by this share would undo it.
_CAPACITY_TOLERANCE = 0.1
#: An error smaller than this share of a service time always passes.
_NEGLIGIBLE_WAIT = 0.05
#: Above this load, the trace's length cuts the replay's tail short, so a model's is often longer.
_SATURATED_LOAD = 0.7
#: A clock is coarse if over this share of the rows are tied, and as many gaps are exactly one step.
_MANY_TIES = 0.05


def fit_notices(trace: Trace, station: FitStation, report: FitReport) -> tuple[Notice, ...]:
    """Return every warning about this fit."""
    return (
        *_overload(trace, station, report),
        *_disagreement(trace, station, report),
        *drift_notices(trace, report.periods),
        *_few_rows(report),
        *_coarse_clock(trace),
    )


def _overload(trace: Trace, station: FitStation, report: FitReport) -> Iterator[Notice]:
    if report.utilization >= 1:
        least_servers = int(trace.erlangs / station.checked.top_speed) + 1
        yield warning(
            "trace_overloaded",
            f"The trace's load is {report.utilization:.4g}, so the model is unstable until its "
            "speed is set above that. Check that times and services are in the same unit. "
            f"It takes at least {least_servers:,} servers: if several shared this work, "
            "say how many (--servers), so that the model is fitted for them.",
            utilization=report.utilization,
            least_servers=least_servers,
        )


def _disagreement(trace: Trace, station: FitStation, report: FitReport) -> Iterator[Notice]:
    if rows := [row for row in report.waits if _disagrees(row, trace, station)]:
        loads = ", ".join(f"{row.utilization:.2g}" for row in rows)
        # The figures quoted are those nearest to the trace's own load.
        row = min(rows, key=lambda row: abs(row.speed - 1))
        yield warning(
            "model_disagrees_with_replay",
            f"The model and the replay disagree at load {loads}. At {row.utilization:.2g} the "
            f"model's mean wait is {compared(row.model.mean, row.replay.mean)} the replay's, and "
            f"its p99 {compared(row.model.p99, row.replay.p99)} the replay's. Check an answer "
            "against the log itself (size --replay).",
            utilization=row.utilization,
            model_mean=row.model.mean,
            replay_mean=row.replay.mean,
            model_p99=row.model.p99,
            replay_p99=row.replay.p99,
        )


def _disagrees(row: WaitComparison, trace: Trace, station: FitStation) -> bool:
    """Return whether the model's waits at one load are too far from the replay's."""
    negligible = _NEGLIGIBLE_WAIT * float(trace.services.mean()) / row.speed
    is_saturated = row.utilization > _SATURATED_LOAD
    if not station.is_one_server:
        # The waits of many servers move so steeply that a large ratio can be worth little capacity.
        slow, fast = (
            replay_waits(trace, row.speed * (1 + side * _CAPACITY_TOLERANCE), station)
            for side in (-1, 1)
        )
        if (
            fast.mean - negligible <= row.model.mean <= slow.mean + negligible
            and fast.p99 - negligible <= row.model.p99
            and (row.model.p99 <= slow.p99 + negligible or is_saturated)
        ):
            return False
    excess = row.model.p99 - row.replay.p99
    if is_saturated and row.speed != 1:
        excess = min(excess, 0)
    return (
        abs(row.model.mean - row.replay.mean) > _MEAN_TOLERANCE * row.replay.mean + negligible
        or abs(excess) > _QUANTILE_TOLERANCE * row.replay.p99 + negligible
    )


def _few_rows(report: FitReport) -> Iterator[Notice]:
    if report.customers < _FEW_CUSTOMERS:
        yield warning(
            "few_rows",
            f"The trace has only {report.customers} rows, too few to show rare bursts or long "
            "services. Waits may be much longer than the model says.",
            rows=report.customers,
        )
    elif rare := [fitted.name for fitted in report.classes if fitted.customers < _FEW_IN_CLASS]:
        names = ", ".join(map(repr, rare[:5])) + (" and others" if len(rare) > 5 else "")
        yield warning(
            "few_rows_in_class",
            f"Fewer than {_FEW_IN_CLASS} rows describe each of these classes: {names}.",
            classes=tuple(rare),
        )


def _coarse_clock(trace: Trace) -> Iterator[Notice]:
    """Warn if ties look like a clock's rounding, and its step is longer than a service time."""
    gaps = trace.gaps[1:][trace.gaps[1:] > 0]
    step = float(gaps.min())
    tied = 1 - (len(gaps) + 1) / len(trace.times)
    one_step_apart = float(np.mean(gaps < 1.001 * step))
    if min(tied, one_step_apart) > _MANY_TIES and step > trace.services.mean():
        yield warning(
            "coarse_clock",
            f"Times move in steps of {step:.3g}, and rows within one step were read as a batch. If "
            "that is only the clock's rounding, short waits are overstated; use finer timestamps.",
            step=step,
        )
