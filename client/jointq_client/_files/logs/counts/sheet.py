"""The rows of a sheet as counts by interval."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import RequestError
from jointq_client._files.logs import clock
from jointq_client._files.logs.classes import Classes
from jointq_client._files.logs.counts.intervals import Intervals
from jointq_client._files.logs.headings import HANDLING, heading
from jointq_client._files.logs.options import LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.requests import Requests
from jointq_client._files.logs.schema import Schema
from jointq_client._notices import warning
from jointq_client._wording import figure, plural, quoted, time_text

#: Few centres handle a call in fewer seconds than this, or take more minutes.
_SHORT_CALL = 30
#: Of a second. A spreadsheet's day numbers miss the stroke of an interval by microseconds.
_DECIMALS = 4


def step_of(rows: Requests, options: LogOptions) -> float | None:
    """Returns the length of the rows' intervals, or None if they are no sheet."""
    if rows.counts is None or options.no_spread:
        return None
    step, usual = options.seconds("step"), clock.regular_interval(rows.times)
    if step and usual and step > 1.05 * usual:
        raise RequestError(
            f"--step is {time_text(step)}, but the rows are only {time_text(usual)} apart. For a "
            "schedule with longer intervals, give --every."
        )
    return step or usual


def intervals_of(
    rows: Requests,
    step: float,
    calendar: Calendar,
    schema: Schema,
    classes: Classes,
    options: LogOptions,
) -> Intervals:
    rows.sort()
    assert rows.counts is not None
    customers = rows.counts * (1 if rows.weights is None else rows.weights)
    if not customers.any():
        raise RequestError("Every count is 0, so there is no traffic.")
    if rows.abandoned is not None:
        raise RequestError(
            "A row that counts customers cannot have abandoned. Count those who left with the "
            "others, and state their patience with --patience."
        )
    rows.counts = customers
    rows.choose(customers > 0)
    customers, names = rows.counts, list[str]()
    means = rows.latencies if rows.services is None else rows.services
    assert means is not None
    if not means.any():
        raise RequestError("Every interval's mean time is 0, so no one needs a server.")
    if unknown := int(np.count_nonzero(means == 0)):
        means = np.where(means == 0, np.average(means, weights=customers * (means > 0)), means)
        rows.notes.append(
            f"{plural(unknown, 'row')} had customers but a mean time of 0, as when none was "
            "served, and got the mean of the others."
        )
    include_waits = rows.services is None and not options.no_wait
    if rows.classes is not None:
        keep = options.keep_classes
        rows.classes, names = classes.merged(rows.classes, keep, False, rows.notes, customers)
    elif shared := len(rows.times) - len(np.unique(rows.times)):
        rows.notes.append(
            f"{plural(shared, 'row')} had the interval of another, and their counts were added up. "
            "To keep one queue's rows, give --where."
        )
    found = Intervals(
        starts=(rows.times - step * rows.are_ends).round(_DECIMALS),
        customers=customers,
        classes=rows.classes,
        mean_services=None if include_waits else means,
        latency_sums=means * customers if include_waits else None,
        step=round(step, _DECIMALS) or step,
        calendar=replace(calendar, origin=round(calendar.origin, _DECIMALS)),
        class_names=names,
        account=rows.account,
        notes=rows.notes,
        warnings=rows.warnings,
    )
    found.warnings.extend(_about_means(found, schema))
    return found


def _about_means(sheet: Intervals, schema: Schema) -> Iterator[Notice]:
    if sheet.mean_services is None or "service" not in schema:
        return
    column, mean = schema["service"], np.average(sheet.mean_services, weights=sheet.customers)
    is_of_calls = not {*HANDLING, "talk"}.isdisjoint(heading(column.name).words)
    doubt = ""
    if column.is_assumed and is_of_calls and mean < _SHORT_CALL:
        doubt = f"is only {figure(mean)} s. If it is in minutes, give --service-unit min"
    elif _grows_with_count(sheet):
        doubt = "grows with the count, as a total does. If it is one, divide it by the count"
    if doubt:
        text = f"{quoted(column.name)} was taken for the mean service, but {doubt}."
        yield warning("sheet_mean_doubtful", text, column=column.name, mean=float(mean))


def _grows_with_count(sheet: Intervals) -> bool:
    """Returns whether the means vary much less when they are divided by the counts."""
    assert sheet.mean_services is not None
    means, counts = np.log(sheet.mean_services), np.log(sheet.customers)
    return len(means) > 5 and bool(2 * np.std(means - counts) < np.std(means))
