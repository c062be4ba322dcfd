"""A replay's intervals as CSV: a row for each, with columns named like a sweep's measures."""

from collections.abc import Iterator

from jointq.v1.replay_pb2 import ReplayInterval
from jointq.v1.solve_pb2 import ClassSummary, Summary
from jointq_client._cli.output.files import csv_text
from jointq_client._results import station
from jointq_client._results.replays import ReplayedLog, has_served
from jointq_client._wording import percentile


def csv_lines(log: ReplayedLog) -> list[str]:
    header = [name for name, _ in _cells(log, log.replay.intervals[0])]
    lines = [",".join(map(csv_text, header))]
    lines += [",".join(cell for _, cell in _cells(log, each)) for each in log.replay.intervals]
    return lines


def _cells(log: ReplayedLog, interval: ReplayInterval) -> Iterator[tuple[str, str]]:
    """Each column's name, and its cell in this interval's row."""
    yield "start", repr(interval.start)
    yield "end", repr(interval.end)
    if log.timeline.origin is not None:
        yield "start_time", log.timeline.moment(interval.start, is_precise=True)
        yield "end_time", log.timeline.moment(interval.end, is_precise=True)
    yield "customers", str(interval.customers)
    yield "servers", repr(interval.servers)
    yield from _measures(log, interval.summary)
    if len(interval.summary.classes) > 1:
        for traffic in interval.summary.classes:
            yield f"{traffic.name}.arrival_rate", repr(traffic.arrival_rate)
            yield from ((f"{traffic.name}.{name}", cell) for name, cell in _measures(log, traffic))


def _measures(log: ReplayedLog, figures: Summary | ClassSummary) -> Iterator[tuple[str, str]]:
    yield "utilization", repr(figures.utilization)
    yield "count.mean", repr(figures.mean_number)
    yield from ((loss, repr(getattr(figures, loss))) for loss in log.losses)
    # Where no one was served, an empty cell keeps a zero out of a spreadsheet's averages.
    is_known = has_served(figures)
    yield "wait_probability", repr(figures.wait_probability) if is_known else ""
    for name in station.times(figures):
        time = getattr(figures, name)
        yield f"{name}.mean", repr(time.mean) if is_known else ""
        for position, level in enumerate(log.levels):
            yield f"{name}.{percentile(level)}", repr(time.quantiles[position]) if is_known else ""
    for position, limit in enumerate(log.request.times):
        yield f"wait<={limit:.10g}", repr(figures.wait.cdf[position]) if is_known else ""
