"""The series of all pods, added up as counts by interval."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jointq.v1.notice_pb2 import Notice
from jointq_client._errors import FileError, RequestError
from jointq_client._files.logs.cells import Codes, Floats
from jointq_client._files.logs.classes import Classes
from jointq_client._files.logs.counts.intervals import Intervals
from jointq_client._files.logs.headings import heading
from jointq_client._files.logs.options import SECONDS, UNIT_NAMES, LogOptions
from jointq_client._files.logs.period import Calendar
from jointq_client._files.logs.prometheus.counters import Counters, Increases, as_scraped, increases
from jointq_client._files.logs.prometheus.replies import MOST_POINTS, Replies
from jointq_client._files.logs.prometheus.selector import Selector, selector_of
from jointq_client._files.logs.prometheus.series import Histogram, histogram_in
from jointq_client._notices import warning
from jointq_client._wording import listed, plural, quoted, time_text

#: The labels that may name a server. The first that the series have is used.
_SERVER_LABELS = ("pod", "pod_name", "kubernetes_pod_name", "instance")
#: Series that differ in one of these are of several services, or of one that was scraped twice.
_FLEET_LABELS = ("job", "namespace", "cluster", "reporter", "replica", "prometheus_replica")
#: Gaps are worth a warning if they hold this share of the requests or of the time.
_MUCH_IN_GAPS = 0.02
#: Chance would leave no interval empty between two with this many requests each.
_BUSY = 20
#: A saved step seems shorter than the scrape interval if over this share of them are so empty.
_MANY_EMPTY = 0.1


def from_server(options: LogOptions) -> Intervals:
    from jointq_client._files.logs.prometheus.fetching import fetch  # It loads HTTP and TLS.

    selector = _selector(options)
    replies, scrapes, step = fetch(selector, options)
    histogram = histogram_in(replies, selector, is_saved=False)
    span, asked = _span(histogram), step
    spacings = []
    for labels, scraped in scrapes.series().items():
        if labels in histogram.counters:
            histogram.counters[labels], spacing = as_scraped(histogram.counters[labels], scraped)
            spacings.append(spacing)
    # Counts can be no finer than the scrapes. Some scrapes lie a little further apart by chance.
    step *= max(math.ceil(np.median(spacings or [0]) / step - 0.3), 1)
    found = _added_up(histogram, replies, span, step, options)
    if step > asked:
        found.notes.append(
            f"The step is {time_text(step)}, since the scrapes are no more frequent."
        )
    return found


def from_saved(replies: Replies, options: LogOptions) -> Intervals:
    histogram = histogram_in(replies, _selector(options), is_saved=True)
    gaps = np.concatenate([np.diff(each.times) for each in histogram.counters.values()])
    step = max(options.seconds("step") or 0, float(np.median(gaps).round(3)) if len(gaps) else 1)
    found = _added_up(histogram, replies, _span(histogram), max(step, 1e-3), options)
    found.warnings.extend(_about_repeats(histogram, step))
    return found


def _selector(options: LogOptions) -> Selector:
    if unfit := options.given(
        *("schema", "write_schema", "format", "sheet", "time_column", "end_column", "wrap_up"),
        *("service", "service_column", "latency_column", "count_column", "abandoned_column"),
        *("time_unit", "no_spread"),
    ):
        raise RequestError(f"{unfit[0]} is for a log, and does not apply to a histogram.")
    if options.sample_rate is not None and not options.is_sampled_throughout:
        raise RequestError("For a histogram, --sample-rate must be a number.")
    return selector_of(options)


def _span(histogram: Histogram) -> tuple[float, float]:
    times = [each.times for each in histogram.counters.values()]
    return min(each[0] for each in times), max(each[-1] for each in times)


def _added_up(
    histogram: Histogram,
    replies: Replies,
    span: tuple[float, float],
    step: float,
    options: LogOptions,
) -> Intervals:
    count = int((span[1] - span[0]) / step + 1e-6)
    if not 1 <= count <= MOST_POINTS // 100:
        reason = f"the series span {plural(count, 'whole step')} of {time_text(step)}."
        raise FileError(replies.source, f"{reason} Choose another range or step.")
    edges = span[0] + step * np.arange(count + 1)
    labels = [dict(each) for each in histogram.counters]
    parts = [increases(each, edges) for each in histogram.counters.values()]
    weights = np.array([part.amounts[:, 0].sum() for part in parts])
    if not weights.any():
        raise FileError(replies.source, "the counters never rise, so there was no traffic.")
    notes: list[str] = []
    codes, names = _classes(labels, weights, options, notes)
    table = np.zeros((count, max(len(names), 1), parts[0].amounts.shape[1]))
    for code, part in zip(codes, parts, strict=True):
        table[part.intervals, code] += part.amounts
    rows, width = table.reshape(-1, table.shape[2]), table.shape[1]
    label, servers = _servers(labels, parts, count, options)

    unit = options.service_unit or heading(histogram.name.replace(".", "_")).unit
    seconds = float(SECONDS[unit or "s"])
    calendar = Calendar(span[0], "date", "s", options.zone or "UTC", options.date_order)
    found = Intervals(
        starts=np.repeat(edges[:-1] - span[0], width),
        customers=rows[:, 0],
        classes=np.tile(np.arange(width, dtype=np.int32), count) if names else None,
        latency_sums=rows[:, 1] * seconds if histogram.has_sum else None,
        buckets=rows[:, 1 + histogram.has_sum :] if histogram.bounds else None,
        servers=None if servers is None else np.repeat(servers, width),
        bounds=tuple(bound * seconds for bound in histogram.bounds),
        step=step,
        calendar=calendar,
        class_names=names,
        notes=[*notes, *_assumptions(histogram, parts)],
        warnings=[*_about_series(replies, labels, options), *_about_gaps(parts, count, step)],
    )
    pods = (
        "" if servers is None else f" By {quoted(label)}, up to {servers.max():,.0f} ran at once."
    )
    found.account.append(
        f"Read {quoted(histogram.name or 'a histogram')} ({UNIT_NAMES[unit or 's']}) from "
        f"{replies.source}: {plural(len(parts), 'set')} of labels with "
        f"{plural(len(histogram.bounds), 'bucket')}, from {calendar.written(0)} to "
        f"{calendar.written(count * step)} {calendar.zone}.{pods}"
    )
    if unit is None:
        text = "The histogram's name has no unit, so it was read in seconds; see --service-unit."
        found.warnings.append(warning("metrics_unit_assumed", text))
    if options.sample_rate is not None:
        rate = float(options.sample_rate)
        found = found.scaled(max(rate, 1 / rate), "customers", "latency_sums", "buckets")
    # A reset in the midst of a scrape can leave a bucket with more than the count.
    if found.buckets is not None:
        rising = np.maximum.accumulate(found.buckets, axis=1)
        found = replace(found, buckets=np.minimum(rising, found.customers[:, None]))
    return found


def _values(labels: Sequence[dict[str, str]], name: str, flag: str) -> list[str]:
    if not any(name in each for each in labels):
        there = listed(sorted({label for each in labels for label in each}), 30) or "none"
        raise RequestError(f"For {flag}, no label is called {quoted(name)}; there are {there}.")
    return [each.get(name) or "-" for each in labels]


def _classes(
    labels: Sequence[dict[str, str]], weights: Floats, options: LogOptions, notes: list[str]
) -> tuple[Codes, list[str]]:
    if options.class_column is None:
        return np.zeros(len(labels), np.int32), []
    classes = Classes()
    codes = classes.of_names(_values(labels, options.class_column, "--class-column"))
    codes, names = classes.merged(codes, options.keep_classes, True, notes, weights)
    return codes.clip(max=len(names) - 1), names  # A series with no requests has no class.


def _servers(
    labels: Sequence[dict[str, str]], parts: Sequence[Increases], count: int, options: LogOptions
) -> tuple[str, Floats | None]:
    """Returns the label that names the servers, and how many of them ran in each interval."""
    present = (name for name in _SERVER_LABELS if any(name in each for each in labels))
    if (label := options.server_column or next(present, None)) is None:
        return "", None
    lives: dict[str, list[slice]] = {}
    for name, part in zip(_values(labels, label, "--server-column"), parts, strict=True):
        lives.setdefault(name, []).append(part.intervals)
    return label, np.sum([_covered(spans, count) for spans in lives.values()], 0, float)


def _covered(spans: Sequence[slice], count: int) -> Floats:
    covered = np.zeros(count)
    for span in spans:
        covered[span] = 1
    return covered


def _assumptions(histogram: Histogram, parts: Sequence[Increases]) -> Iterator[str]:
    if resets := sum(part.resets for part in parts):
        yield (
            f"Counters were reset {plural(resets, 'time')}. The requests between the last point "
            "and each reset are unseen."
        )
    if histogram.other_bounds:
        yield (
            f"{plural(histogram.other_bounds, 'bound')} of buckets were left out, since not every "
            "series has them throughout."
        )


def _about_series(
    replies: Replies, labels: Sequence[dict[str, str]], options: LogOptions
) -> Iterator[Notice]:
    for said in dict.fromkeys(replies.warnings):
        yield warning("metrics_partial", f"Prometheus warns that traffic may be missing: {said}")
    for name in _FLEET_LABELS:
        values = sorted({each.get(name, "") for each in labels})
        if len(values) > 1 and name != options.class_column:
            text = (
                f"The series of {name} {listed(values, 4)} were added up. If they are not one "
                "fleet's, or count the same requests, choose one with --selector."
            )
            yield warning("metrics_mixed", text, label=name)


def _about_gaps(parts: Sequence[Increases], count: int, step: float) -> Iterator[Notice]:
    spread = sum(part.in_gaps for part in parts) / sum(part.amounts[:, 0].sum() for part in parts)
    unseen = 1 - float(_covered([part.intervals for part in parts], count).mean())
    effects = []
    if spread > _MUCH_IN_GAPS:
        effects.append(f"{spread:.0%} of the requests were spread evenly over them")
    if unseen > _MUCH_IN_GAPS:
        effects.append(f"{time_text(unseen * count * step)} with no series count as no traffic")
    if effects:
        text = (
            f"The series have gaps: {' and '.join(effects)}. A peak in a gap is unseen, so choose "
            "another range if there may have been one."
        )
        yield warning("metrics_gaps", text, spread=float(spread), unseen=unseen)


def _about_repeats(histogram: Histogram, step: float) -> Iterator[Notice]:
    """A saved reply does not say when each point was scraped, so a repeat looks like a lull."""
    empty = total = 0
    for counters in histogram.counters.values():
        rises = _rises_at(counters, step)
        busy = np.flatnonzero(rises)
        is_between = (rises[busy[:-1]] >= _BUSY) & (rises[busy[1:]] >= _BUSY)
        empty, total = empty + int((np.diff(busy) - 1)[is_between].sum()), total + len(rises)
    if empty > _MANY_EMPTY * total:
        text = (
            "The counters often stand still between busy intervals. If the step is shorter than "
            "the scrape interval, those are false bursts: give that interval as --step."
        )
        yield warning("metrics_step_too_short", text, step=step)


def _rises_at(counters: Counters, step: float) -> Floats:
    moments = np.arange(counters.times[0], counters.times[-1], step)
    return np.diff(np.interp(moments, counters.times, counters.totals[:, 0]))
