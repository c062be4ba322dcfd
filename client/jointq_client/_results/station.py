"""A station in words, and which shares of its customers are worth showing."""

from jointq.v1 import model_pb2
from jointq.v1.model_pb2 import Model
from jointq.v1.solve_pb2 import ClassSummary, Summary
from jointq_client._wording import plural

WAITS_COUNT_THE_SERVED = (
    "Waits and sojourns count only the customers who are served, not those who are lost."
)

_LINES = {
    model_pb2.DISPATCH_RANDOM: "a line each, chosen at random",
    model_pb2.DISPATCH_ROUND_ROBIN: "a line each, chosen in turn",
    model_pb2.DISPATCH_LEAST_LOADED: "a line each, the least loaded chosen",
}
_ORDERS = {
    model_pb2.DISCIPLINE_PRIORITY: "by priority",
    model_pb2.DISCIPLINE_PREEMPTIVE: "by preemptive priority",
    model_pb2.DISCIPLINE_PROCESSOR_SHARING: "processor sharing (no one waits)",
}
_MOST_RANKED = 4


def class_names(model: Model) -> list[str]:
    return [own.name or f"class{k}" for k, own in enumerate(model.classes, 1)]


def describe(model: Model, servers: int | None = None) -> str:
    """Such as "14 servers with one line, first come first served, room for 20 to wait".

    `servers` replaces the model's own number, and 0 leaves the number open.
    """
    servers = (model.servers or 1) if servers is None else servers
    noun = "token server" if model.HasField("tokens") else "server"
    parts = [plural(servers, noun) if servers else f"{noun.capitalize()}s"]
    parts[0] += _of_a_server(model)
    if servers != 1:
        parts[0] += f" with {_LINES.get(model.dispatch, 'one line')}"
    parts.append(_ORDERS.get(model.discipline, "first come first served") + _ranks(model))
    if model.HasField("room"):
        each = " in each line" * (model.dispatch in _LINES)
        parts.append(f"room for {model.room:,} to wait{each}" if model.room else "no room to wait")
    if _has_patience(model):
        parts.append("limited patience")
    return ", ".join(parts)


def losses(model: Model) -> list[str]:
    """The fields of a summary for the ways in which this station can lose customers."""
    return ["blocked"] * model.HasField("room") + ["abandoned"] * _has_patience(model)


def is_plain(model: Model) -> bool:
    """One FIFO server that loses no one."""
    is_single = model.servers <= 1 and not _of_a_server(model)
    return is_single and model.discipline not in _ORDERS and not losses(model)


def top_speed(model: Model) -> float:
    """The most work that one server can do in a unit of time, in erlangs at the model's speed."""
    is_unlimited = model.discipline == model_pb2.DISCIPLINE_PROCESSOR_SHARING
    slots = None if is_unlimited else model.slots or 1
    if model.throughput:
        return max(model.throughput[:slots])
    return min(model.cores, slots or model.cores) if model.cores else slots or 1


def has_contention(model: Model) -> bool:
    """Whether customers who are in service together may slow each other."""
    if model.discipline == model_pb2.DISCIPLINE_PROCESSOR_SHARING:
        return True
    if model.HasField("tokens"):
        return True
    return model.slots > 1 and (bool(model.throughput) or top_speed(model) < model.slots)


def is_one_fifo_line(model: Model) -> bool:
    """Whether all customers wait in one line, and start in the order of their arrival."""
    return not (is_reordered(model) or is_split(model) or has_contention(model))


def is_reordered(model: Model) -> bool:
    """Whether some customers go before others who came earlier to the same line."""
    has_ranks = len({traffic.priority for traffic in model.classes}) > 1
    return has_ranks and model.discipline in _ORDERS


def is_split(model: Model) -> bool:
    """Whether there are several servers, with a line each."""
    return model.servers > 1 and model.dispatch in _LINES


def times(figures: Summary | ClassSummary) -> list[str]:
    """The fields for the times of a customer that these figures have."""
    return ["wait", "sojourn", *["first_token", "per_token"] * figures.HasField("first_token")]


def is_always_stable(model: Model) -> bool:
    return model.HasField("room") or all(own.HasField("patience") for own in model.classes)


def _of_a_server(model: Model) -> str:
    """Such as " of 8 slots on 2 cores", or nothing for a server of one plain slot."""
    words = f" of {plural(model.slots, 'slot')}" if model.slots > 1 else ""
    if model.HasField("cores"):
        words += f" on {model.cores:g} core{'s' * (model.cores != 1)}"
    if model.throughput:
        words += f" (throughput up to {top_speed(model):g})"
    return words


def _has_patience(model: Model) -> bool:
    return any(own.HasField("patience") for own in model.classes)


def _ranks(model: Model) -> str:
    ranks: dict[int, list[str]] = {}
    for name, own in zip(class_names(model), model.classes, strict=True):
        ranks.setdefault(own.priority, []).append(name)
    if len(ranks) < 2 or len(model.classes) > _MOST_RANKED:
        return ""
    return f" ({', then '.join(' and '.join(ranks[rank]) for rank in sorted(ranks))})"


def all_are_lost(figures: Summary | ClassSummary) -> bool:
    """Says whether no one was served, so that the times measure nothing."""
    return figures.blocked + figures.abandoned > 1 - 1e-12
