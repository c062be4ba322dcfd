"""What a handler raises, as a `Failure`."""

from google.protobuf.message import DecodeError

import jointq_solver as jq

from ..._common.failure import CallError, Failure, internal_failure, shorten
from ..._common.settings import MIB

#: More than a status can carry.
_MOST_VIOLATIONS = 200


class _OverLimitError(jq.LimitError):
    """Has the facts by which a program can tell how much less to ask for."""

    def __init__(self, message: str, **facts: object) -> None:
        super().__init__(message)
        self.facts = {name: str(value) for name, value in facts.items()}


class TooManyEntriesError(_OverLimitError):
    """A list in a request is longer than the limit of this name allows."""

    def __init__(self, field: str, size: int, limit: str, most: int, advice: str = "") -> None:
        message = f"{field} has {size:,} entries, and the limit ({limit}) is {most:,}."
        facts = {"field": field, "size": size, "limit": limit, "most": most}
        super().__init__(f"{message} {advice or 'Use fewer.'}", **facts)


class TooLongLogError(_OverLimitError):
    """The work on a log would need more memory than one call may have."""

    def __init__(self, rows: int, size: int, most: int) -> None:
        message = (
            f"This call needs about {size / MIB:,.0f} MiB for a log of {rows:,} rows, and the "
            f"limit (max_memory_bytes, or what the server's memory allows) is {most / MIB:,.0f} "
            "MiB. Send a shorter period."
        )
        super().__init__(message, size=size, limit="max_memory_bytes", most=most)


def to_failure(error: Exception) -> Failure:
    match error:
        case CallError():
            return error.failure
        case jq.InvalidInputError():
            kept = tuple(
                (shorten(field, 1000), shorten(description, 1000))
                for field, description in error.violations[:_MOST_VIOLATIONS]
            )
            message = "\n".join(f"{field}: {description}" for field, description in kept)
            more = len(error.violations) - len(kept)
            return Failure("INVALID_ARGUMENT", "INVALID_INPUT", message, kept, more)
        case DecodeError():
            text = "is not a valid protobuf message of this method's type, or nests too deeply"
            return to_failure(jq.InvalidInputError([jq.Violation("request", text)]))
        case jq.UnstableError():
            facts = {
                "utilization": repr(float(error.utilization)),
                "critical_speed": repr(float(error.critical_speed)),
            }
            return Failure("FAILED_PRECONDITION", "UNSTABLE", str(error), facts=facts)
        case _OverLimitError():
            return Failure("RESOURCE_EXHAUSTED", "LIMIT", str(error), facts=error.facts)
        case jq.LimitError():
            return Failure("RESOURCE_EXHAUSTED", "LIMIT", str(error))
        case jq.AccuracyError():
            return Failure("OUT_OF_RANGE", "ACCURACY", str(error))
        case MemoryError():
            message = "The solve ran out of memory. Cap the counts, or ask for fewer axes."
            return Failure("RESOURCE_EXHAUSTED", "MEMORY_LIMIT", message)
        case _:
            return internal_failure(error)
