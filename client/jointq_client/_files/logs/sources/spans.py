"""OpenTelemetry spans as records, with the field `entry` on the one span of each request."""

from collections.abc import Iterable, Iterator
from typing import Any

from jointq_client._errors import FileError
from jointq_client._files.logs.sources.records import Record, Records, flat
from jointq_client._notices import warning
from jointq_client._wording import listed

#: The kinds of span in which something is served: SERVER and CONSUMER, by number or by name.
_SERVING = ("2", "5", "SERVER", "CONSUMER")
_SERVICE = "service.name"


def holds_spans(text: str) -> bool:
    """OTLP's JSON, or what the SDKs' console exporters print."""
    return '"resourceSpans"' in text or '"resource_spans"' in text or '"SpanKind.' in text


def span_table(path: str, values: Iterable[tuple[int, Any]], by_service: bool) -> Records:
    """With `by_service`, a request that one service makes of another is an entry too."""
    entries: list[tuple[int, Record | FileError]] = []
    for line, value in values:
        try:
            found = [value] if isinstance(value, FileError) else list(_spans(value))
        except (AttributeError, TypeError, KeyError):
            found = [FileError(path, "these are not OpenTelemetry spans.", line)]
        entries += [(line, each) for each in found]
    spans = [span for _, span in entries if isinstance(span, dict)]
    by_id = {_identity(span, "spanId", "context.span_id"): span for span in spans}
    by_id.pop(None, None)
    has_servers = any(map(_serves, spans))
    for span in spans:
        above = [
            each
            for each in _ancestors(span, by_id)
            if not by_service or each.get(_SERVICE) == span.get(_SERVICE)
        ]
        is_entry = _serves(span) and not any(map(_serves, above)) if has_servers else not above
        span["entry"] = str(is_entry).lower()
    table = Records(path, entries)
    services = {span.get(_SERVICE, "") for span in spans if span["entry"] == "true"}
    if len(services) > 1 and not by_service:
        table.warnings.append(
            warning(
                "log_several_services",
                "Requests to several services were taken as one queue: "
                f"{listed(sorted(services))}. Choose one with --where {_SERVICE}=NAME.",
                services=sorted(services),
            )
        )
    return table


def _serves(span: Record) -> bool:
    return span.get("kind", "").upper().replace(".", "_").rpartition("_")[2] in _SERVING


def _identity(span: Record, *names: str) -> tuple[str, str] | None:
    own = next(filter(None, map(span.get, names)), None)
    return (span.get("traceId") or span.get("context.trace_id", ""), own) if own else None


def _ancestors(span: Record, by_id: dict[Any, Record]) -> Iterator[Record]:
    seen = set()
    while (parent := _identity(span, "parentSpanId", "parent_id")) in by_id and parent not in seen:
        seen.add(parent)
        yield (span := by_id[parent])


def _spans(value: Any) -> Iterator[Record]:
    if isinstance(value, list):
        for item in value:
            yield from _spans(item)
        return
    if "context" in value:
        yield flat(value) | flat(value.get("resource", {}).get("attributes", {}))
        return
    for resource in _field(value, "resourceSpans", "resource_spans"):
        shared = _attributes(resource.get("resource") or {})
        for scope in _field(resource, "scopeSpans", "scope_spans", "instrumentationLibrarySpans"):
            for span in scope.get("spans") or ():
                own = {_camel(name): item for name, item in flat(span).items()}
                yield shared | _attributes(span) | own


def _field(value: dict[str, Any], *names: str) -> Any:
    return next(filter(None, map(value.get, names)), ())


def _attributes(owner: dict[str, Any]) -> Record:
    pairs = owner.get("attributes") or ()
    return flat({pair["key"]: next(iter(pair.get("value", {}).values()), "") for pair in pairs})


def _camel(name: str) -> str:
    first, *others = name.split("_")
    return first + "".join(word.title() for word in others)
