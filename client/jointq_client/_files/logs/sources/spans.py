"""The spans of OpenTelemetry, Jaeger and Zipkin as records.

Each gets the fields `entry`, which is true on the one span of each request, `service.name`, and
`sample_rate` if its trace says how it was sampled.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from jointq_client._errors import FileError
from jointq_client._files.logs.sources.records import Record, Records, flat
from jointq_client._files.logs.values.kinds import rough_number
from jointq_client._notices import warning
from jointq_client._wording import listed

#: The kinds of span in which something is served: SERVER and CONSUMER, by number or by name.
_SERVING = ("2", "5", "SERVER", "CONSUMER")
_SERVICE = "service.name"
_TRACE = ("traceId", "traceID", "context.trace_id")
_SPAN = ("spanId", "spanID", "context.span_id", "id")
_PARENT = ("parentSpanId", "parentSpanID", "parent_id", "parentId")
_OTLP_RESOURCES = ("resourceSpans", "resource_spans", "batches")
_RATES = ("SampleRate", "sampleRate", "sampling.probability", "sampler.param")


def holds_spans(text: str, is_by_line: bool) -> bool:
    """Zipkin's spans need not be held in memory if they come by the line and share no ids."""
    is_zipkin = '"traceId"' in text and '"localEndpoint"' in text
    is_zipkin &= not is_by_line or '"shared"' in text
    is_jaeger = '"spanID"' in text and '"operationName"' in text
    return (
        is_zipkin or is_jaeger or bool(re.search(r'"(resource|scope)(S|_s)pans"|"SpanKind\.', text))
    )


def span_table(path: str, values: Iterable[tuple[int, Any]], by_service: bool) -> Records:
    """With `by_service`, a request that one service makes of another is an entry too."""
    entries: list[tuple[int, Record | FileError]] = []
    for line, value in values:
        try:
            found = [value] if isinstance(value, FileError) else list(_spans(value))
        except (AttributeError, TypeError, KeyError):
            found = [FileError(path, "these are not spans of a kind that is known.", line)]
        entries += [(line, each) for each in found]
    spans = [span for _, span in entries if isinstance(span, dict)]
    # Where a client and its server share an id, the server comes last and stands for both.
    by_id = {_identity(span, _SPAN): span for span in sorted(spans, key=_serves)}
    by_id.pop(None, None)
    has_servers = any(map(_serves, spans))
    for span in spans:
        ancestors = list(_ancestors(span, by_id))
        above = [a for a in ancestors if not by_service or a.get(_SERVICE) == span.get(_SERVICE)]
        is_entry = _serves(span) and not any(map(_serves, above)) if has_servers else not above
        span["entry"] = str(is_entry).lower()
        if is_entry and (rate := next(filter(None, map(_sample_rate, [span, *ancestors])), None)):
            span["sample_rate"] = repr(rate)
    table = Records(path, entries)
    services = sorted({span.get(_SERVICE, "") for span in spans if span["entry"] == "true"})
    if len(services) > 1 and not by_service:
        text = (
            f"Requests to several services were taken as one queue: {listed(services)}. Choose "
            f"one with --where {_SERVICE}=NAME."
        )
        table.warnings.append(warning("log_several_services", text, services=services))
    return table


def _serves(span: Record) -> bool:
    kind = span.get("kind") or span.get("span.kind", "")
    if not kind and ("id" in span or "spanID" in span):
        # Zipkin and Jaeger need no kinds, so there a root that has none is a request.
        return not (_first(span, _PARENT) or "").strip("0")
    return kind.upper().replace(".", "_").rpartition("_")[2] in _SERVING


def _sample_rate(span: Record) -> float | None:
    """By OpenTelemetry's rejection threshold or older exponent, or else by an attribute."""
    state = span.get("traceState") or span.get("context.trace_state", "")
    if threshold := re.search(r"\bot\b[^,]*?\bth:([0-9a-f]{1,14})", state):
        return 1 - int(threshold[1], 16) / 16 ** len(threshold[1])
    if exponent := re.search(r"\bot\b[^,]*?\bp:([1-5]?\d)\b", state):
        return 0.5 ** int(exponent[1])
    # Jaeger's other samplers give a number of traces a second.
    is_share = span.get("sampler.type", "probabilistic") in ("probabilistic", "lowerbound")
    return rough_number(_first(span, _RATES) or "") if is_share else None


def _first(value: dict[str, Any], names: Iterable[str]) -> Any:
    return next(filter(None, map(value.get, names)), ())


def _identity(span: Record, names: Iterable[str]) -> tuple[str, str] | None:
    name = _first(span, names)
    return (_first(span, _TRACE), name) if name else None


def _ancestors(span: Record, by_id: dict[Any, Record]) -> Iterator[Record]:
    seen = set()
    while (parent := _identity(span, _PARENT)) in by_id and parent not in seen:
        seen.add(parent)
        yield (span := by_id[parent])


def _spans(value: Any) -> Iterator[Record]:
    if isinstance(value, list):
        for item in value:
            yield from _spans(item)
    elif "context" in value:
        yield flat(value) | flat(value.get("resource", {}).get("attributes", {}))
    elif "traceId" in value:
        yield flat(value) | {_SERVICE: value.get("localEndpoint", {}).get("serviceName", "")}
    elif "spanID" in value:
        yield _from_jaeger(value, value.get("process") or {})
    elif "spans" in value:
        for span in value["spans"]:
            yield _from_jaeger(span, value.get("processes", {}).get(span.get("processID"), {}))
    elif "data" in value:
        yield from _spans(value["data"])
    for resource in () if isinstance(value, list) else _first(value, _OTLP_RESOURCES):
        shared = _attributes((resource.get("resource") or {}).get("attributes"))
        for scope in _first(resource, ("scopeSpans", "scope_spans", "instrumentationLibrarySpans")):
            for span in scope.get("spans") or ():
                fields = {_camel(name): item for name, item in flat(span).items()}
                yield shared | _attributes(span.get("attributes")) | fields


def _from_jaeger(span: dict[str, Any], process: dict[str, Any]) -> Record:
    record = _attributes(process.get("tags")) | _attributes(span.get("tags")) | flat(span)
    for reference in (span.get("references") or ())[:1]:
        record["parentSpanID"] = reference["spanID"]
    return record | {_SERVICE: process.get("serviceName", "")}


def _attributes(pairs: list[dict[str, Any]] | None) -> Record:
    """OpenTelemetry wraps each value in an object that names its type, and Jaeger does not."""
    values = {pair["key"]: pair.get("value") for pair in pairs or ()}
    return flat(
        {k: next(iter(v.values()), "") if isinstance(v, dict) else v for k, v in values.items()}
    )


def _camel(name: str) -> str:
    first, *others = name.split("_")
    return first + "".join(word.title() for word in others)
