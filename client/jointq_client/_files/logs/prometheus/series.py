"""Sorts the series of a reply into each process's count, sum and buckets."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from jointq_client._errors import FileError
from jointq_client._files.logs.cells import Floats
from jointq_client._files.logs.prometheus.counters import Counters
from jointq_client._files.logs.prometheus.replies import Labels, Replies
from jointq_client._files.logs.prometheus.selector import Selector, split_name
from jointq_client._wording import listed, quoted

#: A part is "count", "sum" or a bucket's bound.
Part = str | float
#: A part that is there at fewer of a count's times than this share was added or dropped meanwhile.
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Histogram:
    name: str
    #: By the labels that all of a process's series share. The totals are the count, then the sum
    #: if `has_sum`, and then the buckets.
    counters: dict[Labels, Counters]
    has_sum: bool
    #: Those that all have throughout, and how many others some have.
    bounds: list[float]
    other_bounds: int


def histogram_in(replies: Replies, selector: Selector, is_saved: bool) -> Histogram:
    def refuse(reason: str) -> FileError:
        advice = f" Save a reply to this query: {selector.query()}" * is_saved
        return FileError(replies.source, reason + advice)

    found: dict[str, dict[Labels, dict[Part, Floats]]] = {}
    for all_labels, points in replies.series().items():
        labels = dict(all_labels)
        name, part = _name_and_part(labels)
        if not name and not _is_counter(points[:, 1]):
            raise refuse("these are not raw counters, but rates or sums across restarts.")
        if part != "" and (not is_saved or selector.fits(labels)):
            parts = found.setdefault(name, {}).setdefault(tuple(labels.items()), {})
            # Prometheus 3 writes the bound 1 as 1.0, so one bucket may come as two series.
            both = np.concatenate([parts.get(part, points[:0]), points])
            parts[part] = both[np.unique(both[:, 0], return_index=True)[1]]
    name = selector.metric if selector.metric in found else ""
    if len(found) == 1 and not selector.metric:
        (name,) = found
    if name not in found:
        if found:
            reason = f"it has the histograms {listed(sorted(found))}. Choose one with --metric."
            raise FileError(replies.source, reason)
        if replies.has_native_histograms:
            raise refuse("native histograms cannot be read. Have this one scraped as classic too.")
        raise refuse(
            f"no series is of a histogram{' and fits the selector' * bool(selector.matchers)}."
        )

    groups = found[name]
    for parts in groups.values():
        if math.inf in parts:
            parts.setdefault("count", parts.pop(math.inf))
        if "count" not in parts:
            raise refuse("some series have neither a count nor a bucket for +Inf beside them.")
    shared = set.intersection(*map(_parts_throughout, groups.values()))
    bounds = sorted(part for part in shared if isinstance(part, float))
    if "sum" not in shared and not bounds:
        raise refuse(f"{quoted(name)} has counts, but no sum or buckets at the same times.")
    order: list[Part] = ["count", *(["sum"] if "sum" in shared else []), *bounds]
    counters = {
        labels: _aligned([parts[part] for part in order]) for labels, parts in groups.items()
    }
    every_bound = {part for parts in groups.values() for part in parts} - {"count", "sum"}
    name = name or selector.metric
    return Histogram(name, counters, "sum" in shared, bounds, len(every_bound) - len(bounds))


def _name_and_part(labels: dict[str, str]) -> tuple[str, Part]:
    """Takes both out of the labels. A sum over pods has no name, but its buckets have bounds."""
    name, part = split_name(labels.pop("__name__", ""))
    bound = labels.pop("le", None)
    if part == "bucket" or not name:
        try:
            return name, float(bound or "") if float(bound or "") > 0 else ""
        except ValueError:
            return name, ""
    return name, part


def _is_counter(values: Floats) -> bool:
    return not ((values % 1).any() or (np.diff(values) < 0).any())


def _parts_throughout(parts: dict[Part, Floats]) -> set[Part]:
    times = parts["count"][:, 0]
    return {
        part for part, points in parts.items() if np.isin(times, points[:, 0]).mean() >= _NEARLY_ALL
    }


def _aligned(series: list[Floats]) -> Counters:
    times = reduce(np.intersect1d, (points[:, 0] for points in series))
    columns = [points[points[:, 0].searchsorted(times), 1] for points in series]
    return Counters(times, np.column_stack(columns))
