"""The notices that say what a schedule rests on, and where it may fail."""

from collections.abc import Iterator, Sequence

import numpy as np

from jointq_solver._api import notices
from jointq_solver._api.faults import quote
from jointq_solver._api.notices import Notice
from jointq_solver._arrays import Ints
from jointq_solver._replay.cycles import HOUR
from jointq_solver._sizing.erlang_c import ErlangC

from .goals import Goal
from .judge import Verdict
from .layout import Layout, Mask
from .results import Backtest

#: With two to four samples of each interval, a bank's schedule was no better than Erlang C.
ENOUGH_SAMPLES = 5
#: Losing more than this share of the customers is worth a warning, if no objective limits it.
_NOTABLE_LOSS = 0.05


def about_the_log(layout: Layout, needed: Ints, coverage: float | None) -> Iterator[Notice]:
    samples, cycle = (layout.durations > 0).sum(axis=0), layout.cycle
    usual = int(np.median(samples[needed > 0]))
    counted = layout.log.counted
    if usual < ENOUGH_SAMPLES and not (counted and counted.is_forecast):
        remedy = "more weeks, or a daily cycle" if cycle == "week" else "a log of more days"
        text = (
            f"Most intervals are seen only {'once' if usual == 1 else f'{usual} times'}, so the "
            "schedule follows this log's chance ups and downs, and on other days it may do no "
            f"better than Erlang C. Use {remedy}."
        )
        yield notices.warning("few_samples", text, samples=usual)
    if coverage and coverage < 1 and usual * (1 - coverage) < 1 - 1e-9:
        text = f"With so few cycles, a coverage of {coverage:g} means every one of them."
        yield notices.note("coverage_is_all", text, samples=usual)
    if unseen := float(np.sum((samples == 0) & (needed == 0))) * layout.every / HOUR:
        text = (
            f"The log does not cover {unseen:g} hours of the {cycle}, and they get no servers. "
            "Unless you are closed then, use a log that covers them."
        )
        yield notices.warning("hours_not_in_log", text, hours=unseen)
    if closed := float(np.sum((samples > 0) & (needed == 0))) * layout.every / HOUR:
        text = (
            f"No one came in {closed:g} hours of the {'log' if cycle == 'none' else cycle}, so "
            "they are taken as closed."
        )
        yield notices.note("closed_hours", text, hours=closed)
    if empty := layout.shape[0] - len(layout.active_cycles):
        text = f"{empty:,} of the log's {cycle}s had no arrivals, and are left out as closed."
        yield notices.note("closed_cycles", text, count=empty)


def about_the_objectives(
    goals: Sequence[Goal], verdict: Verdict, is_beyond_reach: Mask, customers: int
) -> Iterator[Notice]:
    for goal, intervals in zip(goals, is_beyond_reach, strict=True):
        if count := int(intervals.sum()):
            text = (
                f"In {count:,} of the intervals no number of servers meets "
                f"{quote(goal.objective.text)}. They get enough to come within 5% of the best that "
                "more could do."
            )
            objective = goal.objective.text
            yield notices.warning("beyond_reach", text, objective=objective, intervals=count)
    if count := int(verdict.stranded):
        text = (
            f"In the replay, {count:,} of the customers were still in line at closing time, and "
            "count as waiting until the next opening. Have the last shift finish the line."
        )
        yield notices.note("in_line_at_closing", text, customers=count)
    is_limited = any(goal.measure.quantity in ("blocked", "abandoned") for goal in goals)
    if (share := verdict.lost / customers) > _NOTABLE_LOSS and not is_limited:
        text = (
            f"The schedule loses {share:.0%} of the customers, and waits count only the served. "
            "Add an objective such as 'abandoned<=0.03' or 'blocked<=0.01'."
        )
        yield notices.warning("losses_not_limited", text, share=share)


def about_the_baseline(erlang_c: ErlangC) -> Iterator[Notice]:
    if ignored := tuple(objective.text for objective in erlang_c.ignored):
        aim = "meet the other objectives" if erlang_c.speaks_of_any else "keep up with the work"
        text = (
            f"Erlang C cannot plan for {', '.join(map(quote, ignored))}, so its servers only {aim}."
        )
        yield notices.note("erlang_c_ignores", text, objectives=ignored)


def about_the_backtest(backtest: Backtest | None) -> Iterator[Notice]:
    if backtest is None:
        text = "The log has too few cycles to try a plan on some that it has not seen."
        yield notices.note("no_backtest", text)
    elif missed := tuple(score.objective for score in backtest.plan.objectives if not score.met):
        text = (
            f"A plan from the earlier cycles missed {', '.join(map(quote, missed))} on the later "
            "ones. This one may miss on days to come; allow for growth, or add spare servers."
        )
        yield notices.warning("backtest_missed", text, objectives=missed)
