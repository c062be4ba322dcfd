"""Rules that every answer keeps, whatever the model. Each check yields the rules it sees broken."""

import collections
import math

import numpy as np

from jointq.v1 import size_pb2, sweep_pb2
from jointq.v1 import solve_pb2 as pb
from tests.soak import station_rules

ROUNDING = 1e-9


def fields_with_nan(message):
    for field, value in message.ListFields():
        values = value if field.is_repeated else [value]
        if field.message_type and field.message_type.GetOptions().map_entry:
            values = value.values()
        if field.message_type:
            yield from (name for child in values for name in fields_with_nan(child))
        elif field.cpp_type == field.CPPTYPE_DOUBLE and np.isnan(values).any():
            yield field.full_name


def events(responses, kind):
    return [getattr(response, kind) for response in responses if response.HasField(kind)]


def distributions(responses):
    """For each name, its first message, and the counts and probability of each cell."""
    pieces = collections.defaultdict(list)
    for part in events(responses, "distribution"):
        pieces[part.name].append(part)
    found = {}
    for name, parts in pieces.items():
        segments = [segment for part in parts for segment in part.segments]
        places = [segment.offset + np.arange(len(segment.probabilities)) for segment in segments]
        counts = np.unravel_index(np.concatenate([np.arange(0), *places]), parts[0].shape)
        cells = np.concatenate([[], *(segment.probabilities for segment in segments)])
        found[name] = parts[0], counts, cells
    return found


def merged(responses, kind):
    """The summary or its half-widths, which may come in several messages. None if absent."""
    parts = [part.SerializeToString() for part in events(responses, kind)]
    return pb.Summary.FromString(b"".join(parts)) if parts else None


def _is_stable(model, utilization):
    return utilization < 1 or station_rules.loses_customers(model)


def _summary_faults(request, summary, widths):
    yield from station_rules.share_faults(request.model, summary, widths)
    yield from station_rules.little_faults(request.model, summary, widths, request.accuracy.epsilon)
    timings = [summary.workload]
    timings += [t for part in (summary, *summary.classes) for t in (part.wait, part.sojourn)]
    if any(min([t.mean, t.variance, *t.quantiles]) < 0 for t in timings):
        yield "a negative time or variance"
    if any(not 0 <= p <= 1 for timing in timings for p in timing.cdf):
        yield "a CDF outside [0, 1]"


def _solve_faults(request, responses):
    is_sampled = responses[0].plan.method == pb.METHOD_SIMULATION
    if is_sampled != bool(events(responses, "half_widths")):
        yield "half-widths without a simulation, or the reverse"
    elif is_sampled:
        if not any("sampled" in warning for warning in responses[0].plan.warnings):
            yield "a sampled answer that does not say so"
        yield from _sampled_faults(request, responses)
    else:
        yield from _exact_faults(request, responses)


def _sampled_faults(request, responses):
    summary, widths = merged(responses, "summary"), merged(responses, "half_widths")
    yield from _summary_faults(request, summary, widths)
    for first, _, cells in distributions(responses).values():
        if (cells < 0).any() or cells.sum() > 1 + ROUNDING:
            yield "cells that are not probabilities"
        if first.error_bound != 2:
            yield "a sampled distribution that claims a bound"


def _exact_faults(request, responses):
    plan, statistics = responses[0].plan, responses[-1].statistics
    summary = merged(responses, "summary")
    yield from _summary_faults(request, summary, None)
    epsilon = request.accuracy.epsilon or 1e-6
    for name, (first, counts, cells) in distributions(responses).items():
        bound, missing = first.error_bound, first.missing_mass
        if not 0 <= bound < math.inf:
            yield "an error bound that is no bound"
        if bound > epsilon and not statistics.partial and plan.method != pb.METHOD_PUBLISHED:
            yield "an error bound above epsilon"
        if (cells < 0).any() or cells.sum() > 1 + bound + ROUNDING:
            yield "cells that are not probabilities"
        if abs(max(1 - cells.sum(), 0) - max(missing, 0)) > ROUNDING:
            yield "a missing mass that is not one minus the cells"
        if name == "total" and not request.distributions:
            (count,) = counts
            yield from _idle_faults(request, summary, count, cells, bound)
            if missing > bound + ROUNDING and not request.accuracy.HasField("max_total"):
                yield "more mass is missing than the error bound allows"
            slack = (bound + ROUNDING) * count.max(initial=0)
            if count @ cells > summary.mean_number * (1 + epsilon) + slack:
                yield "the cells alone pass the mean number"


def _idle_faults(request, summary, count, cells, bound):
    """The servers' work gives the share served, which must be all that is not lost."""
    model, servers = request.model, max(request.model.servers, 1)
    is_cut = request.accuracy.HasField("max_total") and request.accuracy.max_total < servers - 1
    if station_rules.has_one_line(model) and not is_cut:
        idle = np.maximum(1 - count / servers, 0) @ cells
        slack = bound + ROUNDING * (1 + summary.utilization)
        if abs(idle + station_rules.carried_load(summary) - 1) > slack:
            yield "the shares served, blocked and abandoned do not sum to 1"


def _estimate_faults(request, responses):
    plan = responses[0].plan
    is_stable = plan.utilization >= 0 and _is_stable(request.solve.model, plan.utilization)
    if not (is_stable and 0 <= plan.estimated_seconds < math.inf):
        yield "a plan that cannot be carried out"


def _simulate_faults(request, responses):
    return _sampled_faults(request.solve, responses)


def _size_faults(request, responses):
    sizing = responses[-1].sizing
    if sizing.status == size_pb2.SIZE_STATUS_FOUND:
        if not (
            0 < sizing.value < math.inf and _is_stable(request.solve.model, sizing.utilization)
        ):
            yield "a value that cannot be used"
        if sizing.vary == size_pb2.PARAMETER_SERVERS and not sizing.value.is_integer():
            yield "a part of a server"
        if sizing.one_fewer and all(found.met for found in sizing.one_fewer):
            yield "more servers than are needed"
        if not all(found.met and found.result <= found.limit for found in sizing.objectives):
            yield "a value that misses an objective"
    if request.HasField("replay"):
        yield from _sized_replay_faults(request, sizing)


def _sized_replay_faults(request, sizing):
    whole, periods = sizing.replay, sizing.replay_periods
    counts = {whole.customers, sum(period.customers for period in periods) or whole.customers}
    if counts != {len(request.replay.times)}:
        yield "customers lost or doubled in a replay"
    for period in (whole, *periods):
        if sizing.HasField("value") and len(period.objectives) != len(request.objectives):
            yield "a replay that lacks an objective"
        if any(found.result < 0 for found in period.objectives):
            yield "a negative figure in a replay"
        if sizing.vary == size_pb2.PARAMETER_SERVERS and not period.value.is_integer():
            yield "a part of a server"


def _sweep_faults(request, responses):
    rows = events(responses, "row")
    if sorted(row.index for row in rows) != list(range(responses[0].plan.rows)):
        yield "a row lost or doubled"
    for row in rows:
        if row.status == sweep_pb2.ROW_STATUS_SOLVED:
            widths = row.half_widths if row.HasField("half_widths") else None
            yield from _summary_faults(request.solve, row.summary, widths)
            if not _is_stable(request.solve.model, row.utilization):
                yield "a solved row that is overloaded"
            if len(row.measures) != len(request.measures):
                yield "a solved row that lacks a measure"
            if len(row.measure_half_widths) != len(row.measures) * (widths is not None):
                yield "a measure without its half-width, or an exact one with"
        elif not row.reason:
            yield "an unsolved row without a reason"


def _fit_faults(request, responses):
    report = responses[-1].fit.report
    if sum(fitted.customers for fitted in report.classes) != len(request.trace.times):
        yield "customers lost or doubled"
    if any(min(waits.model.mean, waits.model.p99) < 0 for waits in report.waits):
        yield "a negative wait"


def _replay_faults(request, responses):
    parts = events(responses, "replay")
    intervals = [interval for part in parts for interval in part.intervals]
    if sum(interval.customers for interval in intervals) != len(request.trace.times):
        yield "customers lost or doubled"
    if any(min(interval.servers, interval.summary.wait.mean) < 0 for interval in intervals):
        yield "a negative figure in a replay"


def _schedule_faults(request, responses):
    parts = events(responses, "schedule")
    intervals = [interval for part in parts for interval in part.intervals]
    if any(interval.servers < interval.needed for interval in intervals):
        yield "fewer servers scheduled than are needed"
    if max(part.peak for part in parts) != max(interval.servers for interval in intervals):
        yield "a peak that is not the highest interval"


def _infer_faults(request, responses):
    services = [work for part in events(responses, "inference") for work in part.services]
    if len(services) != len(request.times):
        yield "customers lost or doubled"
    if min(services, default=0) < 0:
        yield "negative work"


#: For each call, the field of its last message and its own rules.
_CALLS = {
    "Solve": ("statistics", _solve_faults),
    "Estimate": ("plan", _estimate_faults),
    "Simulate": ("statistics", _simulate_faults),
    "Size": ("sizing", _size_faults),
    "Sweep": ("statistics", _sweep_faults),
    "Fit": ("fit", _fit_faults),
    "Replay": ("replay", _replay_faults),
    "Schedule": ("schedule", _schedule_faults),
    "Infer": ("inference", _infer_faults),
}


def answer_faults(call, request, responses):
    """For a call that ended with OK."""
    last, faults = _CALLS[call]
    if responses and responses[-1].HasField(last):
        yield from faults(request, responses)
    else:
        yield "the stream is not whole"


def disagreements(responses, others):
    """Two solves of one request differ by no more than their two bounds."""
    ours, theirs = distributions(responses), distributions(others)
    for name in ours.keys() & theirs.keys():
        (first, counts, cells), (second, other_counts, other_cells) = ours[name], theirs[name]
        shape = np.maximum(first.shape, second.shape)
        places = np.concatenate([np.ravel_multi_index(c, shape) for c in (counts, other_counts)])
        _, positions = np.unique(places, return_inverse=True)
        distance = np.abs(np.bincount(positions, np.concatenate([cells, -other_cells]))).sum()
        if distance > first.error_bound + second.error_bound:
            yield "two methods differ by more than their bounds"
