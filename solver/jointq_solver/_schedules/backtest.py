"""Plans on a log's earlier cycles, and judges that plan on the later ones."""

from dataclasses import replace

import numpy as np

from jointq_solver._arrays import Ints
from jointq_solver._replay.cycles import HOUR
from jointq_solver._sizing.erlang_c import ErlangC

from .judge import Judge
from .layout import Layout, Mask
from .pace import Work
from .planner import Planner
from .results import Backtest, BacktestInterval, BacktestPlan

#: The later cycles must hold this share of the customers, or they are a stub that proves nothing.
_LEAST_LATER_SHARE = 0.1


def erlang_c_plan(layout: Layout, cycles: Ints, erlang_c: ErlangC) -> Ints:
    """Returns Erlang C's servers for each interval's mean traffic in these cycles."""
    by_cell = (layout.customers, layout.work, layout.durations)
    intervals = zip(*(column[cycles].sum(axis=0).tolist() for column in by_cell), strict=True)
    servers = [erlang_c.servers(*traffic) for traffic in intervals]
    return np.maximum(servers, layout.is_open(cycles))


def with_overtime(servers: Ints, has_customers: Mask) -> Ints:
    """Returns the servers with the last shift kept on after closing, to finish the line.

    On traffic that a plan was not made for, someone may be in line at closing time. One wait that
    lasted all night would outweigh all the others in a mean. The overtime ends where customers
    come while the plan is closed, since no one would be there for them.
    """
    kept = np.flatnonzero((servers > 0) | has_customers)
    return servers[kept[kept.searchsorted(np.arange(len(servers)), "right") - 1]]


def backtest(
    judge: Judge, erlang_c: ErlangC, coverage: float | None, most_servers: int
) -> Work[Backtest | None]:
    """Returns None if the log has too few cycles."""
    layout, cycles = judge.layout, judge.cycles
    split = _split(layout, cycles)
    if split is None:
        return None
    earlier, later = replace(judge, cycles=cycles[:split]), replace(judge, cycles=cycles[split:])
    baseline = erlang_c_plan(layout, earlier.cycles, erlang_c)
    servers, _ = yield from Planner(earlier, coverage, most_servers).plan(baseline)
    return Backtest(
        planned_cycles=split,
        judged_cycles=len(cycles) - split,
        judged_from=float(layout.spans.edges[np.argmax(layout.spans.cycles >= cycles[split])]),
        plan=(yield from _fared(later, servers)),
        erlang_c=(yield from _fared(later, baseline)),
    )


def _split(layout: Layout, cycles: Ints) -> int | None:
    """Returns how many cycles to plan on: half, or more if those have not seen every interval."""
    customers = layout.customers[cycles]
    for split in range((len(cycles) + 1) // 2, len(cycles)):
        if customers[split:].sum() < _LEAST_LATER_SHARE * customers.sum():
            break
        is_unseen = layout.durations[cycles[:split]].sum(axis=0) == 0
        if not customers[split:, is_unseen].any():
            return split
    return None


def _fared(judge: Judge, servers: Ints) -> Work[BacktestPlan]:
    verdict = yield from judge.verdict(with_overtime(servers, judge.has_customers))
    goals, layout, ratios = judge.goals, judge.layout, verdict.by_interval
    intervals = []
    for index in np.flatnonzero(judge.has_customers).tolist():
        scores = [goal.score(ratio) for goal, ratio in zip(goals, ratios[:, index], strict=True)]
        intervals.append(
            BacktestInterval(
                start=float(layout.starts[index]),
                servers=int(servers[index]),
                values=tuple(score.value for score in scores),
                met=all(score.met for score in scores),
            )
        )
    return BacktestPlan(
        server_hours=float(servers.sum()) * layout.every / HOUR,
        objectives=tuple(g.score(ratio) for g, ratio in zip(goals, verdict.overall, strict=True)),
        intervals=tuple(intervals),
    )
