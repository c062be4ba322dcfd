"""The report of a schedule. Its first screen says what to run, at what cost, and how surely."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq.v1.model_pb2 import Model
from jointq_client._report.parts import Table
from jointq_client._report.plots.schedule_panels import schedule_panels
from jointq_client._report.report import Report
from jointq_client._results import station
from jointq_client._results.notices import caveat, warnings_and_notes
from jointq_client._results.schedules import NO_PROMISE, PlannedLog, aim, intervals_met, money
from jointq_client._timeline import offset
from jointq_client._wording import figure, listed, plural

#: The page names no more of the log's files than this.
_MOST_FILES = 3


def schedule_report(
    log: PlannedLog,
    arrivals: NDArray[np.float64],
    files: Sequence[str],
    model: Model,
    settings: Mapping[str, Any],
) -> Report:
    """`arrivals` are the log's times, and `settings` the call's arguments by name."""
    schedule = log.schedule
    aims = ", and ".join(map(aim, schedule.objectives))
    lead = [f"The aim in every interval: {aims}.", *log.how_sure()]
    warnings, notes = warnings_and_notes(schedule)
    basis = [
        ["Log", f"{listed(files, _MOST_FILES)}: {plural(len(arrivals), 'customer')}"],
        ["Period", log.timeline.span(0, float(arrivals[-1]))],
        ["Station", station.describe(model, schedule.peak)],
        ["Intervals", offset(schedule.every, is_precise=True)],
        *_margins(settings, log.cycle),
    ]
    columns = (
        "Load is how many servers the traffic would keep busy all the time. Erlang C is the "
        "textbook's number for the interval's mean traffic, before any spares or shrinkage."
    )
    return Report(
        title=f"Run {log.server_range}, with the peak at {log.time(schedule.peak_start)}",
        lead=" ".join([*lead, caveat(schedule, NO_PROMISE)]),
        facts=_facts(log, settings["price"]),
        warnings=warnings,
        panels=schedule_panels(log, arrivals),
        tables=[
            Table("Servers through the week", *log.week_table()),
            Table("How two ways of planning fared", *log.backtest_table()),
            Table("The schedule", *log.interval_table(), [columns]),
            Table("What it rests on", ["", ""], basis, notes, text_columns=2),
        ],
    )


def _facts(log: PlannedLog, price: float | None) -> list[tuple[str, str]]:
    schedule, backtest, per_cycle = log.schedule, log.schedule.backtest, log.per_cycle
    facts = [(f"Server-hours {per_cycle}", figure(schedule.server_hours))]
    constant = f"{figure(schedule.flat_server_hours)} hours"
    if price is not None:
        facts.append((f"Cost {per_cycle}, at {price:,.10g} a server-hour", money(schedule.cost)))
        constant = money(schedule.flat_cost)
    against = f"Saved on a constant {plural(schedule.flat, 'server')}"
    facts.append((against, f"{max(log.saving, 0):.0%} of {constant}"))
    if schedule.HasField("backtest"):
        is_met = all(score.met for score in backtest.plan.objectives)
        unseen = plural(backtest.judged_cycles, f"unseen {log.cycle}")
        facts += [
            (f"On {unseen}", "met overall" if is_met else "missed"),
            ("Intervals met there", intervals_met(backtest.plan)),
        ]
    else:
        facts.append(("On unseen traffic", "not tried"))
    headroom = log.headroom if schedule.HasField("headroom") else "none"
    return [*facts, ("Room for more traffic", headroom)]


def _margins(settings: Mapping[str, Any], cycle: str) -> list[list[str]]:
    rows = []
    if settings["coverage"]:
        rows.append(["Coverage", f"{100 * settings['coverage']:g}% of the log's {cycle}s"])
    if settings["growth"] != 1:
        rows.append(["Traffic", f"{settings['growth']:g} times the log's"])
    if settings["spare"]:
        rows.append(["Spares", plural(settings["spare"], "server")])
    if settings["shrinkage"]:
        rows.append(["Shrinkage", f"{100 * settings['shrinkage']:g}% of scheduled time"])
    if settings["price"] is not None:
        rows.append(["Price", f"{settings['price']:g} a server-hour; costs are in that currency"])
    return rows
