"""The report of a schedule. Its first screen says what to run, at what cost, and how surely."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointq.v1.model_pb2 import Model
from jointq.v1.notice_pb2 import SEVERITY_NOTE
from jointq_client._report.parts import Table
from jointq_client._report.plots.schedule_panels import schedule_panels
from jointq_client._report.report import Report
from jointq_client._results import station
from jointq_client._results.schedules import NO_PROMISE, PlannedLog, money, score_text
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
    objectives = " and ".join(score.objective for score in schedule.objectives)
    lead = [f"The aim is {objectives} in every interval, with times in seconds.", *log.how_sure()]
    notes = [notice.text for notice in schedule.notices if notice.severity == SEVERITY_NOTE]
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
        lead=" ".join([*lead, NO_PROMISE]),
        facts=_facts(log),
        warnings=[text for text in schedule.warnings if text not in notes],
        panels=schedule_panels(log, arrivals),
        tables=[
            Table("How two ways of planning fared", *log.backtest_table()),
            Table("The schedule", *log.interval_table(), [columns]),
            Table("What it rests on", ["", ""], basis, notes, text_columns=2),
        ],
    )


def _facts(log: PlannedLog) -> list[tuple[str, str]]:
    schedule, per_cycle = log.schedule, log.per_cycle
    constant = f"With {schedule.flat:,} throughout"
    facts = [
        (f"Server-hours {per_cycle}", figure(schedule.server_hours)),
        (constant, f"{figure(schedule.flat_server_hours)} hours"),
    ]
    if schedule.HasField("cost"):
        facts[1:] = [
            (f"Cost {per_cycle}", money(schedule.cost)),
            (constant, money(schedule.flat_cost)),
        ]
    facts.append(("Saved by scheduling", f"{max(log.saving, 0):.0%}"))
    scores = sorted(schedule.backtest.plan.objectives, key=lambda score: score.met)
    outcome = "not tried"
    if scores:
        outcome = f"{'met' if scores[0].met else 'missed'}: {score_text(scores[0])}"
    facts.append(("On unseen traffic", outcome))
    facts.append(("Room for growth", log.headroom if schedule.HasField("headroom") else "none"))
    return facts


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
